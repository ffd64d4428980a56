"""All that geoperm takes from Snakemake's internals, each piece with the reason that it must.

Snakemake may change any of this in a minor release, so pyproject.toml caps its version. Check each
piece here before raising the cap. The one exception is workflow/rules/source.smk, which has to find
this library before it can import it.

Snakemake's hooks are replaced by wrapping its methods. So if one is renamed, the run stops at once,
and does not go on without its checks.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

from snakemake.io import _IOFile, is_flagged
from snakemake.iocontainers import Wildcards
from snakemake.logging import logger
from snakemake.scheduling.job_scheduler import JobScheduler

File = Any  # Snakemake's path: a string that also carries flags and wildcards.


# A Snakefile can declare rules, but has no documented way to ask about them or about their jobs.


def is_users_file(file: File) -> bool:
    """Say whether a rule has marked the file with `local`, as ours mark the user's inputs."""
    return is_flagged(file, "local")


def with_wildcards(file: File, values: Mapping[str, object]) -> File:
    """Fill in a file's wildcards. The supported `expand` refuses a file that is in a storage."""
    return file.apply_wildcards(values)


@dataclass(frozen=True)
class Rule:
    """A rule of the workflow, or of its host."""

    _rule: Any

    @property
    def name(self) -> str:
        return self._rule.name

    @property
    def snakefile(self) -> Path:
        return Path(self._rule.snakefile)

    @property
    def command(self) -> str | None:
        return self._rule.shellcmd

    @property
    def wildcard_names(self) -> set[str]:
        return self._rule.wildcard_names

    @property
    def inputs(self) -> list[File]:
        """The inputs as the rule declares them, with any functions still uncalled."""
        return list(self._rule.input)

    @property
    def outputs(self) -> list[File]:
        return list(self._rule.output)

    @property
    def logs(self) -> list[File]:
        return list(self._rule.log)

    def has_param(self, value: object) -> bool:
        return value in self._rule.params

    def inputs_for(self, wildcards: Mapping[str, str]) -> Any:
        """Return a job's inputs: a list whose `items` method gives them by name."""
        return self._rule.expand_input(dict(wildcards.items()))[0]

    def param_for(self, name: str, wildcards: Mapping[str, str]) -> Any:
        """Return a job's value of a param that is a function of the wildcards."""
        return getattr(self._rule.params, name)(Wildcards(fromdict=wildcards))


@dataclass(frozen=True)
class GraphJob:
    """A job in the graph that Snakemake has built for this run's targets."""

    number: int  # Snakemake's events name the job by this.
    rule: Rule
    wildcards: dict[str, str]
    inputs: list[File]
    outputs: list[File]
    logs: list[File]
    must_run: bool


@dataclass(frozen=True)
class Provenance:
    """What Snakemake has recorded of the job that made a file."""

    rule: str
    params: list[str]  # Each is the `repr` of a value.
    ended: float


