"""Reduce the two sides of S to a few groups: values to levels, and an event's vector g to bins.

These are step R1 and the first part of step R2 in docs/method/sampling.md. The sampler for
real-valued markers proposes a level for each sample, so its tilt needs only the groups' sizes and
means.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x2,
    Float64x1,
    Float64x2,
    Int64x1,
    Int64x2,
    UInt32x2,
    helper,
    kernel,
)
from geoperm.kernels.streams import integer_below

_LLOYD_ITERATIONS = 8
# With this many bins of equal width, the genotypes 0, 1 and 2 lie in the middles of three.
_BINS = 33
# Samples whose |g| is in the same one of so many classes may take their turns in any order.
SIZE_CLASSES = 32


class Levels(NamedTuple):
    """Several rows of n values, each grouped into levels within the strata.

    A row is a part's trait (see `product.Product`) or a marker. All rows have the same number of
    levels, some of which may be empty.
    """

    bounds: Int64x1
    level_bounds: Int64x1  # Stratum s has the levels from level_bounds[s] to level_bounds[s + 1].
    order: UInt32x2  # This is rows x n, and lists the values' numbers level by level.
    starts: Int64x2  # This is rows x (levels + 1), and says where each level begins in `order`.
    means: Float32x2  # This is rows x levels.
    sums: Float64x2  # This is rows x (n + 1), and has the running sums of the values in `order`.
    squares: Float64x2  # These are the running sums of their squares.
    level_sums: Float64x2  # These are the running sums of their levels' means.
    within_squares: Float64x1  # This is each row's sum of squares within levels.


@kernel
def describe_levels(values: Float32x2, order: UInt32x2, starts: Int64x2) -> tuple[Array, ...]:
    """Return the fields of `Levels` from `means` on, for rows x n values."""
    rows, n = values.shape
    means, within_squares = np.empty((rows, starts.shape[1] - 1), np.float32), np.empty(rows)
    sums, squares = np.empty((rows, n + 1)), np.empty((rows, n + 1))
    level_sums = np.empty((rows, n + 1))
    for k in range(rows):
        total = square = grouped = within = sums[k, 0] = squares[k, 0] = level_sums[k, 0] = 0.0
        for level in range(means.shape[1]):
            first, members = starts[k, level], order[k, starts[k, level] : starts[k, level + 1]]
            for j in range(len(members)):
                x = np.float64(values[k, members[j]])
                total, square = total + x, square + x * x
                sums[k, first + j + 1], squares[k, first + j + 1] = total, square
            means[k, level] = mean = (total - sums[k, first]) / max(len(members), 1)
            for j in range(len(members)):
                grouped, within = grouped + mean, within + (values[k, members[j]] - mean) ** 2
                level_sums[k, first + j + 1] = grouped
        within_squares[k] = within
    return means, sums, squares, level_sums, within_squares


@helper
def _sum_of_squares(ascending: Array) -> float:
    return ascending.var() * len(ascending) if ascending[-1] > ascending[0] else 0.0


@helper
def _lloyd(ascending: Array, cuts: Array) -> None:
    """Move each cut to midway between the means on its two sides, as Lloyd's algorithm does."""
    for _ in range(_LLOYD_ITERATIONS):
        for k in range(1, len(cuts) - 1):
            below, above = ascending[cuts[k - 1] : cuts[k]], ascending[cuts[k] : cuts[k + 1]]
            cut = np.searchsorted(ascending, (below.mean() + above.mean()) / 2)
            cuts[k] = min(max(cut, cuts[k - 1] + 1), cuts[k + 1] - 1)


