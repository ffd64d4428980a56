"""Why a run failed, in a sentence or a few."""

import os
import re
import signal
import textwrap
from pathlib import Path

from geoperm.base.errors import STOPPED
from geoperm.base.files import write_text
from geoperm.cli.engine import Outcome
from geoperm.cli.steps import Job, Progress
from geoperm.workflow.job import ending_of

_PROBLEM = re.compile(rf"{STOPPED}\n((?:  - .*\n?)+)")
_NO_MEMORY = re.compile(r"MemoryError|Cannot allocate memory|std::bad_alloc")
_NO_ROOM = re.compile(r"No space left on device|Disk quota exceeded")
_ROUTINE = re.compile(r"\s|Traceback|Using |usage:|\S+: (Compiling|\d+ of \d+)")
_FINISHED = "Done in "
_LESS_MEMORY = (
    "Run again with fewer --cores, more --shards, or more memory. Finished steps are kept."
)
_LONGEST = 400  # So many characters of another program's message are shown.


def explain(progress: Progress, outcome: Outcome, folder: Path) -> list[str]:
    """Return the problems that the workflow reported, or else what the evidence suggests."""
    logs = [(job, job.log_text()) for job in progress.failed.values()]
    if blocks := _PROBLEM.findall(
        "\n".join([*(text for _, text in logs), outcome.chatter, outcome.overheard])
    ):
        lines = (line for block in blocks for line in block.splitlines())
        return list(dict.fromkeys(line.removeprefix("  - ") for line in lines))
    for job, text in logs:
        if _NO_MEMORY.search(text):
            return [f"{_named(job)} ran out of memory. {_LESS_MEMORY}"]
        if "Traceback" in text:
            last = text.strip().splitlines()[-1][:_LONGEST]
            return [f"{_named(job)} met a fault in geoperm: {last}", f"Please report {job.log}."]
    # On a cluster, all the jobs of a chain fail with the one that was running.
    cut_short = [job for job, text in logs if text and _FINISHED not in text]
    complaints = "\n".join(progress.complaints)
    slurm_killed_it = "OUT_OF_MEMORY" in complaints
    if logs and (-signal.SIGKILL in progress.statuses or slurm_killed_it):
        job = (cut_short or [logs[0][0]])[0]
        return [f"{_named(job)} was killed, most likely for lack of memory. {_LESS_MEMORY}"]

    if full := _NO_ROOM.search("\n".join([complaints, outcome.chatter, outcome.overheard])):
        return [f"{folder}: {full[0]}. Make room there, and run again. Finished steps are kept."]

    record = folder / ".snakemake" / "log" / f"geoperm-{os.getpid()}.log"
    write_text("\n".join([outcome.chatter, outcome.overheard, complaints]), record)
    if logs and progress.statuses:
        reason = f"{_named(logs[0][0])} {ending_of(progress.statuses[0])}."
    elif cut_short:
        reason = f"{_named(cut_short[0])} was cut short, as when a scheduler's limit of time or "
        reason += "memory is reached. Run again with more --shards. Finished steps are kept."
    elif logs:
        reason = f"A job could not start: {_gist(outcome.overheard) or _gist(complaints)}"
    else:
        reason = f"Snakemake stopped: {_gist(complaints) or _gist(outcome.chatter)}"
    return [reason, f"All that was said is in {record}"]


def _named(job: Job) -> str:
    return f"The job {job.log.stem if job.log else job.rule}"


def _gist(message: str) -> str:
    """Keep each line once, without a traceback's frames or the lines that any run has."""
    lines = dict.fromkeys(line for line in message.splitlines() if not _ROUTINE.match(line))
    return textwrap.shorten(" ".join(lines), _LONGEST, placeholder=" ...")
