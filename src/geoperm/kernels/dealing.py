"""Deal a trait's levels to the samples, under each lane's tilt (docs/method/sampling.md)."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x2, Float32x3, Int64x1, Key, helper, kernel
from geoperm.kernels.hands import RUN, Hands, sum_of
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    aligned,
    exponent,
    gather,
    lane_table,
    lanes,
    larger,
    load,
    log,
    mantissa,
    root,
    smaller,
    store,
    truncate,
    where,
)
from geoperm.kernels.sketch import Levels
from geoperm.kernels.steering import steering
from geoperm.kernels.streams import open_stream, random_lanes


class Draws(NamedTuple):
    """A few tilted shuffles for each lane."""

    places: Float32x3  # draws x samples: where in the lane's pool the sample's value lies
    log_ratio: Float32x2  # its chance under plain shuffling, over its chance here
    along: Float32x2  # S, along the event's direction
    length: Float32x2  # of S

    @classmethod
    def empty(cls, draws: int, samples: int) -> "Draws":
        return cls(aligned(draws, samples), *aligned(3, draws))


class _Piles(NamedTuple):
    """A row for each level."""

    left: Array  # how many of its values are still to be dealt
    origin: Array  # the place in the pool to which they are used up, backwards
    likes: Array  # of the sample whose turn it is,
    odds: Array  # and its odds of this level or an earlier one


@kernel
def deal_hands(
    levels: Levels, hands: Hands, target: float, draws: Draws, key: Key, block: int
) -> None:
    """With a target, S is steered to it."""
    n, rows, stream = len(hands.g), len(hands.counts), open_stream(key, block)
    piles = _Piles(lane_table(rows), lane_table(rows), lane_table(rows), lane_table(rows))
    y, words = lane_table(n if len(hands.columns) else 0), np.empty(LANES // 2, np.uint64)
    for draw in range(len(draws.places)):
        before = lanes(0)
        for level in range(rows):
            size = load(hands.counts, level)
            store(piles.left, level, size)
            store(piles.origin, level, 2 * before + truncate(random_lanes(stream, words) * size))
            before += size
        along, log_ratio = _deal(levels, hands, target, piles, stream, words, draws.places[draw], y)
        store(draws.log_ratio, draw, log_ratio)
        store(draws.along, draw, along)
        store(draws.length, draw, _length(hands.columns, y) if len(hands.columns) else along)


@helper
def _deal(
    levels: Levels,
    hands: Hands,
    target: float,
    piles: _Piles,
    stream: Array,
    words: Array,
    places: Array,
    y: Array,
) -> tuple[Lanes, Lanes]:
    """Write each sample's place in the pool, and its value if there is room. Return S, and the log
    ratio."""
    g, outlook, theta = hands.g, hands.outlook, load(hands.tilt, len(hands.counts))
    twos, ratio, total, turn, slope = lanes(0), lanes(1), lanes(0), lanes(0), lanes(0)
    for s in range(len(levels.bounds) - 1):
        first, stop, end = levels.level_bounds[s], levels.level_bounds[s + 1], levels.bounds[s + 1]
        to_come = sum_of(hands, first, stop)
        for run in range(levels.bounds[s], end, RUN):
            if target:
                row = 3 * (run // RUN + s)
                slope = load(outlook, row + 1)
                short = target - total - load(outlook, row) - slope * to_come
                turn = steering(theta, short, load(outlook, row + 2))
            for i in range(run, min(run + RUN, end)):
                odds = _odds(hands, i, first, stop, turn * (load(g, i) - slope), piles)
                dart = random_lanes(stream, words) * odds
                place, value, liked = _take(hands, first, stop, dart, piles)
                store(places, i, place)
                if len(y):
                    store(y, i, value)
                total, to_come = total + load(g, i) * value, to_come - value
                ratio *= odds / (liked * (end - i))
            twos, ratio = twos + exponent(ratio), mantissa(ratio)
    return total, twos * np.log(2) + log(ratio)


@helper
def _odds(hands: Hands, i: int, first: int, stop: int, pull: Lanes, piles: _Piles) -> Lanes:
    """A level's odds are the sample's liking, times about exp(pull * mean), times the number left.
    Return their total."""
    total, half, row = lanes(0), pull * 0.5, i * hands.liking.shape[1] - first
    for level in range(first, stop):
        boost = smaller(larger(1 + half * load(hands.means, level), 0.4), 2.5)
        like = load(hands.liking, row + level) * boost * boost
        total += load(piles.left, level) * like
        store(piles.likes, level, like)
        store(piles.odds, level, total)
    return total


@helper
def _take(
    hands: Hands, first: int, stop: int, dart: Lanes, piles: _Piles
) -> tuple[Lanes, Lanes, Lanes]:
    """From the level that the dart hits: the place of a value, that value, and the liking."""
    place, mean, liked, passed = lanes(0), lanes(0), lanes(0), lanes(1)
    is_exact = not hands.pooled.shape[1]
    for level in range(first, stop):
        beyond = where(dart >= load(piles.odds, level), 1, 0)
        taken, passed = passed - beyond, beyond
        left = load(piles.left, level) - taken
        store(piles.left, level, left)
        place += taken * (load(piles.origin, level) + left)
        liked += taken * load(piles.likes, level)
        if is_exact:
            mean += taken * load(hands.means, level)
    return place, mean if is_exact else gather(hands.pooled, place), liked


@helper
def _length(columns: Array, y: Array) -> Lanes:
    squares = lanes(0)
    for j in range(len(columns)):
        total = lanes(0)
        for i in range(len(y)):
            total += load(columns, j * len(y) + i) * load(y, i)
        squares += total * total
    return root(squares)


@kernel
def arrange(hands: Hands, draws: Draws, is_swapped: bool, chosen: Int64x1) -> Array:
    """Samples x LANES: whose value each sample gets, in each of the chosen draws. Those are
    numbered lane by lane, one draw after another."""
    turns, pools, places = hands.turns, hands.pools, draws.places
    shuffles = lane_table(turns.shape[1])
    for lane in range(LANES):
        draw, source = np.uint32(chosen[lane] // LANES), np.uint32(chosen[lane] % LANES)
        for i in range(len(shuffles)):
            taker, giver = turns[source, i], pools[source, np.uint32(places[draw, i, source])]
            shuffles[giver if is_swapped else taker, lane] = taker if is_swapped else giver
    return shuffles
