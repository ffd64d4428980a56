"""The work/ of a run from before there were stores and units, as a study to draw from."""

import pickle
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa

from geoperm.analysis.study import Layout, NullModel, Study
from geoperm.analysis.units import GENOME, Trait, Unit, one_unit_each
from geoperm.base.arrays import FloatArray
from geoperm.data.genotypes import Genotypes, Pedigree
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.scan.trait import MIN_SAMPLES

# The classes that its pickles name, and those with the same fields today.
_CLASSES = {"Genotypes": Genotypes, "Pedigree": Pedigree, "Member": Trait}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("geoperm."):
            return _CLASSES.get(name, SimpleNamespace)
        return super().find_class(module, name)


def open_released(work: Path, config: dict[str, Any]) -> tuple[Study, list[Unit]]:
    if is_cis := config["scope"] == "cis":
        record = _load(work / "windows" / "study.pkl")
        genotypes = _on_disk(work / "windows", record["outline"])
    else:
        record, profiles = _load(work / "study.pkl"), _load(work / "profiles.pkl")
        genotypes = replace(GenotypeStore.of(profiles.genotypes), merged_from=profiles.members)
    if is_cis or config["trait_groups"]:
        units = [_unit(number, task) for number, task in enumerate(_load(work / "tasks.pkl"))]
    else:
        units = one_unit_each(_load(work / "trait_names.pkl"))
    traits = np.asarray(np.load(work / "traits.npy", mmap_mode="c"))  # changes stay in memory
    for unit in units:
        if len(unit.traits) > 1:  # a group was then scanned on the samples that all of it has
            rows = [trait.row for trait in unit.traits if _varies(traits[trait.row])]
            traits[np.ix_(rows, np.isnan(traits[rows]).any(axis=0))] = np.nan
    null = NullModel(record["strata"], record["covariates"], record["kinship"])
    layout = Layout(record["model"], "map", record.get("order"))
    return Study(genotypes, traits, null, layout), units


def _load(path: Path) -> Any:
    with path.open("rb") as stream:
        return _Unpickler(stream).load()


def _on_disk(folder: Path, outline: Genotypes) -> GenotypeStore:
    table = pa.ipc.open_file(pa.memory_map(str(folder / "markers.arrow"))).read_all()
    calls = CallMatrix.in_file(folder / "calls.bin", len(table), outline.calls)
    store = replace(GenotypeStore.of(outline), calls=calls, markers=table.to_pandas())
    return store if store.kind == "probabilities" else store.with_means()


def _unit(number: int, task: SimpleNamespace) -> Unit:
    window = GENOME if task.markers is None else slice(task.markers.start, task.markers.stop)
    return Unit(number, task.members, task.group, window, task.obstacle)


def _varies(values: FloatArray) -> bool:
    """Whether a trait could be tested. One that could not took no samples from its group."""
    known = values[~np.isnan(values)]
    return len(known) >= MIN_SAMPLES and bool(np.ptp(known))
