"""A trait made ready for shuffling against real-valued markers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.parallel import run_blocks
from geoperm.kernels.coupling import solve_couplings
from geoperm.kernels.dealing import Proposal, dealt_scores
from geoperm.kernels.lanes import LANES
from geoperm.kernels.near import EVERYWHERE
from geoperm.kernels.product import Product, product_maxima
from geoperm.kernels.shuffle import Deck
from geoperm.kernels.sketch import Events
from geoperm.markers.columns.directions import DirectionPicker
from geoperm.markers.columns.events import AnchorPicker, every_site
from geoperm.markers.columns.levels import group_values
from geoperm.markers.columns.shortcut import NO_SHORTCUT
from geoperm.markers.columns.sites import SitePicker, Sites
from geoperm.markers.columns.sphere import log_sphere_table
from geoperm.markers.interface import Null, Sampler

_NOISE = 0.5  # the variance of theta S that the values within levels may add
_WALK_ROUNDING = 5e-6
_MOST_LEVELS = 128
_FEWEST_SAMPLED = 3  # blocks; counts near an event vary less than those of a whole window
_MOST_LIKINGS = 2**19  # samples x levels; 130 MB


@dataclass(frozen=True)
class ColumnNull(Null):
    product: Product
    bounds: IntArray  # of the strata
    guides: Callable[[], tuple[FloatArray, FloatArray]]  # anchors and crowding, when needed

    @property
    def threshold(self) -> float:
        return self.product.threshold

    @property
    def ceiling(self) -> float:
        return 1.0

    def at(self, threshold: float) -> "ColumnNull":
        """A little lower, so that a tie counts however float32 rounds it. Rounding errors add up
        at random, or in step where the terms repeat."""
        n = self.product.values.shape[1]
        repeats = any(2 * len(np.unique(values)) < n for values in self.product.values)
        tolerance = 5e-7 + threshold * max(1.5e-7 * math.sqrt(n), 2e-8 * n * repeats)
        tolerance += _WALK_ROUNDING * bool(len(self.product.shortcut.scale))
        product = self.product._replace(threshold=max(min(threshold, 1) - tolerance, 0.0))
        return replace(self, product=product)

    @property
    def deck(self) -> Deck:
        samples = np.arange(self.bounds[-1], dtype=np.uint32)
        return Deck(samples.astype(np.float32), samples, self.bounds, len(samples))

    def within(self, blocks: IntArray | None) -> "ColumnNull":
        """The same scores, of shuffles that stay within those blocks of the strata."""
        if blocks is None:
            return self
        order, shortcut = np.argsort(blocks, kind="stable"), self.product.shortcut
        if len(shortcut.scale):
            sample = np.argsort(order).astype(np.uint32)[shortcut.walk.sample]
            shortcut = shortcut._replace(
                walk=shortcut.walk._replace(sample=sample),
                fitted=shortcut.fitted.take(order, axis=1),
            )
        product = self.product._replace(
            basis=self.product.basis.take(order, axis=2),
            values=self.product.values.take(order, axis=1),
            shortcut=shortcut,
        )
        return replace(self, product=product, bounds=np.append(0, np.bincount(blocks).cumsum()))

    def maxima(self, key: np.uint64, first: int, blocks: int, reuse: bool = False) -> FloatArray:
        return run_blocks(partial(product_maxima, self.product, self.deck, key), first, blocks)

    def sampler(
        self,
        key: np.uint64,
        sites: Sites | None = None,
        deal: Callable[..., FloatArray] = dealt_scores,
    ) -> Sampler:
        """With `sites`, the markers are a sample of a genome, and its peaks are counted."""
        product, (_, width, n) = self.product, self.product.basis.shape
        anchors, crowding = self.guides()
        sample = sites and SitePicker(product.spans, sites)
        choice = sample.examples() if sample else every_site(product.spans, crowding)
        crowding = sample.crowding if sample else crowding
        picker = (DirectionPicker if width > 1 else AnchorPicker)(
            product, self.bounds, anchors, choice
        )
        if picker.log_total == -np.inf:
            return Sampler(lambda _, blocks: np.zeros((blocks, LANES)), -np.inf)
        if isinstance(picker, DirectionPicker):
            picker.adapt(np.random.default_rng(key))
        tolerance = _NOISE * n / picker.typical_theta**2
        most = min(_MOST_LEVELS, max(_MOST_LIKINGS // n, 16))
        levels = group_values(product.values, self.bounds, tolerance, most)
        draws = min(max(round(1.5 * product.threshold * math.sqrt(n)), 4), 16)

        sphere, near = log_sphere_table(width), sites.near if sites else EVERYWHERE

        def scores(first: int, blocks: int) -> FloatArray:
            picks = picker.pick(blocks * LANES, rng := np.random.default_rng([int(key), first, 1]))
            picks = sample.spread(picks, rng) if sample else picks

            def some(start: int, count: int) -> FloatArray:
                own = slice((start - first) * LANES, (start - first + count) * LANES)
                events = Events(*(field[own] for field in picks.events))
                theta = picks.theta[own].astype(np.float32)
                bins = 3 * picker.bins
                solved = solve_couplings(
                    product.basis, levels, events, bins, product.threshold, theta, width == 1
                )
                crowd = crowding[events.marker % len(crowding)]
                log_weight = picks.log_weight[own] - np.log(crowd) - picker.log_total
                tilts = np.ascontiguousarray(solved[:, :-3])
                proposal = Proposal(events, tilts, log_weight, crowd, sphere, draws, near)
                return deal(product, levels, proposal, key, start, count)

            return run_blocks(some, first, blocks)

        if sample:
            return Sampler(scores, picker.log_total, _FEWEST_SAMPLED, lambda: sample.origins)
        return Sampler(scores, picker.log_total)


def join_nulls(nulls: list[ColumnNull]) -> ColumnNull:
    """The top score of them all, under one shuffle. Markers that several share are held once."""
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
        nulls[0].product.shortcut if len(bases) == 1 else NO_SHORTCUT,
    )

    def guides() -> tuple[FloatArray, FloatArray]:
        anchors, crowding = zip(*(null.guides() for null in distinct.values()), strict=True)
        return np.concatenate(anchors), np.concatenate(crowding)

    return ColumnNull(product, nulls[0].bounds, guides)
