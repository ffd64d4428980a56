"""Direct permutation: shuffle the trait, scan the genome, and count."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray
from geoperm.kernels.lanes import LANES
from geoperm.markers.interface import Null
from geoperm.permute.estimate import Estimate, Flag

# The paper's Section 3.4: stop after so many shuffles if p is surely above the bound.
SCHEDULE = {100: 0.1, 1_000: 0.05, 5_000: 0.02, 10_000: 0.01, 50_000: 0.002, 100_000: 0.001}
_DOUBT = 1e-4


class Shuffles:
    """The top scores of an endless, repeatable sequence of shuffles, computed as needed."""

    def __init__(self, null: Null, key: np.uint64, reuse: bool = False) -> None:
        self.threshold = np.float32(null.threshold)
        self._null, self._key, self._reuse = null, key, reuse
        self._maxima = np.empty(0, dtype=np.float32)

    def maxima(self, count: int, skip: int = 0) -> FloatArray:
        done, needed = len(self._maxima) // LANES, -(-(skip + count) // LANES)
        if needed > done:
            fresh = self._null.maxima(self._key, done, needed - done, self._reuse)
            self._maxima = np.concatenate([self._maxima, fresh.ravel()])
        return self._maxima[skip : skip + count]

    def exceedances(self, count: int) -> int:
        return int(np.count_nonzero(self.maxima(count) >= self.threshold))

    def quantile(self, level: float, count: int) -> float:
        """The order statistic of the first `count` shuffles that `level` exceed, on average."""
        rank = min(max(round((1 - level) * (count + 1)) - 1, 0), count - 1)
        return float(np.partition(self.maxima(count), rank)[rank])


def sequential_pvalue(shuffles: Shuffles, precision: float, limit: int, skip: int = 0) -> Estimate:
    """Besag and Clifford (1991): shuffle until the h-th exceedance, and report h / shuffles.

    The result is a valid p-value, and h = 1 / precision^2 bounds its relative standard error.
    """
    wanted = math.ceil(1 / precision**2 - 1e-9)
    count = min(wanted, limit)
    while True:
        hits = (shuffles.maxima(count, skip) >= shuffles.threshold).nonzero()[0]
        if len(hits) >= wanted:
            return _estimate(wanted, int(hits[wanted - 1]) + 1)
        if count == limit:
            return counted_pvalue(len(hits), count, precision)
        expected = int(0.97 * count * wanted / (len(hits) + 1))
        count = min(max(expected, count + LANES), 16 * count, limit)


def scheduled_pvalue(shuffles: Shuffles, limit: int) -> Estimate:
    """Shuffle by the paper's adaptive schedule, at most `limit` times."""
    for count, bound in SCHEDULE.items():
        if count < limit:
            hits = shuffles.exceedances(count)
            if hits and special.bdtrc(hits - 1, count, bound) < _DOUBT:
                return counted_pvalue(hits, count)
    return counted_pvalue(shuffles.exceedances(limit), limit)


def counted_pvalue(hits: int, count: int, precision: float | None = None) -> Estimate:
    """The observed data is one more shuffle, which keeps the p-value valid and above 0."""
    flags = Flag.NONE
    if not hits:
        flags = Flag.AT_FLOOR
    elif precision:
        flags = Flag.WORK_BOUND
    return replace(_estimate(hits + 1, count + 1), flags=flags, work=count)


def _estimate(hits: int, count: int) -> Estimate:
    # The binomial error, with one more miss so that p = 1 is not taken to be certain.
    relative_se = math.sqrt((count - hits + 1) / (count * hits))
    return Estimate(math.log(hits / count), relative_se, "direct", work=count)
