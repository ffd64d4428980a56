"""Pick events from a sample of markers that stands for a whole genome (docs/trans.md)."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.kernels.lanes import LANES
from geoperm.kernels.levels import Events
from geoperm.kernels.near import Neighbours
from geoperm.markers.columns.events import MarkerTests, Picks


class SampledMarkers(NamedTuple):
    """The sampled markers, whose events are drawn, and their neighbours, among which N is counted.

    Both are held in memory, and markers are numbered among those held. The arrays from `marker` on
    have an entry for each sampled marker, and the entries of one shape are together.
    """

    neighbours: Neighbours
    one_peak_in: float  # One carrier's rare alleles count once in this share of the genome.
    marker: IntArray
    shape: IntArray  # Markers of one shape are about equally likely to score high.
    sign: IntArray  # Times this sign, the marker's skewness is positive.
    sampling_weights: FloatArray  # It stands for this many markers of the genome.
    ld_scores: FloatArray

    def only(self, kept: BoolArray) -> "SampledMarkers":
        fields: list[Array] = [field[kept] for field in self[2:]]
        return SampledMarkers(self.neighbours, self.one_peak_in, *fields)


class SamplePicker:
    """Guesses the chances of one example of each shape, and passes a pick on to any of that shape.

    With `guesses_each`, every sampled marker is the example of itself. Strata need that: a rare
    allele meets an outlier only if a carrier is in the same stratum, which its shape does not tell.
    `spans` is parts x 2, as in `Product`, whose basis may hold the markers several times over.
    """

    def __init__(self, spans: IntArray, sample: SampledMarkers, guesses_each: bool = False) -> None:
        self._spans, self._sample, self._held = spans, sample, len(sample.neighbours.starts) - 1
        shape = np.arange(len(sample.shape)) if guesses_each else sample.shape
        edges = np.flatnonzero(np.concatenate([[True], shape[1:] != shape[:-1], [True]]))
        self._first, self._size = edges[:-1], edges[1:] - edges[:-1]
        self._example = self._first + self._size // 2
        # These two have a place for every marker held, but only a sampled one's is set or read.
        self._shape_of, self.ld_scores = np.empty(self._held, int), np.empty(self._held)
        self._shape_of[sample.marker[self._example]] = np.arange(len(self._first))
        self.ld_scores[sample.marker] = sample.ld_scores
        self.neighbours, self._picked = sample.neighbours, np.empty(0, int)

    def examples(self) -> MarkerTests:
        """List the examples, each weighted by the separate peaks that its shape can make."""
        sample, (start, stop) = self._sample, self._spans.T[..., None]
        markers = start - start % self._held + sample.marker[self._example]
        part, shape = np.nonzero((start <= markers) & (markers < stop))
        peaks = np.add.reduceat(sample.sampling_weights / sample.ld_scores, self._first)
        return MarkerTests(part, markers[part, shape], 1 / peaks[shape], are_examples=True)

    def spread(self, picks: Picks, rng: np.random.Generator) -> Picks:
        """Move each pick from its example to a uniformly drawn sampled marker of the same shape."""
        sample, ((part, example, direction), theta, log_weight) = self._sample, picks
        shape = self._shape_of[example % self._held]
        chosen = self._first[shape] + rng.integers(self._size[shape])
        marker = example - example % self._held + sample.marker[chosen]
        # Under kinship=loco, another chromosome is another part.
        is_within = (self._spans[part, 0] <= marker) & (marker < self._spans[part, 1])
        part = np.where(is_within, part, self._spans[:, 1].searchsorted(marker, "right"))
        direction[:, 0] *= sample.sign[chosen] * sample.sign[self._example[shape]]
        log_weight = log_weight + np.log(sample.sampling_weights[chosen] * self._size[shape])
        # Within each bundle, events of one sign go together, since they may share their set-up.
        order = np.lexsort((direction[:, 0], np.arange(len(chosen)) // LANES))
        self._picked = np.append(self._picked, chosen[order])
        return Picks(Events(part, marker, direction), theta, log_weight).take(order)

    def variance(self, shares: FloatArray) -> float:
        """Return what the sampling of markers adds to the estimate's relative variance.

        `shares` has each pick's share of the estimate so far. The variance is that among the
        sampled markers of each shape. Products of different picks estimate it free of the picks'
        noise. A marker of weight 1 was certain to be sampled, and so adds nothing.
        """
        shape, picked = self._sample.shape, self._picked
        shares = np.where(self._sample.sampling_weights[picked] != 1, shares, 0)
        by_marker, by_shape = (
            np.bincount(labels, shares) ** 2 - np.bincount(labels, shares**2)
            for labels in (picked, shape[picked])
        )
        sizes = np.bincount(shape)[: len(by_shape)].clip(1)
        return max(float(by_marker.sum() - np.sum(by_shape / sizes)), 0.0)
