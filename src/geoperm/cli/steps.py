"""How far a run has come, from Snakemake's events and the ends of its jobs' logs."""

import logging
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from snakemake_interface_logger_plugins.common import LogEvent

from geoperm.workflow.job import failed_command

_REPORT = "Write the report"  # whose jobs go through only some of the traits
# Each step's rules, by their own names or else by their file's. Any others come under the last.
_STEPS = {
    "Read the inputs": ("read.smk", "download_yeast", "convert_yeast"),
    "Clean the genotypes": ("clean.smk", "study.smk"),
    "Scan the traits": ("scan_traits",),
    "Geometric estimate": ("count_partitions", "estimate_capture", "geometric_pvalues"),
    "Permute": ("shards.smk",),
    "Find the loci": ("select_loci",),
    "Control the FDR": ("summarise.smk", "write_eqtl"),
    "List the pairs": ("pairs.smk",),
    "Redo the paper": ("paper.smk",),
    _REPORT: ("report.smk", "fit_effective_tests", "find_hotspots"),
}
_TRAITS_DONE = re.compile(r"^(\d+) of (\d+) traits done$", re.MULTILINE)
_COMPILING = re.compile(r"^Compil(ing|ed) \S+$", re.MULTILINE)
_TAIL = 2048  # bytes
_CLOCK_SLACK = 2  # seconds by which a file's time may lag
_SECONDS_TO_JUDGE = 1.5  # how fast a step goes


@dataclass
class Job:
    rule: str
    log: Path | None
    started: float = field(default_factory=time.time)
    ended: float | None = None
    done: int = 0
    traits: int | None = None  # unless it has not said, or does not go by traits
    is_compiling: bool = False

    @property
    def share(self) -> float:
        return 1.0 if self.ended else self.done / (self.traits or 1)

    def log_text(self, last: int | None = None) -> str:
        """All of it, or the last bytes. Nothing, if an earlier run left it."""
        with suppress(OSError):
            if self.log and (status := self.log.stat()).st_mtime >= self.started - _CLOCK_SLACK:
                with self.log.open("rb") as stream:
                    stream.seek(max(status.st_size - last, 0) if last else 0)
                    return stream.read().decode(errors="replace")
        return ""

    def refresh(self) -> None:
        text = self.log_text(_TAIL)
        if counts := _TRAITS_DONE.findall(text):
            self.done, self.traits = map(int, counts[-1])
        self.is_compiling = _COMPILING.findall(text)[-1:] == ["ing"]


@dataclass
class Step:
    title: str
    planned: dict[str, int] = field(default_factory=dict)  # jobs of each rule
    jobs: dict[int, Job] = field(default_factory=dict)  # those started, by Snakemake's number
    _first_seen: tuple[float, float] | None = None  # a time, and the share done then

    @property
    def started(self) -> list[Job]:
        return list(self.jobs.values())  # a copy, as Snakemake's threads add to them

    @property
    def is_finished(self) -> bool:
        return sum(job.ended is not None for job in self.started) >= sum(self.planned.values())

    @property
    def share(self) -> float:
        return sum(job.share for job in self.started) / sum(self.planned.values())

    @property
    def seconds(self) -> float:
        """During which any of its jobs ran. Other steps' jobs may come between them."""
        total = reached = 0.0
        for start, end in sorted((job.started, job.ended or time.time()) for job in self.started):
            total += max(end - max(start, reached), 0)
            reached = max(reached, end)
        return total

    @property
    def is_running(self) -> bool:
        return any(not job.ended for job in self.started)

    def traits_done(self) -> str:
        """Where a single rule counts them. Shards yet to start are taken to be like the others."""
        counting = [job for job in self.started if job.traits is not None]
        if len({job.rule for job in counting}) != 1 or self.title == _REPORT:
            return ""
        shards = self.planned[counting[0].rule]
        total = round(sum(job.traits or 0 for job in counting) * shards / len(counting))
        traits = f"{total:,} trait{'s' * (total != 1)}"
        if self.is_finished:
            return traits
        about = "about " * (len(counting) < shards)
        return f"{sum(job.done for job in counting):,} of {about}{traits}"

    def seconds_left(self) -> float | None:
        """At the pace since the first results, as starting and compiling are not repeated."""
        now, share = time.time(), self.share
        if not share or any(job.is_compiling for job in self.started):
            self._first_seen = None
            return None
        since, before = self._first_seen = self._first_seen or (now, share)
        if share <= before or now < since + _SECONDS_TO_JUDGE:
            return None
        return (1 - share) * (now - since) / (share - before)


class Progress(logging.Filter):
    """As a filter on Snakemake's logger it hears every event, whatever is shown or kept."""

    def __init__(self, folder: Path) -> None:
        self.steps: list[Step] = []
        self.failed: dict[int, Job] = {}  # until they are tried again
        self.complaints: list[str] = []  # Snakemake's own errors
        self.statuses: list[int] = []  # of the failed commands
        self._folder = folder
        self._logs: dict[int, Path] = {}
        self._jobs: dict[int, Job] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        told = vars(record)
        match told.get("event"):
            case None if "planned" in told:
                self._plan(told["planned"])
            case LogEvent.JOB_INFO:
                self._start(told["jobid"], told["rule_name"])
            case LogEvent.JOB_FINISHED if job := self._jobs.get(told["job_id"]):
                job.refresh()
                job.ended, job.is_compiling = time.time(), False
            case LogEvent.JOB_ERROR if job := self._jobs.get(told["jobid"]):
                self.failed[told["jobid"]] = job
                self.complaints += filter(None, [told["rule_msg"]])
            case LogEvent.GROUP_ERROR:
                pass  # each of its jobs follows
            case None if self.failed:
                pass  # only that the run ends
            case _ if record.levelno >= logging.ERROR:
                self.complaints.append(record.getMessage())
                self.statuses += filter(None, [failed_command()])
        return True

    def refresh(self) -> None:
        for job in list(self._jobs.values()):
            if not job.ended:
                job.refresh()

    @property
    def is_compiling(self) -> bool:
        return any(job.is_compiling for job in list(self._jobs.values()))

    def _plan(self, jobs: list[tuple[int, str, str, str]]) -> None:
        """From each job's number, its rule, that rule's file and its log."""
        steps = {title: Step(title) for title in _STEPS}
        step_of = {name: steps[title] for title, names in _STEPS.items() for name in names}
        for number, rule, file, log in jobs:
            step = step_of.get(rule) or step_of.get(file, steps[_REPORT])
            step.planned[rule] = step.planned.get(rule, 0) + 1
            self._logs[number] = self._folder / log
        self.steps = [step for step in steps.values() if step.planned]

    def _start(self, number: int, rule: str) -> None:
        job = self._jobs[number] = Job(rule, self._logs.get(number))
        if self.failed.pop(number, None) and not self.failed:
            self.complaints, self.statuses = [], []
        for step in self.steps:
            if rule in step.planned:
                step.jobs[number] = job
