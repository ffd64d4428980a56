"""Picks from a sample of markers that stands for a whole genome (docs/trans.md)."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.lanes import LANES
from geoperm.kernels.near import Near
from geoperm.kernels.sketch import Events
from geoperm.markers.columns.events import Pickable, Picks


class SampledMarkers(NamedTuple):
    """Some markers of the sample are centres, whose events are drawn. The others are near one.

    The arrays from `centre` on have an entry for each centre, and those of one shape are together.
    """

    near: Near
    one_peak_in: float  # the share of the genome over which one carrier's rare alleles count once
    centre: IntArray  # its number in the sample
    shape: IntArray  # markers of one shape are about equally likely to score high
    sign: IntArray  # which makes its skewness positive
    sampling_weights: FloatArray  # so many markers of the genome
    ld_scores: FloatArray

    def only(self, kept: np.ndarray) -> "SampledMarkers":
        return SampledMarkers(self.near, self.one_peak_in, *(values[kept] for values in self[2:]))


class SamplePicker:
    """The chances are guessed for one centre of each shape, and a pick goes to any of that shape.

    Or they are guessed for `each` centre. A rare allele meets an outlier only if a carrier is in
    the same stratum, which its shape does not tell.
    """

    def __init__(self, spans: IntArray, sites: SampledMarkers, each: bool = False) -> None:
        self._spans, self._sites, self._markers = spans, sites, len(sites.near.starts) - 1
        alike = np.arange(len(sites.shape)) if each else sites.shape
        edges = np.flatnonzero(np.concatenate([[True], alike[1:] != alike[:-1], [True]]))
        self._first, self._size = edges[:-1], edges[1:] - edges[:-1]
        self._example = self._first + self._size // 2
        # By marker of the sample, but only a centre's is ever set or read.
        self._shape_of, self.ld_scores = np.empty(self._markers, int), np.empty(self._markers)
        self._shape_of[sites.centre[self._example]] = np.arange(len(self._first))
        self.ld_scores[sites.centre] = sites.ld_scores
        self.near, self._picked = sites.near, np.empty(0, int)

    def examples(self) -> Pickable:
        """Each counts for as many separate peaks as the markers of its shape can make."""
        sites, (start, stop) = self._sites, self._spans.T[..., None]
        markers = start - start % self._markers + sites.centre[self._example]
        part, shape = np.nonzero((start <= markers) & (markers < stop))
        apart = np.add.reduceat(sites.sampling_weights / sites.ld_scores, self._first)
        return Pickable(part, markers[part, shape], 1 / apart[shape], are_examples=True)

    def spread(self, picks: Picks, rng: np.random.Generator) -> Picks:
        sites, ((part, example, direction), theta, log_weight) = self._sites, picks
        shape = self._shape_of[example % self._markers]
        own = self._first[shape] + rng.integers(self._size[shape])
        marker = example - example % self._markers + sites.centre[own]
        # Under kinship=loco, another chromosome is another part.
        is_within = (self._spans[part, 0] <= marker) & (marker < self._spans[part, 1])
        part = np.where(is_within, part, self._spans[:, 1].searchsorted(marker, "right"))
        direction[:, 0] *= sites.sign[own] * sites.sign[self._example[shape]]
        log_weight = log_weight + np.log(sites.sampling_weights[own] * self._size[shape])
        # Within each block, events of one sign go together, since they may share their set-up.
        order = np.lexsort((direction[:, 0], np.arange(len(own)) // LANES))
        self._picked = np.append(self._picked, own[order])
        return Picks(Events(part, marker, direction), theta, log_weight).take(order)

    def variance(self, shares: FloatArray) -> float:
        """What the choice of centres adds to the estimate's relative variance, given each pick's
        share of it. That is the spread among the centres of each shape, and products of different
        picks estimate it free of the picks' own noise."""
        shape, picked = self._sites.shape, self._picked
        shares = shares * (
            self._sites.sampling_weights[picked] != 1
        )  # those were not left to chance
        by_centre, by_shape = (
            np.bincount(own, shares) ** 2 - np.bincount(own, shares**2)
            for own in (picked, shape[picked])
        )
        sizes = np.bincount(shape)[: len(by_shape)].clip(1)
        return max(float(by_centre.sum() - np.sum(by_shape / sizes)), 0.0)
