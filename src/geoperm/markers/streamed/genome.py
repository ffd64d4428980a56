"""Markers that stay on the disk."""

from functools import cached_property, lru_cache

import numpy as np

from geoperm.base.arrays import Array, IntArray
from geoperm.data.store import GenotypeStore
from geoperm.markers.build import build_columns
from geoperm.markers.interface import Design, Markers
from geoperm.markers.streamed.survey import GenomeSample
from geoperm.null_model.context import Context
from geoperm.null_model.kinship import Kinship
from geoperm.null_model.linear import Model

_DESIGNS_KEPT = 2  # So many designs of the sample are kept. Each is as large as the sample.
_MARKERS_KEPT = 64


class StreamedGenome:
    """What all traits share, whichever markers each leaves out."""

    def __init__(
        self,
        store: GenotypeStore,
        sample: GenomeSample,
        genetic_model: str,
        kinship: Kinship | None,
        context: Context | None = None,
    ) -> None:
        self.store, self.sample, self.kinship, self.context = store, sample, kinship, context
        self._genetic_model, self.order = genetic_model, np.arange(len(store))
        self.marker = lru_cache(_MARKERS_KEPT)(lambda row: self.read(np.array([row])))
        self.representative = lru_cache(_DESIGNS_KEPT)(self._representative)

    def read(self, rows: IntArray) -> Markers:
        """Those markers, in memory. The rows ascend."""
        kinship = self.kinship and self.kinship.on(rows)
        calls, kind = self.store.read_calls(rows), self.store.kind
        markers = build_columns(calls, kind, self._genetic_model, kinship, None, self.context)
        markers.is_of_streamed = True
        return markers

    @cached_property
    def _sampled(self) -> Markers:
        markers = self.read(self.sample.rows)
        markers.sampling_weights = np.zeros(len(self.sample.rows))
        markers.sampling_weights[self.sample.sampled.marker] = self.sample.sampled.sampling_weights
        return markers

    def _representative(self, model: Model, with_kinship: bool, all_but: range | None) -> Design:
        """A design of the sample, or with `all_but` of every marker but those rows."""
        markers = self._sampled if all_but is None else self.read(np.delete(self.order, all_but))
        design = markers.under(model)
        return design if with_kinship else design.without_kinship()


def within(rows: Array, stretch: slice) -> Array:
    return (stretch.start <= rows) & (rows < stretch.stop)
