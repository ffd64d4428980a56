"""The work/ of a run from before there were units, as a study that can be drawn from."""

import pickle
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from geoperm.analysis.study import Layout, NullModel, Study
from geoperm.analysis.units import GENOME, Trait, Unit, one_unit_each
from geoperm.clean.released import released_store
from geoperm.common.files import load


class _Unpickler(pickle.Unpickler):
    """A task and its members, whose classes are gone."""

    def find_class(self, module: str, name: str) -> Any:
        if module == "geoperm.tasks.task":
            return Trait if name == "Member" else SimpleNamespace
        return super().find_class(module, name)


def open_released(
    work: Path, config: dict[str, Any], rows: pd.DataFrame
) -> tuple[Study, list[Unit]]:
    is_cis, units = config["scope"] == "cis", one_unit_each(list(rows["trait"]))
    if is_cis or config["trait_groups"]:
        with (work / "tasks.pkl").open("rb") as stream:
            units = [_unit(*numbered) for numbered in enumerate(_Unpickler(stream).load())]
    traits = np.load(work / "traits.npy", mmap_mode="c")  # changes stay in memory
    for unit in units:
        if len(unit.traits) > 1:  # a group was then scanned on the samples that all of it has
            own = [trait.row for trait in unit.traits]
            traits[np.ix_(own, np.isnan(traits[own]).any(axis=0))] = np.nan
    record = load(work / "windows" / "study.pkl" if is_cis else work / "study.pkl")
    null = NullModel(record["strata"], record["covariates"], record["kinship"])
    layout = Layout(record["model"], "map", record.get("order"))
    return Study(released_store(work, config["scope"]), np.asarray(traits), null, layout), units


def _unit(number: int, task: SimpleNamespace) -> Unit:
    window = GENOME if task.markers is None else slice(task.markers.start, task.markers.stop)
    return Unit(number, task.members, task.group, window, task.obstacle)
