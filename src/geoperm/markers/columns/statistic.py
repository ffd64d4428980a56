"""Score shuffles of real-valued markers, LANES at a time.

Shuffles are given as samples x LANES, which says whose value each sample gets.
"""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.base.parallel import run_blocks
from geoperm.kernels.coarse import Coarse, round_markers
from geoperm.kernels.lanes import aligned
from geoperm.kernels.near import Near, count_near, count_refitted_near
from geoperm.kernels.product import Product, scan_by_product, scan_by_walk
from geoperm.kernels.refit import Refit, own_scores, scan_refitted
from geoperm.kernels.shuffle import Deck, dealt

Drawn = Callable[[IntArray], FloatArray]  # the shuffles of LANES draws, by their numbers


class Rounded:
    """Markers in bytes, made when a scan first needs them, and room for each thread's scans."""

    def __init__(self, basis: FloatArray) -> None:
        self.basis, self._threads = basis, threading.local()

    @cached_property
    def coarse(self) -> Coarse:
        return Coarse(*round_markers(self.basis))

    @property
    def room(self) -> FloatArray:
        if not hasattr(self._threads, "room"):
            self._threads.room = aligned(len(self.basis))
        return self._threads.room


class Statistic:
    """By the product's own scores."""

    refits = False

    def __init__(self, product: Product, rounded: Rounded) -> None:
        self._product, self._rounded = product, rounded

    def maxima(self, bounds: IntArray, key: np.uint64, first: int, blocks: int) -> FloatArray:
        """The top scores of plain shuffles within those strata."""
        samples = np.arange(bounds[-1], dtype=np.uint32)
        deck = Deck(samples.astype(np.float32), samples, bounds, len(samples))

        def some(start: int, count: int) -> FloatArray:
            shuffles = (dealt(deck, key, block) for block in range(start, start + count))
            return np.array([self.tops(own) for own in shuffles])

        return run_blocks(some, first, blocks)

    def holds(
        self, parts: IntArray, markers: IntArray, scores: FloatArray, shuffles: Drawn
    ) -> BoolArray:
        """Draws x LANES: whether the lane's marker, which the product gave those scores, reaches
        the threshold."""
        return scores >= self._product.threshold

    def tops(self, shuffles: FloatArray) -> FloatArray:
        return self._scan(shuffles, wants_top=True)[0]

    def count(self, shuffles: FloatArray) -> FloatArray:
        """How many markers reach the threshold."""
        return self._scan(shuffles, wants_top=False)[1]

    def count_near(self, near: Near, centres: IntArray, shuffles: FloatArray) -> FloatArray:
        """The same, among those near each lane's centre."""
        return count_near(self._product, near, centres, shuffles)

    def _scan(self, shuffles: FloatArray, wants_top: bool) -> FloatArray:
        product, rounded = self._product, self._rounded
        if len(product.incremental.scale):
            return scan_by_walk(product, shuffles)
        return scan_by_product(product, rounded.coarse, shuffles, rounded.room, wants_top)


class RefittedStatistic(Statistic):
    """By the scores after the model has been fitted again."""

    refits = True

    def __init__(self, refit: Refit, rounded: Rounded) -> None:
        self._refit, self._rounded = refit, rounded

    def holds(
        self, parts: IntArray, markers: IntArray, scores: FloatArray, shuffles: Drawn
    ) -> BoolArray:
        draws = map(shuffles, np.arange(scores.size).reshape(scores.shape))
        refitted = [own_scores(self._refit, parts, markers, own) for own in draws]
        return np.array(refitted) >= self._refit.plain.threshold

    def count_near(self, near: Near, centres: IntArray, shuffles: FloatArray) -> FloatArray:
        return count_refitted_near(self._refit, near, centres, shuffles)

    def _scan(self, shuffles: FloatArray, wants_top: bool) -> FloatArray:
        rounded = self._rounded
        return scan_refitted(self._refit, rounded.coarse, shuffles, rounded.room, wants_top)
