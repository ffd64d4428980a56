"""Show a run's steps: live on a terminal, and otherwise in a few lines."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from geoperm.cli.steps import Progress, Step

if TYPE_CHECKING:
    from rich.console import RenderableType

_COMPILING = "Compiling for this processor, which later runs will not have to do."
_SECONDS_BETWEEN_FRAMES = 0.25
_FIRST_REMINDER = 60  # This is in seconds, and each later reminder waits four times as long.
_MOST_REMINDERS = 4
_WIDTH_FOR_BARS = 76


class Lines:
    """Prints a line for each step as it ends, and a few more in a long run."""

    def __init__(self, progress: Progress, stream: TextIO) -> None:
        self.said: list[str] = []
        self._progress, self._stream = progress, stream
        self._finished: set[str] = set()
        self._began, self._reminders = time.time(), 0

    def update(self) -> None:
        if self._progress.is_compiling and _COMPILING not in self.said:
            self._say(_COMPILING)
        for step in self._progress.steps:
            if step.is_finished and step.title not in self._finished:
                self._finished.add(step.title)
                self._say(f"{step.title}: " + _joined(step.traits_done(), _timing(step)))
        is_due = time.time() > self._began + _FIRST_REMINDER * 4**self._reminders
        # These are found every time, since a step's pace is measured from when it is first seen to
        # move.
        timings = {step.title: _timing(step) for step in self._progress.steps}
        running = next((step for step in self._progress.steps if step.is_running), None)
        if is_due and running and self._reminders < _MOST_REMINDERS:
            self._reminders += 1
            done = running.traits_done() or f"{running.share:.0%}"
            self._say(f"{running.title}: " + _joined(done, timings[running.title]))

    def close(self) -> None:
        self.update()

    def _say(self, line: str) -> None:
        self.said.append(line)
        print(line, file=self._stream, flush=True)


class Board:
    """Draws one table of the steps, and redraws it in place."""

    def __init__(self, progress: Progress, stream: TextIO) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner

        self.said: list[str] = []
        self._progress, self._stream = progress, stream
        self._spinner = Spinner("dots" if _has_symbols(stream) else "line", style="cyan")
        self._live = Live(
            console=Console(file=stream, highlight=False, markup=False),
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start()

    def update(self) -> None:
        self._draw(is_over=False)

    def close(self) -> None:
        """A run that failed leaves the screen to its error."""
        steps = self._progress.steps
        self._live.transient = not steps or not all(step.is_finished for step in steps)
        self._draw(is_over=True)
        self._live.stop()

    def _draw(self, is_over: bool) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        # Rich would ask the standard streams, which are Snakemake's for now.
        columns, lines = os.get_terminal_size(self._stream.fileno())
        self._live.console.size = ((columns or 80) - 3, lines or 24)  # The terminal may echo ^C.
        table = Table.grid(padding=(0, 1))
        has_bars = self._live.console.width >= _WIDTH_FOR_BARS
        for width in (1, 19, 12, 23, 0) if has_bars else (1, 19, 0, 0):
            table.add_column(min_width=width, no_wrap=True)
        tick = Text("✓" if _has_symbols(self._stream) else "+", "green")
        for step in self._progress.steps:
            mark: RenderableType = self._spinner if step.is_running else ""
            bar = ProgressBar(1, step.share, 12, complete_style="cyan", finished_style="green")
            table.add_row(
                tick if step.is_finished else mark,
                step.title,
                *([bar] if has_bars else []),
                step.traits_done(),
                _timing(step),
                style="" if step.jobs else "dim",
            )
        notes = [] if is_over else [Text(note, "yellow") for note in self._notes()]
        self._live.update(Group(table, *notes), refresh=True)

    def _notes(self) -> Iterator[str]:
        if not self._progress.steps:
            yield "Planning the run."
        if self._progress.is_compiling:
            yield _COMPILING
        if self._progress.failed:
            yield "A job has stopped. Waiting for the others."


@contextmanager
def showing(progress: Progress, stream: TextIO, has_lines: bool) -> Iterator[list[str]]:
    """Keep the display up to date. The list is of the lines that it leaves in a pipe or a file."""
    is_terminal = stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    if not is_terminal and not has_lines:
        yield []
        return
    display, over = (Board if is_terminal else Lines)(progress, stream), threading.Event()

    def watch() -> None:
        with suppress(OSError):  # A run outlives its terminal or its pipe.
            while not over.wait(_SECONDS_BETWEEN_FRAMES):
                progress.refresh()
                display.update()
            display.close()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield display.said
    finally:
        over.set()
        watcher.join()


def _has_symbols(stream: TextIO) -> bool:
    return stream.encoding.lower().startswith("utf")


def _timing(step: Step) -> str:
    if step.is_finished:
        return f"done in {_duration(step.seconds)}"
    if (left := step.seconds_left()) is not None:
        return f"{_duration(left)} left"
    return f"{_duration(step.seconds)} so far" if step.jobs else ""


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
