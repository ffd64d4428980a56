"""Markers as hard calls."""

from collections.abc import Callable
from copy import copy
from functools import lru_cache

import numpy as np

from geoperm.base.arrays import Array, IntArray
from geoperm.markers.calls.design import CallDesign, PartDesign
from geoperm.markers.calls.packed import Packed
from geoperm.markers.interface import Markers
from geoperm.null_model.linear import Model


class CallPanel(Markers):
    """Markers x samples, coded 0, 1 and perhaps 2. With `three`, 2 is possible even if absent."""

    _part_of: tuple[Callable[[Model], CallDesign], slice] | None = None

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
        if self._part_of and model.observed.all():
            return PartDesign(self, self.calls, self._part_of[0](model), self._part_of[1])
        return CallDesign(self, self.calls, model)

    def windows(self) -> Callable[[slice], "CallPanel"]:
        """For markers in map order. It gives runs of them, which share what has been prepared."""
        whole = lru_cache(2)(self.under)

        def within(rows: slice) -> CallPanel:
            part = copy(self)
            part.calls, part._part_of = self.calls.within(rows), (whole, rows)
            part.first_columns, part.order = part.calls.genotypes, np.arange(rows.stop - rows.start)
            return part

        return within

    def columns(self, marker: int) -> Array:
        return self.calls.genotypes[marker][:, None]
