"""Cleaned genotypes on disk, from which a job reads only the markers that it needs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from geoperm.clean.means import with_means
from geoperm.common.arrays import FloatArray
from geoperm.data.genotypes import Genotypes

CALLS_AT_ONCE = 2**22
_SPREAD_RUNS = 50
_SPREAD_GAP = 20  # markers, since neighbours tell much the same

_MARKER_COLUMNS = pa.schema(
    {
        "marker": pa.string(),
        "chrom": pa.string(),
        "pos": pa.float64(),
        "effect_allele": pa.string(),
        "other_allele": pa.string(),
    }
)


def write_genotypes(blocks: Iterable[Genotypes], calls: Path, markers: Path) -> Genotypes:
    """Write blocks of markers, in map order. Return their outline: all but the markers."""
    blocks = iter(blocks)
    first = next(blocks)
    with calls.open("wb") as stream, pa.ipc.new_file(str(markers), _MARKER_COLUMNS) as table:
        for block in chain([first], blocks):
            stream.write(np.ascontiguousarray(block.calls).data)
            places = block.markers.reindex(columns=_MARKER_COLUMNS.names)
            table.write(pa.Table.from_pandas(places, _MARKER_COLUMNS, preserve_index=False))
    return replace(first, calls=first.calls[:0].copy(), markers=first.markers[:0], pedigree=None)


class StoredGenotypes:
    def __init__(self, outline: Genotypes, calls: Path, markers: Path) -> None:
        self.outline, self._calls = outline, calls
        self._markers = pa.ipc.open_file(pa.memory_map(str(markers))).read_all()

    def __len__(self) -> int:
        return len(self._markers)

    def read(self, markers: range) -> Genotypes:
        """Complete genotypes. Where a call is missing, they are dosages with the marker's mean."""
        like = self.outline.calls
        calls = np.empty((len(markers), *like.shape[1:]), like.dtype)
        with self._calls.open("rb") as stream:
            stream.seek(markers.start * calls[0].nbytes)
            if stream.readinto(calls.data) != calls.nbytes:
                raise OSError(f"{self._calls} has been cut short, and must be deleted")
        table = self._markers.slice(markers.start, len(markers)).to_pandas(use_threads=False)
        genotypes = replace(self.outline, calls=calls, markers=table)
        is_complete = calls.min() >= 0  # a missing call is negative, or NaN
        return genotypes if is_complete else with_means(genotypes)

    def chunks(self) -> Iterator[Genotypes]:
        """One pass over the whole genome, in map order. A chunk lies on one chromosome."""
        step = CALLS_AT_ONCE // int(np.prod(self.outline.calls.shape[1:])) + 1
        for own in self._runs().values():
            yield from (self.read(own[at : at + step]) for at in range(0, len(own), step))

    def spread(self, count: int) -> Genotypes:
        """About that many markers, from short runs all along the genome."""
        runs = np.linspace(0, len(self), min(_SPREAD_RUNS, len(self)) + 1).astype(int)
        each, parts = count // _SPREAD_RUNS + 1, []
        for start, stop in pairwise(runs):
            run = self.read(range(start, min(stop, start + _SPREAD_GAP * each)))
            some = np.s_[:: len(run.calls) // each + 1]
            parts.append((run.calls[some], run.markers[some]))
        calls, markers = zip(*parts, strict=True)
        return replace(self.outline, calls=np.concatenate(calls), markers=pd.concat(markers))

    def chromosomes(self) -> dict[str, tuple[int, FloatArray]]:
        """The number of each one's first marker, and its markers' positions."""
        positions = self._markers["pos"].to_numpy()
        runs = self._runs().items()
        return {name: (own.start, positions[own.start : own.stop]) for name, own in runs if name}

    def named(self, numbers: list[int]) -> Genotypes:
        """The outline, with the names and places of those markers under their numbers."""
        table = self._markers.take(np.array(numbers, dtype=int)).to_pandas(use_threads=False)
        return replace(self.outline, markers=table.set_axis(numbers))

    def _runs(self) -> dict[str | None, range]:
        counts = self._markers["chrom"].value_counts().to_pylist()  # in order of appearance
        ends = np.cumsum([own["counts"] for own in counts]).tolist()
        return {
            own["values"]: range(end - own["counts"], end)
            for own, end in zip(counts, ends, strict=True)
        }
