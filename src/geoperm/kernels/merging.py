"""Group markers' values into a few levels each, without sorting them."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x2, Int64x1, helper, kernel
from geoperm.kernels.sketch import extremes

_BINS = 33  # of equal width; the genotypes 0, 1 and 2 lie in the middles of three


@helper
def _order_by_bin(values: Array, first: int, order: Array, bins: Array, ends: Array) -> None:
    """A counting sort. Write the values' numbers from `first` on, and where each bin ends."""
    low, high = extremes(values)
    scale = np.float32((_BINS - 1) / max(high - low, 1e-20))
    for i in range(len(values)):
        bins[i] = np.uint8((values[i] - np.float32(low)) * scale + np.float32(0.5))
    for b in range(_BINS + 1):
        ends[b] = 0
    for i in range(len(values)):
        ends[bins[i] + 1] += 1
    for b in range(_BINS):
        ends[b + 1] += ends[b]
    for i in range(len(values)):
        order[ends[bins[i]]] = first + i
        ends[bins[i]] += 1


@helper
def _merge(ends: Array, sums: Array, most: int, cuts: Array) -> int:
    """Join the two neighbouring bins that lose least by it (Ward's rule), until no more than
    `most` are left. Write where each begins and the last ends, and return their number."""
    count = cuts[0] = 0
    for b in range(_BINS):
        if ends[b] > cuts[count]:
            count += 1
            cuts[count] = ends[b]
    while count > most:
        cheapest, least = 1, np.inf
        for k in range(1, count):
            below, above = cuts[k] - cuts[k - 1], cuts[k + 1] - cuts[k]
            lower, upper = sums[cuts[k]] - sums[cuts[k - 1]], sums[cuts[k + 1]] - sums[cuts[k]]
            loss = (upper * below - lower * above) ** 2 / (below * above * (below + above))
            if loss < least:
                cheapest, least = k, loss
        count -= 1
        for k in range(cheapest, count + 1):
            cuts[k] = cuts[k + 1]
    return count


@kernel
def merge_levels(values: Float32x2, bounds: Int64x1, most: int) -> tuple[Array, ...]:
    """For markers x samples, the fields of `Levels` from `order` on. Each stratum has `most`
    levels, and within a bin the order is not ascending."""
    (markers, n), strata = values.shape, len(bounds) - 1
    order, means = np.empty((markers, n), np.uint32), np.empty((markers, strata * most), np.float32)
    starts, lost = np.empty((markers, strata * most + 1), np.int64), np.empty(markers)
    sums, squares = np.empty((markers, n + 1)), np.empty((markers, n + 1))
    level_sums = np.empty((markers, n + 1))
    bins, ends, cuts = (
        np.empty(n, np.uint8),
        np.empty(_BINS + 1, np.uint32),
        np.empty(_BINS + 1, np.int64),
    )
    for k in range(markers):
        total = square = grouped = lost[k] = sums[k, 0] = squares[k, 0] = level_sums[k, 0] = 0.0
        for s in range(strata):
            first, stop = bounds[s], bounds[s + 1]
            _order_by_bin(values[k, first:stop], first, order[k, first:stop], bins, ends)
            for i in range(np.uint64(first), np.uint64(stop)):
                x = np.float64(values[k, order[k, i]])
                total, square = total + x, square + x * x
                sums[k, i + np.uint64(1)], squares[k, i + np.uint64(1)] = total, square
            count = _merge(ends, sums[k, first:], most, cuts)
            for level in range(most):
                a, b = first + cuts[min(level, count)], first + cuts[min(level + 1, count)]
                mean = (sums[k, b] - sums[k, a]) / max(b - a, 1)
                starts[k, s * most + level], means[k, s * most + level] = a, mean
                within, run, own = 0.0, level_sums[k, a + 1 : b + 1], order[k, a:b]
                for j in range(len(run)):
                    run[j] = grouped + (j + 1) * mean
                    within += (values[k, own[j]] - mean) ** 2
                grouped, lost[k] = grouped + len(run) * mean, lost[k] + within
        starts[k, strata * most] = n
    return order, starts, means, sums, squares, level_sums, lost
