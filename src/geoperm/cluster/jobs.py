"""Submit a job, and tell Snakemake whether it is running, a success or failed.

A job leaves a receipt when it succeeds, so a scheduler need not remember it. Snakemake submits a
failed job again, so none is called failed while it may still be alive.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

from geoperm.base.errors import InputError
from geoperm.cluster.schedulers import Scheduler, State

LOGS = Path("results/logs/cluster")
_RECORDS = Path(".snakemake/geoperm-jobs")
# A job is given up after so many seconds in that state. A receipt can take a minute to show on NFS.
PATIENCE = {State.GONE: 120, State.UNKNOWN: 6 * 3600}
_REASONS = {
    State.GONE: "left the queue without finishing",
    State.STUCK: "could not be started by the scheduler, and is cancelled",
    State.UNKNOWN: "has not been heard of for six hours, and is cancelled",
}


@dataclass
class _Record:
    receipt: str = ""
    state: str = State.ALIVE.name
    since: float = 0

    @classmethod
    def load(cls, job: str) -> "_Record":
        try:
            return cls(**json.loads((_RECORDS / job).read_text()))
        except (OSError, ValueError):
            return cls()

    def save(self, job: str) -> None:
        _RECORDS.mkdir(parents=True, exist_ok=True)
        (_RECORDS / job).write_text(json.dumps(asdict(self)))


def submit(scheduler: Scheduler, command: list[str], script: Path) -> str:
    """Submit the script, and return the job's id."""
    receipt = script.absolute().with_suffix(".succeeded")
    receipt.unlink(missing_ok=True)
    script.write_bytes(_with_receipt(script.read_bytes(), receipt))
    LOGS.mkdir(parents=True, exist_ok=True)
    # LSF hands the path to a shell, so the user's folders are left out of it.
    words = [*_without_unset(command), os.path.relpath(script)]
    try:
        done = subprocess.run(words, capture_output=True, errors="replace")
    except OSError as error:
        raise InputError(
            f"Cannot run {command[0]}: {error.strerror}. Start on a node that can submit jobs, "
            "with the profile of its scheduler."
        ) from None
    job = scheduler.job_id(done.stdout)
    if done.returncode or not job:
        said = " ".join(f"{done.stdout} {done.stderr}".split())
        raise InputError(
            f'{command[0]} took no job, and said "{said}". Set the account, the partition and your '
            "site's options in the profile's config.yaml, which `geoperm init` copies."
        )
    sys.stderr.write(done.stderr)
    _Record(str(receipt)).save(job)
    return job


def _without_unset(command: list[str]) -> list[str]:
    """Drop `-q unset` and `--partition=unset`, so that the site's default holds."""
    return [
        word
        for word, following in pairwise([*command, ""])
        if "unset" not in (word.rpartition("=")[2], following)
    ]


def _with_receipt(script: bytes, receipt: Path) -> bytes:
    """Make the script leave a receipt. Its opening comments may hold options, and stay on top."""
    head, body = re.split(rb"(?m)^(?=[^#\n])", script, maxsplit=1)
    return b"%s(\n%s\n) && touch %s\n" % (head, body, os.fsencode(shlex.quote(str(receipt))))


def status(scheduler: Scheduler, job: str, now: float) -> str:
    record = _Record.load(job)
    if Path(record.receipt).is_file():
        return "success"
    state = scheduler.state(job)
    if state.name != record.state:
        record.state, record.since = state.name, now
        record.save(job)
        if state is State.UNKNOWN:
            _say(f"The scheduler cannot tell how job {job} is doing. Waiting for it.")
    if state is State.ALIVE or now - record.since < PATIENCE.get(state, 0):
        return "running"
    if state in (State.STUCK, State.UNKNOWN):
        scheduler.cancel(job)
    if state in _REASONS:
        _say(f"Job {job} {_REASONS[state]}. Its output, if any, is in {LOGS.resolve()}")
    return "success" if state is State.SUCCEEDED else "failed"


def _say(message: str) -> None:
    print(message, file=sys.stderr)
