"""Markers as hard calls."""

from typing import Self

import numpy as np

from geoperm.base.arrays import Array, IntArray
from geoperm.markers.calls.design import CallDesign
from geoperm.markers.calls.packed import Packed
from geoperm.markers.interface import Markers
from geoperm.null_model.linear import Model


class CallPanel(Markers):
    """Markers x samples, coded 0, 1 and perhaps 2. With `three`, 2 is possible even if absent."""

    def __init__(
        self, genotypes: Array, order: IntArray | None = None, three: bool = False
    ) -> None:
        self.order = np.arange(len(genotypes)) if order is None else order
        self.samples = genotypes.shape[1]
        self.calls = Packed(genotypes[self.order])
        self.first_columns = self.calls.genotypes
        self.not_two_genotypes = "defined for two genotypes only" * (
            three or self.calls.largest > 1
        )

    def under(self, model: Model) -> CallDesign:
        return CallDesign(self, self.calls, model)

    def within(self, rows: slice) -> Self:
        part = super().within(rows)
        part.calls = self.calls.within(rows)
        return part

    def columns(self, marker: int) -> Array:
        return self.calls.genotypes[marker][:, None]
