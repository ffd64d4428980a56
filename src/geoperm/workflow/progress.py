"""How far a job has come, in a small JSON file that the command reads.

Snakemake's events say only that a job has started or ended, and the job may be on another machine.
"""

import json
import logging
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

# The command makes this folder. Without it, nobody is watching, and jobs write nothing.
PROGRESS_FOLDER = Path(".snakemake", "geoperm", "progress")
_IS_COMPILING_AFTER = {"Compiling %s.": True, "Compiled %s.": False}


@dataclass
class JobProgress:
    done: int = 0
    traits: int | None = None  # This stays None for a job that does not go trait by trait.
    is_compiling: bool = False


def progress_file(log: Path, working_folder: Path = Path()) -> Path:
    """Return the file of the job that has that log."""
    return working_folder / PROGRESS_FOLDER / f"{log.stem}.json"


def read_progress(file: Path) -> JobProgress | None:
    """Return None if the job has not written the file, or is writing it at this moment."""
    try:
        return JobProgress(**json.loads(file.read_bytes()))
    except (OSError, ValueError):
        return None


class ProgressWriter(logging.Handler):
    """Keeps a job's file up to date with the counts and the compiling that the library logs."""

    def __init__(self, log: Path) -> None:
        super().__init__()
        self._file, self._progress = progress_file(log), JobProgress()

    def emit(self, record: logging.LogRecord) -> None:
        match record.name, record.args:
            case "geoperm.base.parallel", (int(done), int(traits)):
                self._progress.done, self._progress.traits = done, traits
            case "geoperm.kernels.compiler", _ if record.msg in _IS_COMPILING_AFTER:
                self._progress.is_compiling = _IS_COMPILING_AFTER[record.msg]
            case _:
                return
        with suppress(OSError):
            self._file.write_text(json.dumps(asdict(self._progress)))
