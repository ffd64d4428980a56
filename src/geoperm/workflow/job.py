"""What every script of the workflow starts from: its files, its settings and its log."""

import argparse
import gc
import json
import logging
import os
import resource
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from geoperm.base.errors import STOPPED, InputError, stop_message
from geoperm.base.files import WITNESSES
from geoperm.workflow.inputs import unchanged_inputs
from geoperm.workflow.progress import ProgressWriter
from geoperm.workflow.results.record import STAMP, Journal

logger = logging.getLogger("geoperm")

# A run sets this variable if it will show its jobs' problems when it ends. A module cannot do that.
RUN_SHOWS_PROBLEMS = "GEOPERM_RUN_SHOWS_PROBLEMS"
_SECONDS_BETWEEN_PROGRESS = 30  # This holds for the terminal. The log has every line.


@dataclass(frozen=True)
class Job:
    """`input` and `output` have a path, or a list of paths, under each name that the rule gives."""

    input: SimpleNamespace
    output: SimpleNamespace
    settings: dict[str, Any]
    threads: int


@contextmanager
def job() -> Iterator[Job]:
    """Log to the job's file; show progress, and problems that a user can mend, on the terminal."""
    gc.freeze()
    gc.enable()
    parser = argparse.ArgumentParser()
    for option in ("--input", "--inputs", "--output", "--outputs"):
        parser.add_argument(option, nargs="+", action="append", default=[], metavar="NAME PATH")
    parser.add_argument("--preload", help="A module whose imports the warm process is to make.")
    parser.add_argument("--log", type=Path)
    parser.add_argument("--settings", type=json.loads)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--results", type=Path, help="The folder whose files are recorded.")
    parser.add_argument("--private", type=Path, help="The folder for the journal.")
    parser.add_argument("--stored", action="store_true", help="The results go to a storage.")
    args = parser.parse_args()
    inputs, outputs = _by_name(args.input, args.inputs), _by_name(args.output, args.outputs)
    _log_to_terminal(args.log)
    with ExitStack() as stack, _plain_errors():
        if args.results:
            journal = Journal(args.results, args.private, args.stored)
            WITNESSES.append(journal)
            journal.begin(args.log)
            stack.callback(_enter_log, journal, args.log)
        logger.addHandler(_LogFile(args.log, mode="w", encoding="utf-8"))
        logger.addHandler(ProgressWriter(args.log))
        with unchanged_inputs(_paths(inputs), args.private) if args.results else ExitStack():
            yield Job(inputs, outputs, args.settings, args.threads)
        for folder in filter(Path.is_dir, _paths(outputs)):
            (folder / STAMP).touch()  # Snakemake does not stamp a folder that is a link.
        logger.info("Done in %.1f s of processor time, with a peak of %d MB.", *_usage())


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        problems = getattr(error, "problems", [f"{error}. Mend that, and run again."])
        logger.error(stop_message(problems))
        sys.exit(1)
    except ModuleNotFoundError as error:
        logger.error(stop_message([f"{error}. Install geoperm with pip, which brings it along."]))
        sys.exit(1)
    except Exception:
        logger.exception("This is a fault in geoperm. Please report it with this log.")
        sys.exit(1)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk, a job's problem has only the terminal to go to."""
        if str(record.msg).startswith(STOPPED) and RUN_SHOWS_PROBLEMS in os.environ:
            print(record.getMessage(), file=sys.stderr)


def _enter_log(journal: Journal, log: Path) -> None:
    """If this fails, the log stays in the record as unfinished."""
    for handler in [handler for handler in logger.handlers if isinstance(handler, _LogFile)]:
        logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()
            journal.finish(log, log)


def ending_of(status: int) -> str:
    name = {-number: number.name for number in signal.Signals}.get(status)
    return f"died of {name}" if name else f"ended with status {status}"


def _by_name(singles: list[list[str]], lists: list[list[str]]) -> SimpleNamespace:
    return SimpleNamespace(
        **{name: Path(path) for name, path in singles},
        **{name: list(map(Path, paths)) for name, *paths in lists},
    )


def _paths(files: SimpleNamespace) -> list[Path]:
    named = vars(files).values()
    return [path for paths in named for path in (paths if isinstance(paths, list) else [paths])]


def _log_to_terminal(path: Path) -> None:
    terminal, shown = logging.StreamHandler(), time.monotonic()

    def is_news(record: logging.LogRecord) -> bool:
        nonlocal shown
        if str(record.msg).startswith(STOPPED):
            has_log = any(isinstance(handler, _LogFile) for handler in logger.handlers)
            return RUN_SHOWS_PROBLEMS not in os.environ or not has_log
        is_progress = record.name == "geoperm.base.parallel"
        if is_progress and time.monotonic() > shown + _SECONDS_BETWEEN_PROGRESS:
            shown = time.monotonic()
            return True
        return record.levelno >= logging.WARNING

    terminal.addFilter(is_news)
    terminal.setFormatter(logging.Formatter(f"{path.stem}: %(message)s"))
    logger.addHandler(terminal)
    logger.setLevel(logging.INFO)


def _usage() -> tuple[float, float]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = time.process_time()
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)
