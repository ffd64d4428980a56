"""Hold a run to the inputs that it started with."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from geoperm.base.digests import file_digest, file_state
from geoperm.base.files import read_json, write_json
from geoperm.read.log import changed_input

_NOTE = "inputs.json"


@cache
def first_digest(path: Path) -> str:
    """Return the file's digest as it was when this process first asked for it.

    Snakemake asks for a job's params again after planning, and must get the same answer.
    """
    return file_digest(path)


def note_inputs(paths: Iterable[Path], private: Path) -> None:
    """Write down the inputs' digests for the jobs, which may run on other machines."""
    digests = {}
    for path in paths:
        with suppress(OSError):  # The job will report this.
            digests[str(path)] = first_digest(path)
    write_json(digests, private / _NOTE)


def changed_inputs(private: Path) -> list[Path]:
    return [path for path, digest in _noted(private).items() if not _has_digest(path, digest)]


@contextmanager
def unchanged_inputs(job_inputs: Iterable[Path], private: Path) -> Iterator[None]:
    """Fail a job that reads the user's files, unless they are as planned for all of its run."""
    noted = _noted(private)
    if noted.keys().isdisjoint(job_inputs):
        yield
        return
    states = {path: file_state(path) for path in noted}
    if changed := changed_inputs(private):
        raise changed_input(changed[0])
    try:
        yield
    finally:  # Such a change also explains any other failure.
        for path, state in states.items():
            if file_state(path) != state:
                raise changed_input(path)


def _noted(private: Path) -> dict[Path, str]:
    note = private / _NOTE
    return {Path(file): digest for file, digest in read_json(note).items()} if note.exists() else {}


def _has_digest(path: Path, digest: str) -> bool:
    return path.is_file() and file_digest(path) == digest
