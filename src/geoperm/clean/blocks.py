"""Drop the markers that cannot be analysed, from genotypes that come a block at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from geoperm.clean.filter import CONSTANT, RARE, find_faults
from geoperm.common.arrays import BoolArray
from geoperm.common.tsv import table_text
from geoperm.data.genotypes import Genotypes


class BlockFilter:
    """Counts what passes through it, and lists what it drops."""

    def __init__(self, max_missing: float, min_maf: float, analysed: BoolArray) -> None:
        self._limits = max_missing, min_maf, analysed
        self._reasons = Counter[str]()
        self._missing = 0

    def apply(self, blocks: Iterable[Genotypes], dropped: IO[str]) -> Iterator[Genotypes]:
        for number, block in enumerate(blocks):
            faults = find_faults(block, *self._limits)
            keep = (faults["reason"] == "").to_numpy()
            dropped.write(table_text(faults[~keep], header=number == 0))
            kept = replace(block, calls=block.calls[keep], markers=block.markers[keep])
            self._reasons.update(faults["reason"].value_counts().to_dict())
            self._missing += int(np.count_nonzero(kept.missing))
            yield kept

    def facts(self) -> dict[str, Any]:
        reasons = self._reasons
        return {
            "markers": reasons.total(),
            "markers_dropped": reasons.total() - reasons[""],
            "markers_constant": reasons[CONSTANT],
            "markers_rare": reasons[RARE],
            "calls_imputed": self._missing,
        }
