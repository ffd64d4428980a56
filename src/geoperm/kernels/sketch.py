"""An event's vector g and the trait, each reduced to a few groups, on which its tilt is solved."""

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


class Levels(NamedTuple):
    """Each part's values, grouped within strata. A part with fewer levels has empty ones."""

    bounds: Int64x1  # stratum s has the samples bounds[s] to bounds[s + 1],
    level_bounds: Int64x1  # and the levels level_bounds[s] to level_bounds[s + 1]
    order: UInt32x2  # parts x samples: the values' numbers, ascending within each stratum
    starts: Int64x2  # parts x (levels + 1): where each level begins in that order
    means: Float32x2  # parts x levels
    sums: Float64x2  # parts x (samples + 1): running sums of the values in that order,
    squares: Float64x2  # of their squares,
    level_sums: Float64x2  # and of their levels' means
    lost: Float64x1  # each part's sum of squares within levels


class Events(NamedTuple):
    """Event e is "S is large along a direction": its g is direction[e] @ basis[marker[e]]."""

    part: Int64x1
    marker: Int64x1
    direction: Float32x2


@kernel
def describe_levels(values: Float32x2, order: UInt32x2, starts: Int64x2) -> tuple[Array, ...]:
    """The fields of `Levels` after those two, for parts x samples."""
    parts, n = values.shape
    means, lost = np.empty((parts, starts.shape[1] - 1), np.float32), np.empty(parts)
    sums, squares = np.empty((parts, n + 1)), np.empty((parts, n + 1))
    level_sums = np.empty((parts, n + 1))
    for k in range(parts):
        total = square = grouped = within = sums[k, 0] = squares[k, 0] = level_sums[k, 0] = 0.0
        for level in range(means.shape[1]):
            first, own = starts[k, level], order[k, starts[k, level] : starts[k, level + 1]]
            for j in range(len(own)):
                x = np.float64(values[k, own[j]])
                total, square = total + x, square + x * x
                sums[k, first + j + 1], squares[k, first + j + 1] = total, square
            means[k, level] = mean = (total - sums[k, first]) / max(len(own), 1)
            for j in range(len(own)):
                grouped, within = grouped + mean, within + (values[k, own[j]] - mean) ** 2
                level_sums[k, first + j + 1] = grouped
        lost[k] = within
    return means, sums, squares, level_sums, lost


@helper
def event_vector(basis: Array, events: Events, e: int, g: Array) -> None:
    for i in range(len(g)):
        g[i] = 0
    for j in range(basis.shape[1]):
        weight, column = events.direction[e, j], basis[events.marker[e], j]
        for i in range(len(g)):
            g[i] += weight * column[i]


@helper
def repeats_vector(events: Events, e: int) -> bool:
    """Whether the event has the g of the one before it."""
    if not e or events.direction.shape[1] > 1 or events.marker[e] != events.marker[e - 1]:
        return False
    return events.direction[e, 0] == events.direction[e - 1, 0]


@helper
def load_levels(levels: Levels, part: int, lane: int, counts: Array, means: Array) -> None:
    for level in range(len(counts)):
        counts[level, lane] = levels.starts[part, level + 1] - levels.starts[part, level]
        means[level, lane] = levels.means[part, level]


@helper
def extremes(g: Array) -> tuple[float, float]:
    """The least and the greatest. Compared as integers, since Numba vectorises only those."""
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
def bin_samples(g: Array, bounds: Array, tally: Array) -> None:
    """Sort each stratum's samples into bins of equal width in g. Write a row for each bin: its
    size, its mean, and its sum of squares about that."""
    bins = len(tally) // (len(bounds) - 1)
    for s in range(len(bounds) - 1):
        members, own = g[bounds[s] : bounds[s + 1]], tally[s * bins : (s + 1) * bins]
        low, high = extremes(members)
        scale = (bins - 0.01) / max(high - low, 1e-20)
        for b in range(bins):
            own[b, 0], own[b, 1], own[b, 2] = 0, 0, 0
        for x in members:
            above = x - low
            row = np.uint32(above * scale)
            own[row, 0] += 1
            own[row, 1] += above
            own[row, 2] += above * above
        for b in range(bins):
            if own[b, 0]:
                mean = own[b, 1] / own[b, 0]
                own[b, 1], own[b, 2] = low + mean, max(own[b, 2] - own[b, 0] * mean**2, 0)


@helper
def largest_sums(tally: Array, levels: Levels, part: int) -> tuple[float, float, float]:
    """The largest S of bins and levels, a bound on the largest true S, and the sum of squares of g
    within bins. The largest S pairs g and the values in ascending order; Cauchy and Schwarz bound
    what it gains within each bin.
    """
    at, coarse, bound, lost = 0, 0.0, 0.0, 0.0
    for b in range(len(tally)):
        size, mean, within = int(tally[b, 0]), tally[b, 1], tally[b, 2]
        if size:
            total = levels.sums[part, at + size] - levels.sums[part, at]
            squares = levels.squares[part, at + size] - levels.squares[part, at]
            bound += mean * total + np.sqrt(within * max(squares - total**2 / size, 0))
            coarse += mean * (levels.level_sums[part, at + size] - levels.level_sums[part, at])
            at, lost = at + size, lost + within
    return coarse, bound, lost
