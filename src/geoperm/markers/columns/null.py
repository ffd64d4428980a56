"""A trait made ready for shuffling against real-valued markers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.lanes import LANES
from geoperm.kernels.product import Product
from geoperm.markers.columns.directions import DirectionPicker
from geoperm.markers.columns.events import AnchorPicker, every_site
from geoperm.markers.columns.incremental import NO_UPDATE
from geoperm.markers.columns.levels import MarkerLevels
from geoperm.markers.columns.sampled import SampledMarkers, SamplePicker
from geoperm.markers.columns.sampler import Dealer
from geoperm.markers.columns.statistic import Rounded, Statistic
from geoperm.markers.interface import Null, Sampler

_WALK_ROUNDING = 5e-6
_ONE_DECIDES = 0.9  # of the threshold, if one term of a sum can be that large
_FEWEST_SAMPLED = 2  # blocks; counts near an event vary less than those of a whole window


@dataclass(frozen=True)
class ColumnNull(Null):
    product: Product
    rounded: Rounded  # its basis
    bounds: IntArray  # of the strata
    guides: Callable[[], tuple[FloatArray, FloatArray]]  # anchors and crowding, when needed
    centres: Callable[[], MarkerLevels] | None = None  # of a sample that serves many traits

    @property
    def threshold(self) -> float:
        return self.product.threshold

    @property
    def ceiling(self) -> float:
        return 1.0

    @property
    def direct_above(self) -> float:
        """With several columns, the sampler must also seek the directions."""
        return super().direct_above / (1 if self.product.basis.shape[1] == 1 else 3)

    def at(self, threshold: float) -> "ColumnNull":
        """A little lower, so that a tie counts however float32 rounds it. Rounding errors add up
        at random, or in step where the terms repeat."""
        n = self.product.values.shape[1]
        repeats = any(2 * len(np.unique(values)) < n for values in self.product.values)
        tolerance = 5e-7 + threshold * max(1.5e-7 * math.sqrt(n), 6e-8 * n * repeats)
        tolerance += _WALK_ROUNDING * bool(len(self.product.incremental.scale))
        product = self.product._replace(threshold=max(min(threshold, 1) - tolerance, 0.0))
        return replace(self, product=product)

    def within(self, blocks: IntArray | None) -> "ColumnNull":
        """The same scores, of shuffles that stay within those blocks of the strata."""
        if blocks is None:
            return self
        order, incremental = np.argsort(blocks, kind="stable"), self.product.incremental
        if len(incremental.scale):
            sample = np.argsort(order).astype(np.uint32)[incremental.walk.sample]
            incremental = incremental._replace(walk=incremental.walk._replace(sample=sample))
        product = self.product._replace(
            basis=self.product.basis.take(order, axis=2),
            values=self.product.values.take(order, axis=1),
            incremental=incremental,
        )
        bounds = np.append(0, np.bincount(blocks).cumsum())
        return ColumnNull(product, Rounded(product.basis), bounds, self.guides)

    def maxima(self, key: np.uint64, first: int, blocks: int, reuse: bool = False) -> FloatArray:
        return Statistic(self.product, self.rounded).maxima(self.bounds, key, first, blocks)

    def sampler(
        self,
        key: np.uint64,
        sites: SampledMarkers | None = None,
        statistic: Statistic | None = None,
    ) -> Sampler:
        """With `sites`, the markers are a sample of a genome, and its peaks are counted."""
        product, (anchors, ld_scores) = self.product, self.guides()
        sample = sites and SamplePicker(product.spans, sites, each=len(self.bounds) > 2)
        choice = sample.examples() if sample else every_site(product.spans, ld_scores)
        picker = (DirectionPicker if product.basis.shape[1] > 1 else AnchorPicker)(
            product, self.bounds, anchors, choice
        )
        if picker.log_total == -np.inf:
            return Sampler(lambda _, blocks: np.zeros((blocks, LANES)), -np.inf)
        if isinstance(picker, DirectionPicker):
            picker.adapt(np.random.default_rng(key))
        ld_scores = sample.ld_scores if sample else ld_scores
        statistic = statistic or Statistic(product, self.rounded)
        scores = partial(
            Dealer(product, picker, ld_scores, sample, self.centres, statistic).scores, key
        )
        if not (sites and sample):
            return Sampler(scores, picker.log_total)
        largest = np.abs(product.values).max() * np.abs(product.basis[choice.marker]).max()
        facts = picker.log_total, _FEWEST_SAMPLED, sample.variance, picker.rescaling
        one_decides = largest > _ONE_DECIDES * product.threshold
        return Sampler(scores, *facts, sites.one_peak_in if one_decides else 0.0)


def join_nulls(parts: Sequence[Null]) -> ColumnNull:
    """The top score of them all, under one shuffle. Markers that several share are held once."""
    nulls = cast(Sequence[ColumnNull], parts)
    if len(nulls) == 1:
        return nulls[0]
    distinct = {id(null.product.basis): null for null in nulls}
    bases = [null.product.basis for null in distinct.values()]
    offsets = dict(zip(distinct, np.cumsum([0, *map(len, bases)]), strict=False))
    product = Product(
        np.concatenate(bases) if len(bases) > 1 else bases[0],
        np.concatenate([null.product.values for null in nulls]),
        np.concatenate([null.product.spans + offsets[id(null.product.basis)] for null in nulls]),
        0.0,
        nulls[0].product.incremental if len(bases) == 1 else NO_UPDATE,
    )

    def guides() -> tuple[FloatArray, FloatArray]:
        anchors, ld_scores = zip(*(null.guides() for null in distinct.values()), strict=True)
        return np.concatenate(anchors), np.concatenate(ld_scores)

    rounded = Rounded(product.basis) if len(bases) > 1 else nulls[0].rounded
    return ColumnNull(product, rounded, nulls[0].bounds, guides, nulls[0].centres)
