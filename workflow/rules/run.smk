# The start and the end of a run.
import atexit
import hashlib
import logging
from contextlib import chdir

from snakemake_interface_logger_plugins.common import LogEvent

from geoperm.cluster.profile import anchor_scripts
from geoperm.cluster.slurm_plugin import check_status_source
from geoperm.workflow.internals import require_job, spare_foreign_files
from geoperm.workflow.plan import Planner
from geoperm.workflow.results.folder import Folder
from geoperm.workflow.results.stored import StoredFolder
from geoperm.workflow.run import RECORDS, Run
from geoperm.workflow.terminal import Hush

IS_MODULE = not MODIFIER.is_main_snakefile()
IS_DEFAULT = "genotypes" not in NAMED and "dataset" not in config


def stored(name):
    return MODIFIER.modify_path(f"results/{name}").flags["storage_object"]


FOLDER = SHELF = Folder(LOCAL_RESULTS)
if workflow.storage_settings.default_storage_provider is not None:
    FOLDER = StoredFolder(
        Path(MODIFIER.modify_path("results/")),
        RECORDS / hashlib.sha256(stored("").print_query.encode()).hexdigest()[:16],
        stored,
        lambda: PLANNER.all_names,
    )
RUN = Run(FOLDER, SHELF, IS_DEFAULT, IS_MODULE)
PLANNER = Planner(workflow, FOLDER, SCRIPT, {"shard": SHARDS, "piece": len(PIECES)})
if FOLDER.is_local:
    spare_foreign_files(FOLDER, lambda name: name in PLANNER.all_names)

ASKED_LATE = set()  # the results that turn out to be needed once the graph is built


def with_pairs():
    """Pairs bring the thresholds of eqtl.tsv with them.

    This is for input functions, since Snakemake knows its targets only after it has read the rules.
    """
    return CIS or PAIRS in ASKED_LATE or has_standing_order_for_pairs()


@cache
def has_standing_order_for_pairs():
    """Pairs that were asked for are kept up to date. Those of a cis scan came unasked."""
    targets = set(map(os.path.abspath, workflow.dag_settings.targets))
    if targets & set(map(os.path.abspath, [PAIRS_RULE, LOCAL_RESULTS / "pairs.parquet"])):
        return True
    if not workflow.is_main_process or not FOLDER.is_ours("pairs.parquet"):
        return False
    return not FOLDER.is_ours("tensorqtl.cis_qtl.tsv")


def add_thresholds():
    """Whoever asks for pairs.parquet, in whatever way, gets the table that has its thresholds."""
    names = PLANNER.names(PLANNER.jobs())
    if "pairs.parquet" in names and not (with_pairs() and "eqtl.tsv" in names):
        ASKED_LATE.add(PAIRS)
        for step in PLANNER.steps:
            if "eqtl.tsv" in step.outputs:
                require_job(workflow, step.rule)


def before_jobs():
    jobs = PLANNER.jobs_to_run()
    # After a checkpoint of a host's, there may be jobs that the graph does not have yet.
    if IS_MODULE and not jobs and not any(step.is_checkpoint for step in workflow.rules):
        return
    has_hooks = not (IS_MODULE or workflow.execution_settings.no_hooks)
    if not IS_MODULE:
        anchor_scripts(workflow.executor_settings, STARTED_IN)
        check_status_source(workflow.executor_plugin.name, workflow.executor_settings)
    logs = {job.jobid: Path(job.log[0]) for job in jobs}
    RUN.start(PLANNER.plan(), logs, has_hooks, workflow.touch)
    if not has_hooks:
        atexit.register(at_exit, Path.cwd())
    if IS_MODULE:
        return
    # The command's display goes by this.
    planned = [
        (job.jobid, job.rule.name, Path(job.rule.snakefile).name, str(job.log[0])) for job in jobs
    ]
    logger.info(f"Running {len(workflow.dag)} steps.", extra={"planned": planned})


def at_exit(folder):
    with chdir(folder):  # which Snakemake has left by now
        RUN.finish()


class Listener(logging.Handler):
    """Snakemake skips `onstart` in a module and under --no-hooks, but always logs these events."""

    is_planning = False

    def emit(self, record):
        event = getattr(record, "event", None)
        with plain_errors():
            if event == LogEvent.WORKFLOW_STARTED:
                self.is_planning = True
                RUN.before_planning(workflow.output_settings.dryrun)
            elif self.is_planning and workflow.persistence is not None:  # the DAG is still empty
                self.is_planning = False
                workflow.dag.forcefiles.update(PLANNER.untrusted(RUN.is_swapped()))
            if event == LogEvent.RUN_INFO:
                add_thresholds()
                if not workflow.dryrun:
                    before_jobs()


if workflow.is_main_process:
    logger.addHandler(Listener())

# profiles/default asks for quiet about rules. Another --quiet, or --verbose, brings all back.
IS_QUIET = "rules" in map(str, workflow.output_settings.quiet or ())
if IS_QUIET and workflow.is_main_process and not (IS_MODULE or workflow.output_settings.verbose):
    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.filters.insert(0, Hush(RUN, workflow))  # first, as --quiet hides failed jobs