@kernel
def cut_levels(ascending: Float64x1, fewest: int, most: int, tolerance: float) -> Array:
    """Cut n sorted values into levels. Return where each level begins, and where the last ends.

    The level with the largest sum of squares is split at its mean, until the sum of squares within
    levels is under `tolerance`. So an outlier gets a level to itself.
    """
    cuts, squares = [0, len(ascending)], [_sum_of_squares(ascending)]
    while len(squares) < most and sum(squares) > (tolerance if len(squares) >= fewest else 0):
        k = squares.index(max(squares))
        level = ascending[cuts[k] : cuts[k + 1]]
        cut = min(max(np.searchsorted(level, level.mean()), 1), len(level) - 1)
        cuts.insert(k + 1, cuts[k] + cut)
        squares[k] = _sum_of_squares(level[:cut])
        squares.insert(k + 1, _sum_of_squares(level[cut:]))
    result = np.array(cuts)
    _lloyd(ascending, result)
    return result


@helper
def extremes(g: Array) -> tuple[float, float]:
    """Return the least and the greatest of some float32.

    They are compared as integers, because Numba uses vector instructions only for those.
    """
    bits = g.view(np.int32)
    low, high = np.int32(2**31 - 1), np.int32(-(2**31))
    for i in range(len(bits)):
        ordered = np.int32(bits[i] ^ ((bits[i] >> 31) & 0x7FFFFFFF))
        low, high = min(low, ordered), max(high, ordered)
    return _from_ordered(low), _from_ordered(high)


@helper
def _from_ordered(word: np.int32) -> float:
    return float(np.int32(word ^ ((word >> 31) & 0x7FFFFFFF)).view(np.float32))


@helper
def _order_by_bin(values: Array, first: int, order: Array, ends: Array, sums: Array) -> None:
    """Sort the values, which are numbered from `first`, into bins by counting.

    Write their numbers to `order`, where each bin ends to `ends`, and each bin's sum to `sums`.
    """
    low, high = extremes(values)
    scale = (_BINS - 1) / max(high - low, 1e-20)
    for b in range(_BINS + 1):
        ends[b], sums[b] = 0, 0
    for x in values:
        its_bin = np.uint32((x - low) * scale + 0.5)
        ends[its_bin + 1] += 1
        sums[its_bin] += x
    for b in range(_BINS):
        ends[b + 1] += ends[b]
    for i in range(len(values)):
        its_bin = np.uint32((values[i] - low) * scale + 0.5)
        order[ends[its_bin]] = first + i
        ends[its_bin] += 1


@helper
def _merge(ends: Array, sums: Array, most: int) -> int:
    """Merge the bins into at most `most` levels, and return how many there are.

    Empty bins are dropped. Then the two neighbours are joined whose joining adds least to the sum
    of squares within levels (Ward's rule), again and again.
    """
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
    """Group each of m x n markers into `most` levels in each stratum, without a full sort.

    Return the fields `order` and `starts` of `Levels`. Within a bin, the order need not ascend.
    """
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


@helper
def load_levels(levels: Levels, row: int, lane: int, counts: Array, means: Array) -> None:
    """Copy the sizes and the means of one row's levels into a lane of two levels x LANES tables."""
    for level in range(len(counts)):
        counts[level, lane] = levels.starts[row, level + 1] - levels.starts[row, level]
        means[level, lane] = levels.means[row, level]


@helper
def shuffle_levels(levels: Levels, row: int, bits: Array, pool: Array) -> None:
    """Write the numbers of each level's values to `pool` (2n) in a random order, twice over.

    A uniform shuffle of the level then follows from any place in its first copy. `bits` has n
    random uint32.
    """
    for level in range(levels.means.shape[1]):
        start, stop = levels.starts[row, level], levels.starts[row, level + 1]
        numbers, level_bits = levels.order[row, start:stop], bits[start:stop]
        first_copy, second_copy = pool[2 * start :], pool[start + stop :]
        for i in range(len(numbers)):
            other = integer_below(level_bits[i], i + 1)
            first_copy[i], first_copy[other] = first_copy[other], numbers[i]
        for i in range(len(numbers)):
            second_copy[i] = first_copy[i]


