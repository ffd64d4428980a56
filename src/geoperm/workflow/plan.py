"""From Snakemake's rules and its graph of jobs to what a run will do to results/."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from geoperm.workflow.internals import File, GraphJob, Rule, Workflow, is_users_file, with_wildcards
from geoperm.workflow.results.clearing import FOLDERS, RunPlan, is_result
from geoperm.workflow.results.folder import Folder
from geoperm.workflow.results.record import STAMP

_DATASETS = ("simulated", "yeast")
_DRAWN_FROM = "work/traits.npz"  # The figures of `geoperm plot` hold as long as this file does.


@dataclass(frozen=True, eq=False)
class Step:
    """A job that the rules can make, whether or not this run asks for it."""

    rule: Rule
    wildcards: dict[str, str]
    outputs: dict[str, File]  # Each of Snakemake's files is under its name within results/.
    logs: list[str]


class Planner:
    """Ask it nothing before Snakemake has read all the rules."""

    def __init__(
        self, workflow: Workflow, folder: Folder, command: str, counts: dict[str, int]
    ) -> None:
        """geoperm's rules run `command`. `counts` says how many values each wildcard takes."""
        self._workflow, self._folder = workflow, folder
        self._command, self._counts = command, counts
        self._is_current: dict[Step, bool] = {}

    @cached_property
    def rules(self) -> list[Rule]:
        """List geoperm's rules, without those of a host workflow or of another use of it."""
        return [
            rule
            for rule in self._workflow.rules
            if rule.command == self._command and self._named([*rule.outputs, *rule.logs])
        ]

    @cached_property
    def steps(self) -> list[Step]:
        steps = []
        for rule in self.rules:
            cases: list[dict[str, str]] = [{}]
            for key in rule.wildcard_names:
                numbers = range(self._counts.get(key, 0))
                cases = [case | {key: str(number)} for case in cases for number in numbers]
            for case in cases:
                outputs, logs = (
                    self._named([with_wildcards(file, case) for file in files])
                    for files in (rule.outputs, rule.logs)
                )
                steps.append(Step(rule, case, outputs, list(logs)))
        return steps

    @cached_property
    def all_names(self) -> set[str]:
        return {name for step in self.steps for name in (*step.outputs, *step.logs)}

    def jobs(self) -> list[GraphJob]:
        return [job for job in self._workflow.jobs() if job.rule in self.rules]

    def jobs_to_run(self) -> list[GraphJob]:
        return [job for job in self.jobs() if job.must_run]

    def names(self, jobs: list[GraphJob]) -> set[str]:
        return {name for job in jobs for name in self._named([*job.outputs, *job.logs])}

    def inputs(self) -> list[Path]:
        """List the user's files, which the rules mark as `local`."""
        files = [file for rule in self.rules for file in rule.inputs]
        files += [file for job in self.jobs() for file in job.inputs]
        marked = {str(file) for file in files if is_users_file(file)}
        return [Path(file) for file in sorted(marked) if Path(file).is_file()]

    def untrusted(self, is_swapped: bool) -> Iterator[File]:
        """Give an output of each step that must run if it is asked for, whatever the dates say.

        Snakemake trusts a file of which it has no record, and one that somebody else has written.
        """
        for step in self.steps:
            # The download checks its files against their checksums, so it can be trusted.
            if not step.outputs or step.rule.name.endswith("download_yeast"):
                continue
            first = next(iter(step.outputs.values()))
            if (
                is_swapped
                or not self._workflow.provenance(first)
                or any(map(self._is_spoilt, step.outputs))
            ):
                yield first

    def plan(self) -> RunPlan:
        writes = self.names(self.jobs_to_run())
        if not any(map(is_result, writes)):
            return RunPlan(writes, None, self.inputs())
        keeps = self.names(self.jobs())
        for step in filter(self._holds, self.steps):
            keeps.update(step.outputs, step.logs)
        if _DRAWN_FROM in keeps - writes:
            keeps.add("plots")
        return RunPlan(writes, keeps, self.inputs())

    def _is_spoilt(self, name: str) -> bool:
        folder = self._folder
        if name in FOLDERS and folder.has(name) and not folder.has(f"{name}/{STAMP}"):
            return True
        if not folder.is_local:  # To check, each file would have to be retrieved.
            return False
        if name not in FOLDERS:
            return folder.is_foreign(name)
        recorded = [file for file in folder.names_in(name) if file in folder.record.fingerprints]
        return any(map(folder.is_foreign, recorded))

    def _holds(self, step: Step) -> bool:
        """Whether what the step made is what it would make from today's inputs and settings."""
        if step not in self._is_current:
            job = self._job_of.get((step.rule.name, *step.wildcards.values()))
            folders = {Path(name).parts[0] for name in step.outputs}
            if job is not None:
                self._is_current[step] = not job.must_run
            elif folders.intersection(_DATASETS):  # A dataset stays only beside its results.
                self._is_current[step] = folders <= self._datasets_in_use
            else:
                self._is_current[step] = bool(step.outputs) and self._is_as_noted(step)
        return self._is_current[step]

    def _is_as_noted(self, step: Step) -> bool:
        """Judge a step that this run does not ask for, and that Snakemake has not looked at."""
        note = self._workflow.provenance(next(iter(step.outputs.values())))
        if not note or note.rule != step.rule.name:
            return False
        watched = step.rule.param_for("watched", step.wildcards)
        if repr(watched) not in note.params:
            return False
        for name, file in self._named(step.rule.inputs_for(step.wildcards)).items():
            if is_users_file(file):
                continue
            made = self._workflow.provenance(file)
            if not made or made.ended > note.ended or not self._is_made(name, made.rule):
                return False
        return True

    def _is_made(self, name: str, rule: str) -> bool:
        step = self._makers.get((rule, name))
        return step is not None and self._holds(step)

    @cached_property
    def _makers(self) -> dict[tuple[str, str], Step]:
        return {(step.rule.name, name): step for step in self.steps for name in step.outputs}

    @cached_property
    def _job_of(self) -> dict[tuple[str, ...], GraphJob]:
        return {(job.rule.name, *job.wildcards.values()): job for job in self.jobs()}

    @cached_property
    def _datasets_in_use(self) -> set[str]:
        read = {Path(file).resolve().parent for job in self.jobs() for file in job.inputs}
        return {name for name in _DATASETS if (self._folder.root / name).resolve() in read}

    def _named(self, files: list[File]) -> dict[str, File]:
        named = {}
        for file in files:
            with suppress(ValueError):
                named[str(Path(file).relative_to(self._folder.root))] = file
        return named