class Workflow:
    """A view of Snakemake's `workflow`. Make it while geoperm's rules are being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._modifier = workflow.modifier  # This is the host's again once the rules are read.

    # A module is not told its prefix, its rules' new names or the storage that its files go to.

    @property
    def is_module(self) -> bool:
        return not self._modifier.is_main_snakefile()

    @property
    def has_storage(self) -> bool:
        return self._workflow.storage_settings.default_storage_provider is not None

    def prefixed(self, path: str) -> Path:
        """Return the path under the module's prefix, if it has one."""
        return Path(self._modifier.path_modifier.replace_prefix(path))

    def local_copy(self, path: str) -> Path:
        """Return where jobs write a path of the rules on its way to the storage."""
        return Path(self._modifier.modify_path(path))

    def storage_object(self, path: str) -> Any:
        """Return the storage plugin's object for a path of the rules."""
        return self._modifier.modify_path(path).flags["storage_object"]

    def renamed(self, rule: str) -> str:
        """Return the name that the host has given to one of geoperm's rules."""
        return self._modifier.modify_rulename(rule)

    # A Snakefile is not told how Snakemake was started.

    @property
    def is_main_process(self) -> bool:
        return self._workflow.is_main_process

    @property
    def is_cluster_job(self) -> bool:
        return self._workflow.remote_exec

    @property
    def submits_jobs(self) -> bool:
        """Whether jobs go to a cluster. This is false until all the rules have been read."""
        return self._workflow.executor_plugin is not None and self._workflow.non_local_exec

    @property
    def cores(self) -> int:
        """The number of cores. The documented `workflow.cores` fails where none was given."""
        return self._workflow.resource_settings.cores or 1

    @property
    def targets(self) -> list[str]:
        return list(self._workflow.dag_settings.targets)

    @property
    def is_dry_run(self) -> bool:
        return self._workflow.dryrun

    @property
    def is_touch(self) -> bool:
        return self._workflow.touch

    @property
    def runs_hooks(self) -> bool:
        """Whether Snakemake will call geoperm's `onstart`, `onsuccess` and `onerror`."""
        return not (self.is_module or self._workflow.execution_settings.no_hooks)

    @property
    def executor(self) -> tuple[str, Any]:
        """The executor plugin's name, and its settings, which may still be changed."""
        return self._workflow.executor_plugin.name, self._workflow.executor_settings

    # The graph of jobs, and the records of earlier runs, have no public interface.

    @property
    def rules(self) -> list[Rule]:
        return [Rule(rule) for rule in self._workflow.rules]

    @property
    def has_checkpoints(self) -> bool:
        return any(rule.is_checkpoint for rule in self._workflow.rules)

    def jobs(self) -> list[GraphJob]:
        dag = self._workflow.dag
        return [
            GraphJob(
                number=job.jobid,
                rule=Rule(job.rule),
                wildcards=job.wildcards_dict,
                inputs=list(job.input),
                outputs=list(job.output),
                logs=list(job.log),
                must_run=dag.needrun(job),
            )
            for job in dag.jobs
        ]

    def provenance(self, file: File) -> Provenance | None:
        record = self._workflow.persistence.metadata(file)
        return Provenance(record.rule, record.params or [], record.endtime) if record else None

    def require_job(self, rule: Rule) -> None:
        """Add the rule's job to the finished graph, with its input functions asked afresh.

        An input function cannot learn what other jobs are in the graph, so it cannot do this.
        """
        dag = self._workflow.dag

        async def update() -> None:
            if job := next((job for job in dag.jobs if job.rule is rule._rule), None):
                await dag.replace_job(job, await job.updated(), recursive=False)
            else:
                dag.targetrules.add(rule._rule)
                dag.targetjobs.add(await dag.update([await dag.rule2job(rule._rule)]))
            await dag.postprocess_after_update()

        self._workflow.async_run(update())

    def keep_to_allowed_rules(self) -> None:
        """Have a cluster's job run only the rules that it was submitted for.

        In spite of --allowed-rules, Snakemake follows an input that is given as `rules.x.output`
        to the rule x, and may run that again while other jobs read its files.
        """
        for rule in self._workflow.rules:
            rule.dependencies.clear()

    def before_planning(self, hook: Callable[[], Iterable[File]]) -> None:
        """Call the hook before a run builds its graph, and force the files that it returns.

        `onstart` comes after the graph, and only the command line can force a file. The hook is
        not called for --summary, --report and the like, which run nothing.
        """
        workflow, build = self._workflow, self._workflow._build_dag

        def build_after_hook() -> None:
            workflow._build_dag = build
            if workflow.executor_plugin is not None:
                workflow.dag.forcefiles.update(hook())
            build()

        workflow._build_dag = build_after_hook

    def before_first_job(self, hook: Callable[[], None]) -> None:
        """Call the hook just after the moment for `onstart`, whether or not that was called.

        Snakemake skips geoperm's `onstart` in a module, under --no-hooks, in a dry run, and where
        a Snakefile that includes this one has an `onstart` of its own.
        """
        schedule = JobScheduler.schedule

        def schedule_after_hook(scheduler: Any) -> bool:
            if scheduler.workflow is self._workflow:
                hook()
            return schedule(scheduler)

        JobScheduler.schedule = schedule_after_hook

    # Only the command line can choose a logger plugin, and it must be installed. So under plain
    # `snakemake`, which may run a bare checkout, geoperm filters Snakemake's own handler.

    @property
    def is_quiet_about_rules(self) -> bool:
        settings = self._workflow.output_settings
        return "rules" in map(str, settings.quiet or ()) and not settings.verbose

    @property
    def log_files(self) -> list[str]:
        return self._workflow.logger_manager.get_logfile()

    @property
    def is_busy(self) -> bool:
        """Whether Snakemake is planning or running jobs, so that its messages are routine.

        It is not in a dry run, nor while it makes environments, nor if it has no jobs to run.
        """
        workflow = self._workflow
        if workflow.dag is None:
            return workflow.dag_settings is not None
        if workflow.executor_plugin is None or workflow.dryrun:
            return False
        if workflow.scheduler is None:
            return not workflow.deployment_settings.deployment_method
        return len(workflow.dag) > 0

    def filter_terminal(self, keep: logging.Filter) -> None:
        """Put the filter before Snakemake's own, which would hide failed jobs from it."""
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.filters.insert(0, keep)


