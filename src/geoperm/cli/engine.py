"""Run Snakemake in this process, out of sight, and stop its jobs when told to stop."""

import gc
import io
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from geoperm.cli.display import showing
from geoperm.cli.steps import Progress

SignalHandler = Callable[[int, FrameType | None], None]


@dataclass
class Outcome:
    is_success: bool = False
    stopped_by: int | None = None  # This is the number of a signal.
    printed: str = ""  # Standard output has what `check` found, or the closing message.
    chatter: str = ""  # Snakemake and the rules wrote this to standard error.
    overheard: str = ""  # The programs that they started, such as sbatch, wrote this there.
    lines_shown: int = 0


def run_snakemake(words: list[str], progress: Progress, has_lines: bool) -> Outcome:
    outcome = Outcome()
    with (
        os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as screen,
        _stoppable(outcome) as stop,
        showing(progress, screen, has_lines) as shown,
        _captured(1) as printed,
        _captured(2) as overheard,
        redirect_stderr(io.StringIO()) as chatter,
    ):
        status = _call(words, progress, stop)
    outcome.is_success, outcome.lines_shown = not status, len(shown)
    outcome.printed, outcome.overheard = printed[0], overheard[0]
    outcome.chatter = chatter.getvalue() + (status if isinstance(status, str) else "")
    return outcome


def _call(words: list[str], progress: Progress, stop: SignalHandler) -> int | str | None:
    """Return the exit status, or the message with which the workflow refused to start."""
    here, arguments = Path.cwd(), sys.argv
    os.environ["PWD"] = str(here)  # The workflow looks for inputs here, after it has left.
    sys.argv = ["snakemake", *words]
    gc.set_threshold(50_000)  # Snakemake's imports make very many objects, and no garbage.
    try:
        # These import Snakemake, which takes long enough for the display to come first.
        from geoperm.cli import logger_plugin
        from geoperm.workflow import internals

        internals.add_statuses_to_events()
        internals.keep_sigterm_for(stop)
        internals.run_command_line([*words, logger_plugin.register(progress)])
        return 0
    except SystemExit as end:
        return end.code
    except KeyboardInterrupt:
        return 1
    finally:
        sys.argv = arguments
        os.chdir(here)


@contextmanager
def _captured(descriptor: int) -> Iterator[list[str]]:
    """Capture what this process and its jobs write there. The list has it after the block."""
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
def _stoppable(outcome: Outcome) -> Iterator[SignalHandler]:
    """End local jobs on a signal. Snakemake cancels a cluster's jobs, but waits for local ones."""

    def stop(number: int, frame: FrameType | None) -> None:
        import psutil

        is_first, outcome.stopped_by = outcome.stopped_by is None, number
        if is_first:  # A second Ctrl-C must not cut the cancelling short.
            for job in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    job.terminate()
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup it is ignored.
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
