"""The start and the end of a run."""

import fcntl
import os
import shutil
import time
import uuid
from pathlib import Path
from typing import Any

from geoperm.base.errors import STOPPED, InputError
from geoperm.base.files import read_json, write_text
from geoperm.workflow.job import RUN_SHOWS_PROBLEMS

RECORDS = Path(".snakemake", "geoperm")
_INPUTS = "work/inputs.json"
_WARNINGS_SHOWN = 8
_CLOCK_SLACK = 2  # seconds by which a file's time may lag


class Run:
    """Keeps two runs apart, and keeps outdated results from looking current.

    A result goes by its name within `results`. For a storage plugin, the workflow replaces the five
    methods that touch one.
    """

    def __init__(self, results: Path, is_default: bool) -> None:
        """`is_default` if the user named no input at all, and so gets the simulated cross."""
        self.results, self.outdated = results, results / "outdated"
        self.lock_file = results / "work" / "lock"
        self.marks = [results / "work" / "last-run", RECORDS / "last-run"]
        self.logs: dict[int, Path] = {}  # by Snakemake's number for the job
        self.has_ended = False
        self._is_default, self._started = is_default, 0.0

    def has(self, name: str) -> bool:
        return (self.results / name).exists()

    def place(self, name: str) -> str:
        return str(self.results.resolve() / name)

    def read(self, name: str) -> Any:
        return read_json(self.results / name)

    def retrieve(self, name: str, target: Path) -> None:
        (self.results / name).replace(target)

    def remove(self, name: str) -> None:
        path = self.results / name
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)

    def lock(self) -> None:
        """Held until this process ends, however it ends, which Snakemake's own lock is not."""
        self.lock_file.parent.mkdir(parents=True, exist_ok=True)
        lock = os.open(self.lock_file, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing to {self.place('')}. Wait for it, or use another folder."
            ) from None
        except OSError:
            print("This file system has no locks. Start no second run in this folder.")

    def is_swapped(self) -> bool:
        """Whether these are other results than those that .snakemake/ has its records of."""
        marks = {mark.read_text() if mark.exists() else "" for mark in self.marks}
        return len(marks) > 1 and self.has(_INPUTS)

    def mark(self) -> None:
        text = uuid.uuid4().hex
        for mark in self.marks:
            write_text(text, mark)

    def start(self, outdated: list[str], logs: dict[int, Path], shows_problems: bool) -> None:
        if self._is_default:
            self._protect_real_results()
        self.logs, self._started = logs, time.time()
        if shows_problems:
            os.environ[RUN_SHOWS_PROBLEMS] = "1"
        self._remove_partial_files()
        self.set_aside(outdated)

    def set_aside(self, outdated: list[str]) -> None:
        """Were a job to fail, Snakemake would take what followed from its old output as current."""
        for name in filter(self.has, outdated):
            if not name.startswith("work/"):
                target = self.outdated / name
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.rmtree(target) if target.is_dir() else target.unlink(missing_ok=True)
                self.retrieve(name, target)
            self.remove(name)

    def _remove_partial_files(self) -> None:
        for partial in self.results.rglob(".partial-*"):
            partial.unlink(missing_ok=True)

    def _protect_real_results(self) -> None:
        files = self.read(_INPUTS)["checksums"] if self.has(_INPUTS) else []
        if real := [file for file in files if not Path(file).match("results/simulated/*")]:
            raise InputError(
                f"No input is named, but {self.place('')} holds results for {real[0]}. "
                "Name your files again; or set dataset=simulated, to replace them."
            )

    def drop_replaced(self) -> None:
        for old in sorted(self.outdated.rglob("*"), reverse=True):
            whole = old.parent if old.parent.name in ("traits", "all_pairs") else old
            if old.is_file() and self.has(str(whole.relative_to(self.outdated))):
                old.unlink()
            elif old.is_dir() and not any(old.iterdir()):
                old.rmdir()
        if self.outdated.is_dir() and not any(self.outdated.iterdir()):
            self.outdated.rmdir()

    def succeed(self, wanted: list[str]) -> str:
        """Say what was found."""
        self.drop_replaced()
        lines = self.findings() if "summary.json" in wanted else []
        if "paper/comparison.tsv" in wanted:
            lines += ["", f"The paper's figures and tables are in {self.place('paper')}"]
        return "\n".join(lines)

    def findings(self) -> list[str]:
        summary = self.read("summary.json")
        warnings = [text for text in summary["warnings"] if text not in summary["alarms"]]
        lines = ["", *(f"Warning: {warning}" for warning in warnings[:_WARNINGS_SHOWN])]
        if len(warnings) > _WARNINGS_SHOWN:
            lines.append(f"The report has {len(warnings) - _WARNINGS_SHOWN} more warnings.")
        lines += [f"WARNING: {alarm}" for alarm in summary["alarms"]]
        lines += summary.get("hints", [])
        lines.append("No input was named, so this is a simulated cross." * self._is_default)
        lines.append(summary["headline"])
        for label, name in (
            ("Table: ", "eqtl.tsv"),
            ("Loci:  ", "loci.tsv"),
            ("Pairs: ", "pairs.parquet"),
            ("Pairs: ", "suggestive_pairs.parquet"),
            ("Report:", "report.html"),
        ):
            if self.has(name):
                lines.append(f"  {label} {self.place(name)}")
        return lines

    def problems(self, log: Path) -> str:
        """The problems with the input at which a job of this run stopped, if it did."""
        if not log.exists() or log.stat().st_mtime < self._started - _CLOCK_SLACK:
            return ""
        return "".join(log.read_text(encoding="utf-8", errors="replace").partition(STOPPED)[1:])

    def fail(self) -> str:
        """The jobs' problems, each once, however many jobs met it."""
        self.has_ended = True
        self._remove_partial_files()
        lines = [text for text in dict.fromkeys(map(self.problems, self.logs.values())) if text]
        if self.outdated.is_dir():
            lines.append(f"Earlier results that no longer hold are in {self.outdated.resolve()}")
        return "\n".join(["", *lines])