@helper
def order_by_size(g: Array, bounds: Array, order: Array, starts: Array) -> None:
    """Write the samples of each stratum to `order` (n), roughly by falling |g|.

    This is a counting sort, and `starts` (SIZE_CLASSES + 1) is its scratch space.
    """
    for s in range(len(bounds) - 1):
        members = g[bounds[s] : bounds[s + 1]]
        low, high = extremes(members)
        largest = np.float32(max(-low, high, 1e-20))
        scale = np.float32(SIZE_CLASSES - 0.01) / largest
        for k in range(len(starts)):
            starts[k] = 0
        for i in range(len(members)):
            starts[np.uint32((largest - abs(members[i])) * scale) + np.uint32(1)] += 1
        starts[0] = bounds[s]
        for k in range(SIZE_CLASSES):
            starts[k + 1] += starts[k]
        for i in range(len(members)):
            size_class = np.uint32((largest - abs(members[i])) * scale)
            order[starts[size_class]] = bounds[s] + i
            starts[size_class] += 1


@helper
def bin_samples(g: Array, bounds: Array, tally: Array) -> None:
    """Sort each stratum's samples into bins of equal width in g (n), for step R2.

    `tally` is (strata x bins) x 3. It gets each bin's size, mean, and sum of squares about that.
    """
    bins = len(tally) // (len(bounds) - 1)
    for s in range(len(bounds) - 1):
        members, rows = g[bounds[s] : bounds[s + 1]], tally[s * bins : (s + 1) * bins]
        low, high = extremes(members)
        scale = (bins - 0.01) / max(high - low, 1e-20)
        for b in range(bins):
            rows[b, 0], rows[b, 1], rows[b, 2] = 0, 0, 0
        for x in members:
            above = x - low
            its_bin = np.uint32(above * scale)
            rows[its_bin, 0] += 1
            rows[its_bin, 1] += above
            rows[its_bin, 2] += above * above
        for b in range(bins):
            if rows[b, 0]:
                mean = rows[b, 1] / rows[b, 0]
                rows[b, 1], rows[b, 2] = low + mean, max(rows[b, 2] - rows[b, 0] * mean**2, 0)


@helper
def largest_sums(tally: Array, levels: Levels, row: int) -> tuple[float, float, float]:
    """Find how large S can be, for the bins of g in `tally` and that row of the levels.

    The largest S pairs g and the values in ascending order. Return that S for the means of the bins
    and levels; a bound on it for the true values, by Cauchy and Schwarz within each bin; and the
    sum of squares of g within bins.
    """
    first, grouped, bound, within_bins = 0, 0.0, 0.0, 0.0
    for b in range(len(tally)):
        size, mean, within = int(tally[b, 0]), tally[b, 1], tally[b, 2]
        if size:
            total = levels.sums[row, first + size] - levels.sums[row, first]
            squares = levels.squares[row, first + size] - levels.squares[row, first]
            bound += mean * total + np.sqrt(within * max(squares - total**2 / size, 0))
            grouped += mean * (levels.level_sums[row, first + size] - levels.level_sums[row, first])
            first, within_bins = first + size, within_bins + within
    return grouped, bound, within_bins


class Events(NamedTuple):
    """Events of real-valued markers. Event e holds if S is large for the vector
    g = direction[e] @ basis[marker[e]] and the values in row part[e] of the levels."""

    part: Int64x1
    marker: Int64x1
    direction: Float32x2  # This is events x c. With one column, a direction is 1 or -1.


@helper
def event_vector(basis: Array, events: Events, e: int, g: Array) -> None:
    """Write the vector g (n) of event e. `basis` is m x c x n."""
    for i in range(len(g)):
        g[i] = 0
    for j in range(basis.shape[1]):
        weight, column = events.direction[e, j], basis[events.marker[e], j]
        for i in range(len(g)):
            g[i] += weight * column[i]


@helper
def repeats_vector(events: Events, e: int) -> bool:
    """Say whether event e has the same vector g as the event before it."""
    if not e or events.direction.shape[1] > 1 or events.marker[e] != events.marker[e - 1]:
        return False
    return events.direction[e, 0] == events.direction[e - 1, 0]
