"""Group markers' values into a few levels each, without sorting them."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x2, Int64x1, helper, kernel
from geoperm.kernels.sketch import extremes

_BINS = 33  # of equal width; the genotypes 0, 1 and 2 lie in the middles of three


@helper
def _order_by_bin(values: Array, first: int, order: Array, ends: Array, sums: Array) -> None:
    """A counting sort, of values numbered from `first`. Write where each bin ends, and its sum."""
    low, high = extremes(values)
    scale = (_BINS - 1) / max(high - low, 1e-20)
    for b in range(_BINS + 1):
        ends[b], sums[b] = 0, 0
    for x in values:
        own = np.uint32((x - low) * scale + 0.5)
        ends[own + 1] += 1
        sums[own] += x
    for b in range(_BINS):
        ends[b + 1] += ends[b]
    for i in range(len(values)):
        own = np.uint32((values[i] - low) * scale + 0.5)
        order[ends[own]] = first + i
        ends[own] += 1


@helper
def _merge(ends: Array, sums: Array, most: int) -> int:
    """Drop the empty bins. Then join the two neighbours that lose least by it (Ward's rule), until
    no more than `most` are left. Return how many are."""
    count = 0
    for b in range(_BINS):
        if ends[b] > (ends[count - 1] if count else 0):
            ends[count], sums[count], count = ends[b], sums[b], count + 1
    while count > most:
        cheapest, least, below = 0, np.inf, float(ends[0])
        for k in range(count - 1):
            above = float(ends[k + 1] - ends[k])
            loss = (sums[k + 1] * below - sums[k] * above) ** 2 / (below * above * (below + above))
            if loss < least:
                cheapest, least = k, loss
            below = above
        sums[cheapest + 1] += sums[cheapest]
        count -= 1
        for k in range(cheapest, count):
            ends[k], sums[k] = ends[k + 1], sums[k + 1]
    return count


@kernel
def merge_levels(values: Float32x2, bounds: Int64x1, most: int) -> tuple[Array, Array]:
    """For markers x samples, the `order` and the `starts` of `most` levels in each stratum. Within
    a bin, the order does not ascend."""
    order = np.empty(values.shape, np.uint32)
    starts = np.zeros((len(values), (len(bounds) - 1) * most + 1), np.int64)
    ends, sums = np.empty(_BINS + 1, np.uint32), np.empty(_BINS + 1)
    for k in range(len(values)):
        for s in range(len(bounds) - 1):
            first, stop = bounds[s], bounds[s + 1]
            _order_by_bin(values[k, first:stop], first, order[k, first:stop], ends, sums)
            count = _merge(ends, sums, most)
            for level in range(most):
                starts[k, s * most + level + 1] = first + ends[min(level, count - 1)]
    return order, starts
