# The start and the end of a run. No rule needs anything of this file.
import atexit
import hashlib
import logging
import tempfile
from contextlib import chdir

from snakemake_interface_logger_plugins.common import LogEvent

from geoperm.cluster.profile import anchor_scripts
from geoperm.base.files import read_json
from geoperm.workflow.run import RECORDS, Run
from geoperm.workflow.terminal import Hush

MODIFIER = workflow.modifier  # which adds a module's prefix, and a storage's
RESULTS = Path(MODIFIER.modify_path("results/"))
IS_MODULE = not MODIFIER.is_main_snakefile()
IS_STORED = workflow.storage_settings.default_storage_provider is not None


class StoredRun(Run):
    """A run whose results are with a storage plugin. `results` only has passing copies."""

    def __init__(self, results, is_default):
        super().__init__(results, is_default)
        self.outdated = Path(MODIFIER.path_modifier.replace_prefix("results/outdated"))
        self.lock_file = RECORDS / hashlib.sha256(self.place("").encode()).hexdigest()[:16] / "lock"
        self.marks = []

    def stored(self, name):
        return MODIFIER.modify_path(f"results/{name}").flags["storage_object"]

    def has(self, name):
        return self.stored(name).exists()

    def place(self, name):
        return self.stored(name).print_query

    def read(self, name):
        with tempfile.TemporaryDirectory() as folder:
            self.retrieve(name, Path(folder, "copy"))
            return read_json(Path(folder, "copy"))

    def retrieve(self, name, target):
        stored = self.stored(name)
        stored.set_local_path(target)
        stored.retrieve_object()

    def remove(self, name):
        self.stored(name).remove()


IS_DEFAULT = "genotypes" not in NAMED and "dataset" not in config
RUN = (StoredRun if IS_STORED else Run)(RESULTS, IS_DEFAULT)


def with_pairs():
    """Pairs bring the thresholds of eqtl.tsv with them, and are kept up to date once they exist.

    This is for input functions, since Snakemake knows its targets only after it has read the rules.
    """
    targets = set(map(os.path.abspath, workflow.dag_settings.targets))
    file = MODIFIER.path_modifier.replace_prefix(PAIRS)
    asked = targets & set(map(os.path.abspath, [PAIRS_RULE, file]))
    return CIS or bool(asked) or RUN.has("pairs.parquet")


def results_of(jobs):
    """Their outputs, by their names within results/."""
    paths = (Path(file) for job in jobs for file in job.output)
    return [str(path.relative_to(RESULTS)) for path in paths if path.is_relative_to(RESULTS)]


def outdated_results(remade):
    """With the table go the files that would no longer match it, although no job replaces them."""
    if "eqtl.tsv" not in remade:
        return remade
    genome_only = ["capture_curves.tsv.gz", "genotypes/profiles.tsv", "genotypes/members.tsv"]
    of_other_scope = genome_only * BY_GENE + ["tensorqtl.cis_qtl.tsv"] * (not CIS)
    of_other_scope += ["suggestive_pairs.parquet"] * (not SUGGESTIVE)
    of_other_inputs = ["all_pairs"] if "work/inputs.json" in remade else []
    return remade + of_other_scope + of_other_inputs


def own_outputs():
    """An output of each job that the rules can make, but for the download, which checks itself."""
    for step in workflow.rules:
        if step.shellcmd == SCRIPT and step.output and Path(step.output[0]).name not in ORIGINALS:
            file, names = step.output[0], step.wildcard_names
            yield from in_shards(file) if "shard" in names else in_pieces(file) if names else [file]


def force_unrecorded():
    """Snakemake trusts what it has no record of, such as all that followed from a job that failed."""
    is_swapped = not IS_MODULE and RUN.is_swapped()
    workflow.dag.forcefiles.update(
        file for file in own_outputs() if is_swapped or not workflow.persistence.metadata(file)
    )


def before_jobs():
    jobs = [job for job in workflow.dag.needrun_jobs() if job.rule.shellcmd == SCRIPT]
    remade = [] if workflow.touch else results_of(jobs)
    has_hooks = not (IS_MODULE or workflow.execution_settings.no_hooks)
    if not has_hooks:
        atexit.register(at_exit, Path.cwd())
    if IS_MODULE:
        RUN.set_aside(outdated_results(remade))
        return
    anchor_scripts(workflow.executor_settings, STARTED_IN)
    logs = {job.jobid: Path(job.log[0]) for job in jobs}
    can_mark = not RUN.is_swapped() or workflow.touch or "eqtl.tsv" in remade
    RUN.start(outdated_results(remade), logs, has_hooks)
    if can_mark:
        RUN.mark()
    # The command's display goes by this.
    planned = [
        (job.jobid, job.rule.name, Path(job.rule.snakefile).name, str(job.log[0])) for job in jobs
    ]
    logger.info(f"Running {len(workflow.dag)} steps.", extra={"planned": planned})


def at_exit(folder):
    with chdir(folder):  # which Snakemake has left by now
        RUN.drop_replaced()


class Listener(logging.Handler):
    """Snakemake skips `onstart` in a module and under --no-hooks, but always logs these events."""

    is_planning = False

    def emit(self, record):
        event = getattr(record, "event", None)
        with plain_errors():
            if event == LogEvent.WORKFLOW_STARTED:
                self.is_planning = True
                if not (IS_MODULE or workflow.output_settings.dryrun):
                    RUN.lock()
            elif self.is_planning and workflow.persistence is not None:  # the DAG is still empty
                self.is_planning = False
                force_unrecorded()
            if event == LogEvent.RUN_INFO and not workflow.dryrun:
                before_jobs()


if workflow.is_main_process:
    logger.addHandler(Listener())

# profiles/default asks for quiet about rules. Another --quiet, or --verbose, brings all back.
IS_QUIET = "rules" in map(str, workflow.output_settings.quiet or ())
if IS_QUIET and workflow.is_main_process and not (IS_MODULE or workflow.output_settings.verbose):
    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.filters.insert(0, Hush(RUN, workflow))  # first, as --quiet hides failed jobs
