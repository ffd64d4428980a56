"""The start and the end of a run."""

import fcntl
import os
import shutil
import time
from pathlib import Path

from geoperm.common.errors import STOPPED, InputError
from geoperm.common.files import read_json
from geoperm.runs.job import RUN_SHOWS_PROBLEMS

_WARNINGS_SHOWN = 8
_CLOCK_SLACK = 2  # seconds by which a file's time may lag


class Run:
    """Keeps two runs apart, and keeps outdated results from looking current."""

    def __init__(self, results: Path, is_default: bool) -> None:
        """`is_default` if the user named no input at all, and so gets the simulated cross."""
        self._is_default = is_default
        self.results, self.outdated = results, results / "outdated"
        self._logs: list[Path] = []
        self._started = 0.0

    def start(self, outputs: list[Path], logs: list[Path]) -> None:
        """Set aside the results that this run will make again, in case it never gets there."""
        self._lock()
        if self._is_default:
            self._protect_real_results()
        self._logs, self._started = logs, time.time()
        os.environ[RUN_SHOWS_PROBLEMS] = "1"
        self._remove_partial_files()
        self.set_aside(outputs)

    def set_aside(self, outputs: list[Path]) -> None:
        """Were a job to fail, Snakemake would take what followed from its old output as current."""
        for path in outputs:
            if not (path.exists() and path.is_relative_to(self.results)):
                continue
            inside = path.relative_to(self.results)
            if inside.parts[0] == "work":
                shutil.rmtree(path) if path.is_dir() else path.unlink()
                continue
            target = self.outdated / inside
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_dir():
                shutil.rmtree(target)
            path.replace(target)

    def _remove_partial_files(self) -> None:
        for partial in self.results.rglob(".partial-*"):
            partial.unlink(missing_ok=True)

    def _protect_real_results(self) -> None:
        last = self.results / "work" / "inputs.json"
        files = read_json(last)["checksums"] if last.exists() else []
        if real := [file for file in files if Path(file).parent != self.results / "simulated"]:
            raise InputError(
                f"No input is named, but {self.results.resolve()} holds results for {real[0]}. "
                "Name your files again; or set dataset=simulated, to replace them."
            )

    def _lock(self) -> None:
        """Held until this process ends, however it ends, which Snakemake's own lock is not."""
        (self.results / "work").mkdir(parents=True, exist_ok=True)
        lock = os.open(self.results / "work" / "lock", os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing to {self.results.resolve()}. Wait for it, or use "
                "another folder."
            ) from None
        except OSError:
            print("This file system has no locks. Start no second run in this folder.")

    def drop_replaced(self) -> None:
        for old in sorted(self.outdated.rglob("*"), reverse=True):
            current = self.results / old.relative_to(self.outdated)
            if old.is_file() and (current.exists() or old.parent.name in ("traits", "all_pairs")):
                old.unlink()
            elif old.is_dir() and not any(old.iterdir()):
                old.rmdir()
        if self.outdated.is_dir() and not any(self.outdated.iterdir()):
            self.outdated.rmdir()

    def succeed(self, wanted: list[Path]) -> str:
        """Say what was found."""
        self.drop_replaced()
        lines = []
        if self.results / "summary.json" in wanted:
            lines += self.findings()
        if self.results / "paper" / "comparison.tsv" in wanted:
            lines += [
                "",
                f"The paper's figures and tables are in {self.results.resolve() / 'paper'}",
            ]
        return "\n".join(lines)

    def findings(self) -> list[str]:
        summary = read_json(self.results / "summary.json")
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
            ("Report:", "report.html"),
        ):
            if (self.results / name).exists():
                lines.append(f"  {label} {self.results.resolve() / name}")
        return lines

    def problems(self, log: Path) -> str:
        """The problems with the input at which a job of this run stopped, if it did."""
        if not log.exists() or log.stat().st_mtime < self._started - _CLOCK_SLACK:
            return ""
        return "".join(log.read_text(encoding="utf-8", errors="replace").partition(STOPPED)[1:])

    def fail(self) -> str:
        """The jobs' problems, each once, however many jobs met it."""
        self._remove_partial_files()
        lines = [text for text in dict.fromkeys(map(self.problems, self._logs)) if text]
        if self.outdated.is_dir():
            lines.append(f"Earlier results that no longer hold are in {self.outdated.resolve()}")
        return "\n".join(["", *lines])
