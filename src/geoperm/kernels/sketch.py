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


@helper
def event_vector(basis: Array, events: Events, e: int, g: Array) -> None:
    g[:] = 0
    for j in range(basis.shape[1]):
        weight, column = events.direction[e, j], basis[events.marker[e], j]
        for i in range(len(g)):
            g[i] += weight * column[i]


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
def sketch(
    g: Array, levels: Levels, part: int, lane: int, tally: Array, sizes: Array, centres: Array
) -> tuple[float, float, float]:
    """Sort each stratum's samples into bins of equal width in g, and write their sizes and means.

    Return the largest S of bins and levels, a bound on the largest true S, and the sum of squares
    of g within bins. The largest S pairs g and the values in ascending order; Cauchy and Schwarz
    bound what it gains within each bin.
    """
    bins, coarse, bound, lost = len(tally), 0.0, 0.0, 0.0
    for s in range(len(levels.bounds) - 1):
        at, members = levels.bounds[s], g[levels.bounds[s] : levels.bounds[s + 1]]
        low, high = extremes(members)
        scale = (bins - 0.01) / max(high - low, 1e-20)
        tally[:] = 0
        for x in members:
            above = x - low
            own = np.uint32(above * scale)
            tally[own, 0] += 1
            tally[own, 1] += above
            tally[own, 2] += above * above
        for b in range(bins):
            size, row = int(tally[b, 0]), s * bins + b
            sizes[row, lane] = centres[row, lane] = 0
            if size:
                mean = tally[b, 1] / size
                sizes[row, lane], centres[row, lane] = size, low + mean
                total = levels.sums[part, at + size] - levels.sums[part, at]
                squares = levels.squares[part, at + size] - levels.squares[part, at]
                within = max(tally[b, 2] - size * mean**2, 0)
                lost += within
                bound += (low + mean) * total + np.sqrt(within * max(squares - total**2 / size, 0))
                grouped = levels.level_sums[part, at + size] - levels.level_sums[part, at]
                coarse += (low + mean) * grouped
                at += size
    return coarse, bound, lost
