# The start and the end of a run.
import atexit
import hashlib
from contextlib import chdir

from geoperm.cluster.profile import anchor_scripts
from geoperm.cluster.slurm_plugin import check_status_source
from geoperm.workflow.plan import Planner
from geoperm.workflow.results.folder import Folder
from geoperm.workflow.results.stored import StoredFolder
from geoperm.workflow.run import RECORDS, Run
from geoperm.workflow.terminal import Hush

IS_DEFAULT = "genotypes" not in NAMED and "dataset" not in config


def stored(name):
    return WORKFLOW.storage_object(f"results/{name}")


FOLDER = SHELF = Folder(LOCAL_RESULTS)
if WORKFLOW.has_storage:
    FOLDER = StoredFolder(
        WORKFLOW.local_copy("results/"),
        RECORDS / hashlib.sha256(stored("").print_query.encode()).hexdigest()[:16],
        stored,
        lambda: PLANNER.all_names,
    )
RUN = Run(FOLDER, SHELF, IS_DEFAULT, WORKFLOW.is_module)
PLANNER = Planner(WORKFLOW, FOLDER, SCRIPT, {"shard": SHARDS, "piece": len(PIECES)})
ASKED_LATE = set()  # These results turned out to be needed once the graph was built.


def with_pairs():
    """Say whether the run lists pairs, which bring the thresholds of eqtl.tsv with them.

    This is for input functions, since Snakemake knows its targets only after it has read the rules.
    """
    return CIS or PAIRS in ASKED_LATE or has_standing_order_for_pairs()


@cache
def has_standing_order_for_pairs():
    """Pairs that were asked for are kept up to date. Those of a cis scan came unasked."""
    targets = set(map(os.path.abspath, WORKFLOW.targets))
    if targets & set(map(os.path.abspath, [PAIRS_RULE, LOCAL_RESULTS / "pairs.parquet"])):
        return True
    if not WORKFLOW.is_main_process or not FOLDER.is_ours("pairs.parquet"):
        return False
    return not FOLDER.is_ours("tensorqtl.cis_qtl.tsv")


def add_thresholds():
    """Whoever asks for pairs.parquet, in whatever way, gets the table that has its thresholds."""
    names = PLANNER.names(PLANNER.jobs())
    if "pairs.parquet" in names and not (with_pairs() and "eqtl.tsv" in names):
        ASKED_LATE.add(PAIRS)
        for step in PLANNER.steps:
            if "eqtl.tsv" in step.outputs:
                WORKFLOW.require_job(step.rule)


def remove_only_ours(path):
    """Take over the removal of an output of geoperm's rules, to spare other people's files."""
    name = os.path.relpath(path, FOLDER.root)
    if name not in PLANNER.all_names:
        return False
    FOLDER.remove_ours(name)
    return True


def before_planning():
    """Take the lock, and return the outputs that must be made again whatever their dates."""
    with plain_errors():
        RUN.before_planning(WORKFLOW.is_dry_run)
        return list(PLANNER.untrusted(RUN.is_swapped()))


@cache
def start_once():
    """Complete the graph, check that nothing is in the way, and set outdated results aside."""
    if not WORKFLOW.is_main_process:
        return
    with plain_errors():
        add_thresholds()
        if WORKFLOW.is_dry_run:
            return
        jobs = PLANNER.jobs_to_run()
        if not WORKFLOW.is_module:
            executor, settings = WORKFLOW.executor
            anchor_scripts(settings, STARTED_IN)
            check_status_source(executor, settings)
        elif not jobs and not WORKFLOW.has_checkpoints:  # A host's checkpoint may add jobs later.
            return
        logs = {job.number: Path(job.logs[0]) for job in jobs}
        RUN.start(PLANNER.plan(), logs, WORKFLOW.runs_hooks, WORKFLOW.is_touch)
    if not WORKFLOW.runs_hooks:
        atexit.register(finish_at_exit, Path.cwd())
    if not WORKFLOW.is_module:
        announce(jobs)


def announce(jobs):
    """Log the number of steps, with the list of jobs that the command's logger plugin shows."""
    planned = [
        (job.number, job.rule.name, job.rule.snakefile.name, str(job.logs[0])) for job in jobs
    ]
    count = sum(job.must_run for job in WORKFLOW.jobs())
    logger.info(f"Running {count} steps.", extra={"planned": planned})


def finish_at_exit(folder):
    with chdir(folder):  # Snakemake has left its working folder by now.
        RUN.finish()


onstart:
    start_once()


onsuccess:
    print(RUN.succeed(PLANNER.names(PLANNER.jobs())))


onerror:
    print(RUN.fail(), file=sys.stderr)


if FOLDER.is_local:
    internals.divert_removal(remove_only_ours)
if WORKFLOW.is_main_process:
    WORKFLOW.before_planning(before_planning)
    WORKFLOW.before_first_job(start_once)  # This serves the runs in which `onstart` is skipped.
    # profiles/default asks for quiet about rules. Another --quiet, or --verbose, brings all back.
    if WORKFLOW.is_quiet_about_rules and not WORKFLOW.is_module:
        WORKFLOW.filter_terminal(Hush(RUN, WORKFLOW))
