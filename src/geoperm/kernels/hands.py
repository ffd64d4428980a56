"""Make LANES events ready to be dealt: steps 2 and 3 of the sampler for real-valued markers."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x2, Float32x3, Key, UInt32x2, helper, kernel
from geoperm.kernels.coupling import level_chances
from geoperm.kernels.lanes import LANES, Lanes, aligned, lane_table, lanes, larger, load, store
from geoperm.kernels.sketch import (
    Events,
    Levels,
    event_vector,
    extremes,
    load_levels,
    repeats_vector,
)
from geoperm.kernels.streams import below, fill_random, open_stream

RUN = 3  # samples between two looks at the target
_FLOOR = 1e-7  # no level is ever ruled out for a sample
_ROUNDING = 1e-14  # a sum of squares that moves no score by more than float32 does
_RANKS = 32  # of |g|, within which the samples' order does not matter


class Pack(NamedTuple):
    """What is dealt, and to the samples of which columns: as a rule, the trait to the markers.
    S is symmetric in the two, so a marker's genotypes may be dealt to the trait instead."""

    values: Float32x2
    levels: Levels
    basis: Float32x3
    is_swapped: bool


class Hands(NamedTuple):
    """A block's events, one to a lane. Its samples come in the order in which they take turns."""

    turns: UInt32x2  # LANES x samples
    pools: UInt32x2  # LANES x (2 samples): the numbers of the values, level by level
    pooled: Float32x2  # those values; none, if each is its level's mean
    g: Float32x2
    columns: Float32x3  # of the marker, if it has several
    counts: Float32x2  # of the levels
    means: Float32x2
    tilt: Float32x2
    liking: Float32x3  # samples x levels of their stratum
    outlook: Float32x2  # three rows for each run of samples

    @classmethod
    def empty(cls, pack: Pack) -> "Hands":
        (_, width, n), levels = pack.basis.shape, pack.levels.means.shape[1]
        is_exact = pack.levels.lost.max() < _ROUNDING
        widest = max(b - a for a, b in pairwise(pack.levels.level_bounds.tolist()))
        by_level = aligned(3 * levels + 1)
        return cls(
            turns=np.empty((LANES, n), np.uint32),
            pools=np.empty((LANES, 2 * n), np.uint32),
            pooled=np.empty((LANES, 0 if is_exact else 2 * n), np.float32),
            g=aligned(n),
            columns=aligned(width if width > 1 else 0, n),  # one column is g itself
            counts=by_level[:levels],
            means=by_level[levels : 2 * levels],
            tilt=by_level[2 * levels :],
            liking=aligned(n, widest),
            outlook=aligned(3 * (n // RUN + len(pack.levels.bounds))),
        )


@kernel
def take_events(
    pack: Pack, events: Events, tilts: Float32x2, hands: Hands, key: Key, block: int
) -> None:
    """Give each lane its event, and a shuffle of the values within their levels."""
    turns, pools, pooled, g, columns, counts, means, tilt, _, _ = hands
    n, stream = len(g), open_stream(key, block)
    vector, ranks = np.empty(n, np.float32), np.empty(_RANKS + 1, np.uint32)
    words = np.empty(n // 2 + 1, np.uint64)
    bits = words.view(np.uint32)
    for lane in range(LANES):
        part, marker, turn = events.part[lane], events.marker[lane], turns[lane]
        if repeats_vector(events, lane):
            for i in range(n):
                turn[i] = turns[lane - 1, i]
        else:
            event_vector(pack.basis, events, lane, vector)
            _largest_first(vector, pack.levels.bounds, turn, ranks)
        for i in range(n):
            g[i, lane] = vector[turn[i]]
        for j in range(len(columns)):
            for i in range(n):
                columns[j, i, lane] = pack.basis[marker, j, turn[i]]
        fill_random(stream, words)
        _shuffle_levels(pack.levels, part, bits, pools[lane])
        for i in range(pooled.shape[1]):
            pooled[lane, i] = pack.values[part, pools[lane, i]]
        load_levels(pack.levels, part, lane, counts, means)
        for row in range(len(tilt)):
            tilt[row, lane] = tilts[lane, row]


@helper
def _largest_first(g: Array, bounds: Array, turn: Array, ranks: Array) -> None:
    """Write the order in which samples take their turns, by a counting sort within strata."""
    for s in range(len(bounds) - 1):
        members = g[bounds[s] : bounds[s + 1]]
        low, high = extremes(members)
        largest = np.float32(max(-low, high, 1e-20))
        scale = np.float32(_RANKS - 0.01) / largest
        for k in range(len(ranks)):
            ranks[k] = 0
        for i in range(len(members)):
            ranks[np.uint32((largest - abs(members[i])) * scale) + np.uint32(1)] += 1
        ranks[0] = bounds[s]
        for k in range(_RANKS):
            ranks[k + 1] += ranks[k]
        for i in range(len(members)):
            rank = np.uint32((largest - abs(members[i])) * scale)
            turn[ranks[rank]] = bounds[s] + i
            ranks[rank] += 1


@helper
def _shuffle_levels(levels: Levels, part: int, bits: Array, pool: Array) -> None:
    """Write the numbers of each level's values in a random order, twice over.

    From any place in a level's first copy there then follows a shuffle of the level.
    """
    for level in range(levels.means.shape[1]):
        start, stop = levels.starts[part, level], levels.starts[part, level + 1]
        numbers, darts = levels.order[part, start:stop], bits[start:stop]
        own, again = pool[2 * start :], pool[start + stop :]
        for i in range(len(numbers)):
            other = below(darts[i], i + 1)
            own[i], own[other] = own[other], numbers[i]
        for i in range(len(numbers)):
            again[i] = own[i]


@kernel
def plan_likings(levels: Levels, hands: Hands) -> None:
    """Each sample's liking for each level: its tilted chance of that level, as a share of what it
    and the samples after it expect to take.

    Also, for each run of samples, the outlook on what is still to be added to S: the intercept and
    the slope of its mean on the sum of the values that are left in the stratum, and its variance.
    """
    means, liking, later_mean, later_variance = hands.means, hands.liking, lanes(0), lanes(0)
    p, expected = lane_table(len(means)), lane_table(len(means))
    for s in range(len(levels.bounds) - 2, -1, -1):
        first, stop = levels.level_bounds[s], levels.level_bounds[s + 1]
        sum_y = sum_s = cov = var_s = intercept = slope = variance = lanes(0)
        var_y = lanes(1e-20)
        for i in range(levels.bounds[s + 1] - 1, levels.bounds[s] - 1, -1):
            g, mean, square = load(hands.g, i), lanes(0), lanes(0)
            level_chances(hands.tilt, means, first, stop, g, p)
            for level in range(first, stop):
                chance, value = load(p, level) + _FLOOR, load(means, level)
                store(expected, level, load(expected, level) + chance)
                store(liking, i * liking.shape[1] + level - first, chance / load(expected, level))
                mean, square = mean + chance * value, square + chance * value * value
            spread = larger(square - mean * mean, 0)
            sum_y, sum_s = sum_y + mean, sum_s + g * mean
            var_y, cov, var_s = var_y + spread, cov + g * spread, var_s + g * g * spread
            if (i - levels.bounds[s]) % RUN == 0:
                slope, row = cov / var_y, 3 * (i // RUN + s)
                intercept = later_mean + sum_s - slope * sum_y
                variance = later_variance + larger(var_s - slope * cov, 0)
                store(hands.outlook, row, intercept)
                store(hands.outlook, row + 1, slope)
                store(hands.outlook, row + 2, variance)
        later_mean, later_variance = intercept + slope * sum_of(hands, first, stop), variance


@helper
def sum_of(hands: Hands, first: int, stop: int) -> Lanes:
    """Of all values of those levels."""
    total = lanes(0)
    for level in range(first, stop):
        total += load(hands.counts, level) * load(hands.means, level)
    return total
