"""Score shuffles against real-valued markers, a bundle at a time.

A bundle of `shuffles` is n x LANES, and its entry i says which sample's value sample i gets. Scores
come from a matrix product. If the markers are mostly whole numbers, as well-imputed dosages are,
an incremental update along the genome is quicker.
"""

import threading
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.base.parallel import run_bundles
from geoperm.kernels.lanes import aligned
from geoperm.kernels.near import Neighbours, count_near, count_refitted_near
from geoperm.kernels.product import (
    Coarse,
    IncrementalUpdate,
    Product,
    round_markers,
    scan_by_product,
    scan_by_walk,
)
from geoperm.kernels.refit import Refit, refitted_scores, scan_refitted
from geoperm.kernels.shuffle import StratifiedValues, shuffled_bundle
from geoperm.kernels.walk import LOOKBACK, Walk, list_real_steps, walk_within
from geoperm.markers.neighbours import nearest_markers, pack_bits
from geoperm.null_model.linear import Model

# A walk is used if it has at most this many steps for each term of the matrix product.
_MOST_STEPS = 0.15
# A marker that is shorter than this would magnify the rounding of the walk.
SHORTEST = 0.05

_NO_FLOATS, _NO_INDICES = np.empty(0, np.float32), np.empty(0, np.uint32)
_NO_WALK = Walk(_NO_INDICES, _NO_FLOATS, _NO_INDICES, _NO_INDICES, _NO_FLOATS)
NO_UPDATE = IncrementalUpdate(_NO_WALK, _NO_FLOATS, _NO_FLOATS[:, None])

# Given the numbers of LANES of the sampler's draws, this returns them as a bundle of shuffles.
DrawnShuffles = Callable[[IntArray], FloatArray]


class Rounded:
    """Markers (m x c x n) in bytes, which are made when a scan first needs them."""

    def __init__(self, basis: FloatArray) -> None:
        self.basis, self._threads = basis, threading.local()

    @cached_property
    def coarse(self) -> Coarse:
        return Coarse(*round_markers(self.basis))

    @property
    def scratch(self) -> FloatArray:
        """A table of m x LANES, in which this thread's scans write their bounds."""
        if not hasattr(self._threads, "scratch"):
            self._threads.scratch = aligned(len(self.basis))
        return self._threads.scratch


class Statistic:
    """The plain score ||B_k' y|| of each marker k against a shuffled trait y."""

    refits = False

    def __init__(self, product: Product, rounded: Rounded) -> None:
        self._product, self._rounded = product, rounded

    def maxima(self, bounds: IntArray, key: np.uint64, first: int, bundles: int) -> FloatArray:
        """Return the top scores of bundles x LANES uniform shuffles within those strata."""
        samples = np.arange(bounds[-1], dtype=np.uint32)
        numbers = StratifiedValues(samples.astype(np.float32), samples, bounds, len(samples))

        def scan(start: int, count: int) -> FloatArray:
            shuffled = (shuffled_bundle(numbers, key, k) for k in range(start, start + count))
            return np.array([self.top_scores(shuffles) for shuffles in shuffled])

        return run_bundles(scan, first, bundles)

    def holds(
        self, parts: IntArray, markers: IntArray, scores: FloatArray, drawn: DrawnShuffles
    ) -> BoolArray:
        """Return 1[A_e] for each of draws x LANES: whether the lane's marker reaches the threshold.

        `parts` and `markers` name each lane's test, and `scores` has its plain score in each draw.
        """
        return scores >= self._product.threshold

    def top_scores(self, shuffles: FloatArray) -> FloatArray:
        """Return each shuffle's highest score over all parts and markers."""
        return self._scan(shuffles, wants_top=True)[0]

    def count(self, shuffles: FloatArray) -> FloatArray:
        """Return each shuffle's N, the number of tests that reach the threshold."""
        return self._scan(shuffles, wants_top=False)[1]

    def count_near(
        self, neighbours: Neighbours, markers: IntArray, shuffles: FloatArray
    ) -> FloatArray:
        """Return each shuffle's N among the neighbours of that lane's marker."""
        return count_near(self._product, neighbours, markers, shuffles)

    def _scan(self, shuffles: FloatArray, wants_top: bool) -> FloatArray:
        product, rounded = self._product, self._rounded
        if len(product.incremental.scale):
            return scan_by_walk(product, shuffles)
        return scan_by_product(product, rounded.coarse, shuffles, rounded.scratch, wants_top)


class RefittedStatistic(Statistic):
    """The partial correlation of each marker, once the model has been fitted to the shuffle."""

    refits = True

    def __init__(self, refit: Refit, rounded: Rounded) -> None:
        self._refit, self._rounded = refit, rounded

    def holds(
        self, parts: IntArray, markers: IntArray, scores: FloatArray, drawn: DrawnShuffles
    ) -> BoolArray:
        bundles = map(drawn, np.arange(scores.size).reshape(scores.shape))
        refitted = [refitted_scores(self._refit, parts, markers, shuffles) for shuffles in bundles]
        return np.array(refitted) >= self._refit.plain.threshold

    def count_near(
        self, neighbours: Neighbours, markers: IntArray, shuffles: FloatArray
    ) -> FloatArray:
        return count_refitted_near(self._refit, neighbours, markers, shuffles)

    def _scan(self, shuffles: FloatArray, wants_top: bool) -> FloatArray:
        rounded = self._rounded
        return scan_refitted(self._refit, rounded.coarse, shuffles, rounded.scratch, wants_top)


def find_update(values: Array, lengths: FloatArray, model: Model) -> IncrementalUpdate:
    """Return an incremental update for m x all samples, or NO_UPDATE if it is slow or inexact.

    `lengths` (m) has each marker's length as the shuffles meet it, or 0 if it is constant.
    """
    varies = lengths > 0
    if (lengths[varies] < SHORTEST).any() or not (walk := find_walk(values, model, _MOST_STEPS)):
        return NO_UPDATE
    if model.basis.size:
        # The walk sums the markers as they are, so none may have lost a part to the covariates.
        centred = model.centred(model.on_rows(values).astype(np.float32, copy=False))
        if (np.vecdot(centred, centred) > 1.001 * lengths**2)[varies].any():
            return NO_UPDATE
    scale = np.divide(1, lengths, out=np.zeros(len(values), np.float32), where=varies)
    return NO_UPDATE._replace(walk=walk, scale=scale)


def update_within(
    whole: IncrementalUpdate, rows: slice, values: Array, model: Model
) -> IncrementalUpdate:
    """Return the update for a stretch of the markers, whose `values` are m x all samples."""
    if not len(whole.scale):
        return whole
    head = values[:LOOKBACK].take(model.rows, axis=1).astype(np.float32, copy=False)
    walk = walk_within(whole.walk, rows, partial(list_real_steps, head))
    return whole._replace(walk=walk, scale=whole.scale[rows])


def find_walk(values: Array, model: Model, most: float) -> Walk | None:
    """Return a walk over m x all samples, or None if it would take more than `most` m n steps."""
    some = values[:: len(values) // 100 + 1]
    if np.mean(some != np.rint(some)) > most:
        return None
    observed = np.ascontiguousarray(model.on_rows(values), np.float32)
    parent, _ = nearest_markers(pack_bits(observed > 0.5), pack_bits(observed > 1.5), model.n)
    walk = Walk(parent, *list_real_steps(observed, parent))
    return walk if len(walk.sample) <= most * observed.size else None
