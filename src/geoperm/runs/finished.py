"""A finished run, opened again to draw its traits."""

import math
import pickle
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from geoperm.common.errors import InputError
from geoperm.common.files import load, read_json
from geoperm.common.settings import Settings
from geoperm.runs.windows import window_opener
from geoperm.scan.result import Untestable
from geoperm.tasks.scan import Window, scan_task
from geoperm.tasks.task import Task, one_task_each

_AGAIN = "Run the scan again, with the same files and settings, and then plot."


class Finished:
    """`rows` has a row for each of `tasks`, as eqtl.tsv has, and `values` one for each trait."""

    def __init__(self, folder: Path) -> None:
        self.results = _results_in(folder)
        summary, work = _summary(self.results), self.results / "work"
        config = summary["settings"]
        if "scope" not in config:  # a key that came with the present layout of work/
            raise self._unusable("was made by an older release, whose work/ cannot be read")
        if config["scope"] == "cis":
            names = {"study": "study.pkl", "calls": "calls.bin", "markers": "markers.arrow"}
            files = {key: work / "windows" / name for key, name in names.items()}
        else:
            files = {"study": work / "study.pkl", "profiles": work / "profiles.pkl"}
        try:
            self.settings = Settings(
                **{key: config[key] for key in vars(Settings()) if key in config}
            )
            self.inputs = read_json(work / "inputs.json")
            self.rows: pd.DataFrame = load(work / "traits.pkl")
            self.values = np.load(work / "traits.npy", mmap_mode="r")
            self.tasks: list[Task] = (
                load(work / "tasks.pkl")
                if config["scope"] == "cis" or config["trait_groups"]
                else one_task_each(list(self.rows["trait"]))
            )
            self._open = window_opener(SimpleNamespace(**files))
        except FileNotFoundError as error:
            lacking = Path(error.filename).name if error.filename and work.is_dir() else ""
            raise self._unusable(f"has lost work/{lacking}, which plots are drawn from") from None
        except (pickle.PickleError, EOFError, ImportError, AttributeError, LookupError, ValueError):
            raise self._unusable("has a work/ that is damaged, or from another release") from None
        if not self.inputs["checksums"].items() <= summary["checksums"].items():
            raise self._unusable("has a work/ that is no longer of the same inputs")

    def window(self, number: int) -> Window:
        """A tested task's markers, once they have been seen to give the peak of its row."""
        task, row = self.tasks[number], self.rows.iloc[number]
        window = self._open(task)
        same_size = window.study.markers.samples == self.values.shape[1]
        found = same_size and scan_task(window.study, task, self.values, self.settings)
        scans = [] if not found or isinstance(found, Untestable) else [own.scan for own in found]
        lods = {scan.name: scan.test.lod(scan.score) for scan in scans}
        if not math.isclose(lods.get(row["trait"], math.nan), row["lod"], rel_tol=1e-4):
            raise self._unusable("has a work/ that a later, unfinished run has changed")
        return window

    def _unusable(self, state: str) -> InputError:
        return InputError(f"{self.results} {state}. {_AGAIN}")


def _results_in(folder: Path) -> Path:
    """The folder may be a run's, or its results/."""
    for results in (folder / "results", folder):
        if (results / "summary.json").is_file():
            return results
    if any((place / "work").is_dir() for place in (folder / "results", folder)):
        raise InputError(f"The run in {folder} has not finished. Wait for it, or start it again.")
    raise InputError(f"{folder} holds no results. Name the folder that you gave as --out.")


def _summary(results: Path) -> dict[str, Any]:
    try:
        summary = read_json(results / "summary.json")
        return {key: summary[key] for key in ("settings", "checksums")}
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{results / 'summary.json'} is damaged, or not geoperm's. Delete it, and scan again."
        ) from None
