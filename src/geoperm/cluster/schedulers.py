"""How to ask each scheduler about a job, and what its answer means.

Only the live queue is asked. Accounting may be off, late, or about an older job of the same id.
"""

import getpass
import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from xml.etree import ElementTree

_SECONDS_FOR_AN_ANSWER = 60  # LSF's commands wait for as long as its server is down.

# Slurm keeps adding states, but only to those of a live job.
_SLURM_FAILURES = "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"


class State(Enum):
    ALIVE = auto()
    SUCCEEDED = auto()
    FAILED = auto()
    STUCK = auto()  # The job is in the queue, but will not be started again.
    GONE = auto()  # The scheduler says that it has no such job.
    UNKNOWN = auto()  # The scheduler does not answer, or has lost touch with the node.


@dataclass(frozen=True)
class Scheduler:
    state: Callable[[str], State]
    cancel_command: str
    id_pattern: str  # This finds the job's id in what the submit command prints.

    def job_id(self, printed: str) -> str | None:
        """A site's filter may print notices of its own beside the id."""
        found = re.findall(self.id_pattern, printed, re.MULTILINE)
        return found[-1] if found else None

    def cancel(self, job: str) -> None:
        _ask(self.cancel_command, job)


def _ask(*command: str) -> tuple[str | None, str]:
    """Return the command's output, or None if it failed, and what it wrote to standard error."""
    try:
        done = subprocess.run(
            command, capture_output=True, errors="replace", timeout=_SECONDS_FOR_AN_ANSWER
        )
    except (OSError, subprocess.TimeoutExpired):
        return None, ""
    return None if done.returncode else done.stdout, done.stderr


def _slurm(job: str) -> State:
    number, _, cluster = job.partition(";")
    elsewhere = [f"--clusters={cluster}"] if cluster else []
    answer, complaint = _ask(
        "squeue", "--noheader", "--states=all", "--format=state=%T", f"--jobs={number}", *elsewhere
    )
    if answer is None:
        return State.GONE if "Invalid job id" in complaint else State.UNKNOWN
    states = set(re.findall(r"state=(\w+)", answer))
    if not states:
        return State.GONE
    if states.issubset(_SLURM_FAILURES.split()):
        return State.FAILED
    return State.SUCCEEDED if states == {"COMPLETED"} else State.ALIVE


def _pbs(job: str) -> State:
    """Ask without -x, which PBS refuses when it keeps no history, and Torque takes for XML."""
    answer, complaint = _ask("qstat", "-f", job)
    if re.search("Unknown Job Id|Job has finished", complaint):
        return State.GONE
    fields = dict(re.findall(r"^ +(\w+) = (.*)$", (answer or "").lower(), re.MULTILINE))
    match fields:
        case {"job_state": "c" | "f", "exit_status": status}:
            return State.SUCCEEDED if status == "0" else State.FAILED
        case {"job_state": "c" | "f"}:
            return State.GONE
        case {"job_state": "h", "comment": comment} if "too many failed attempts" in comment:
            return State.STUCK
    return State.ALIVE if "job_state" in fields else State.UNKNOWN


def _lsf(job: str) -> State:
    answer, complaint = _ask("bjobs", "-noheader", "-o", "stat", job)
    if f"<{job}> is not found" in (answer or "") + complaint:
        return State.GONE
    match (answer or "").split():
        case ["DONE"]:
            return State.SUCCEEDED
        case ["EXIT" | "ZOMBI"]:
            return State.FAILED
        case ["PEND" | "PROV" | "WAIT" | "RUN" | "PSUSP" | "USUSP" | "SSUSP"]:
            return State.ALIVE
    return State.UNKNOWN


def _grid_engine(job: str) -> State:
    """Read the list of jobs, since `qstat -j` does not show the state."""
    answer, _ = _ask("qstat", "-xml", "-s", "prs", "-u", getpass.getuser())
    try:
        listing = ElementTree.fromstring(answer or "")
    except ElementTree.ParseError:
        return State.UNKNOWN
    if listing.tag != "job_info":
        return State.UNKNOWN
    for entry in listing.iter("job_list"):
        if entry.findtext("JB_job_number") == job:
            letters = entry.findtext("state", "")
            if "E" in letters:
                return State.STUCK
            # A deleted job stays listed for as long as its node is down.
            return State.UNKNOWN if "d" in letters else State.ALIVE
    return State.GONE


SCHEDULERS = {
    "slurm": Scheduler(_slurm, "scancel", r"^(\d+(?:;\S+)?)\s*$"),
    "pbs": Scheduler(_pbs, "qdel", r"^(\d+(?:\.\S+)?)\s*$"),
    "lsf": Scheduler(_lsf, "bkill", r"^Job <(\d+)>"),
    "sge": Scheduler(_grid_engine, "qdel", r"^(\d+)\s*$"),
}
