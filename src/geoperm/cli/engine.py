"""Run Snakemake in this process, out of sight, and stop its jobs when told to stop."""

import gc
import io
import logging
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from snakemake_interface_logger_plugins.common import LogEvent

from geoperm.cli.display import showing
from geoperm.cli.steps import Progress


@dataclass
class Outcome:
    is_success: bool = False
    stopped_by: int | None = None  # a signal
    printed: str = ""  # on standard output: what `check` found, or the closing message
    chatter: str = ""  # Snakemake's own, on standard error
    overheard: str = ""  # what the programs that it started wrote there, such as sbatch
    lines_shown: int = 0


def run_snakemake(words: list[str], progress: Progress, has_lines: bool) -> Outcome:
    outcome = Outcome()
    with (
        os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as screen,
        _stoppable(outcome),
        showing(progress, screen, has_lines) as shown,
        _captured(1) as printed,
        _captured(2) as overheard,
        redirect_stderr(io.StringIO()) as chatter,
    ):
        status = _call(words, progress)
    outcome.is_success, outcome.lines_shown = not status, len(shown)
    outcome.printed, outcome.overheard = printed[0], overheard[0]
    outcome.chatter = chatter.getvalue() + (status if isinstance(status, str) else "")
    return outcome


def _call(words: list[str], progress: Progress) -> int | str | None:
    """The exit status, or the message with which the workflow refused to start."""
    here, arguments = Path.cwd(), sys.argv
    os.environ["PWD"] = str(here)  # where the workflow looks for inputs, having left it
    sys.argv = ["snakemake", *words]
    gc.set_threshold(50_000)  # new objects; Snakemake's imports make very many, and no garbage
    try:
        from snakemake.cli import main

        logging.getLogger("snakemake.logging").addFilter(progress)
        return main(words)
    except SystemExit as end:
        return end.code
    except KeyboardInterrupt:
        return 1
    finally:
        sys.argv = arguments
        os.chdir(here)


@contextmanager
def _captured(descriptor: int) -> Iterator[list[str]]:
    """What this process and its jobs write there. The list has it once the block has ended."""
    stream, original = {1: sys.stdout, 2: sys.stderr}[descriptor], os.dup(descriptor)
    text: list[str] = []
    with tempfile.TemporaryFile("w+", encoding=stream.encoding, errors="replace") as file:
        os.dup2(file.fileno(), descriptor)
        try:
            yield text
        finally:
            stream.flush()
            os.dup2(original, descriptor)
            os.close(original)
        file.seek(0)
        text.append(file.read())


@contextmanager
def _stoppable(outcome: Outcome) -> Iterator[None]:
    """Snakemake cancels a cluster's jobs when it is interrupted, but waits for local ones."""

    def stop(number: int, frame: FrameType | None) -> None:
        import psutil

        is_first, outcome.stopped_by = outcome.stopped_by is None, number
        if is_first:  # a second Ctrl-C must not cut the cancelling short
            for job in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    job.terminate()
            raise KeyboardInterrupt

    def keep_handler(record: logging.LogRecord) -> bool:
        """Snakemake takes SIGTERM over just before it announces its jobs, and would finish them."""
        if getattr(record, "event", None) == LogEvent.RUN_INFO:
            signal.signal(signal.SIGTERM, stop)
        return True

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, stop) for number in numbers}
    logging.getLogger("snakemake.logging").addFilter(keep_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