def divert_removal(remove_instead: Callable[[str], bool]) -> None:
    """Offer each file that Snakemake would delete to a function, which says whether it took over.

    Snakemake deletes a job's outputs before it starts and after it fails, and folders whole. It has
    no setting that spares other people's files among them.
    """
    remove = _IOFile.remove

    async def diverted(file: File, *arguments: Any, **options: Any) -> None:
        if not remove_instead(os.fspath(file)):
            await remove(file, *arguments, **options)

    _IOFile.remove = diverted


def failed_status() -> int | None:
    """Return the exit status of the command whose failure this thread is logging, if any.

    Snakemake's events do not have it, but it logs the failure while it handles the exception. A
    negative status is the number of the signal that killed the command.
    """
    error = sys.exception()
    while error and not hasattr(error, "returncode"):
        error = error.__context__
    status = getattr(error, "returncode", None)
    return 128 - status if status and status > 128 else status  # A shell adds 128 to a signal.


def add_statuses_to_events() -> None:
    """Give each event a `failed_status`. A logger plugin cannot ask, as it has its own thread."""

    def add_status(record: logging.LogRecord) -> bool:
        record.failed_status = failed_status()
        return True

    logger.addFilter(add_status)


def keep_sigterm_for(handler: Callable[[int, FrameType | None], None]) -> None:
    """Snakemake always takes SIGTERM over, and would let its running jobs finish."""
    assert JobScheduler.exit_gracefully  # Assigning alone would not notice a new name.
    JobScheduler.exit_gracefully = staticmethod(handler)


# The Python API reads no profiles, so the command needs these parts of Snakemake's command line.


def run_command_line(words: list[str]) -> None:
    """Do what `snakemake` does with these arguments. This ends with SystemExit."""
    from snakemake.cli import main

    main(words)


def profile_files(name: str) -> list[Path]:
    """Return the file of the profile that Snakemake knows by this name, as in ~/.config."""
    from snakemake.cli import get_profile_dir

    return list((get_profile_dir(name) or ())[1:])


def read_config_file(path: Path) -> dict[str, Any]:
    """Read a file as --configfile does, which takes JSON and YAML with templates."""
    from snakemake.common.configfile import load_configfile

    return dict(load_configfile(path))


def slurm_as_its_plugin_sees_it() -> tuple[int | None, bool]:
    """Return Slurm's MinJobAge and whether there is an sacct, by the plugin's own functions.

    The plugin chooses its status command by these, and does not say which it chose.
    """
    from snakemake_executor_plugin_slurm import job_status_query

    return job_status_query.get_min_job_age(), job_status_query.is_query_tool_available("sacct")
