"""The cleaned genotypes in a work/ folder from before they were kept as one store."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from geoperm.common.files import load
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore


def released_store(work: Path, scope: str) -> GenotypeStore:
    if scope != "cis":
        profiles = load(work / "profiles.pkl")
        return replace(GenotypeStore.of(profiles.genotypes), merged_from=profiles.members)
    outline = load(work / "windows" / "study.pkl")["outline"]
    table = pa.ipc.open_file(pa.memory_map(str(work / "windows" / "markers.arrow"))).read_all()
    calls = CallMatrix.in_file(work / "windows" / "calls.bin", len(table), outline.calls)
    store = replace(GenotypeStore.of(outline), calls=calls, markers=table.to_pandas())
    return store if store.kind == "probabilities" else store.with_means()
