"""The importance sampler for real-valued markers. docs/method/sampling.md derives it.

A block takes LANES events. For each it deals the trait's levels to the samples a few times, under
the event's tilt. It keeps LANES of the shuffles that reach the threshold, and scans each.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.blocks import lane_scores, resample
from geoperm.kernels.compiler import Float32x2, Float32x3, Float64x1, Int64x1, Key, helper, kernel
from geoperm.kernels.coupling import level_chances
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    exponent,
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
from geoperm.kernels.near import Near, count_near
from geoperm.kernels.product import Product, scan_product
from geoperm.kernels.refit import Refit, own_scores, scan_refitted
from geoperm.kernels.sketch import Events, Levels, event_vector, extremes, load_levels
from geoperm.kernels.steering import steering
from geoperm.kernels.streams import below, fill_random, open_stream

_FLOOR = 1e-7  # no level is ever ruled out for a sample
_RANKS = 32  # of |g|, within which the samples' order does not matter
_RUN = 8  # samples between two looks at the target
GRID_STEP = 1 / 64


class Pack(NamedTuple):
    """What is dealt, and to the samples of which columns: as a rule, the trait to the markers.
    S is symmetric in the two, so a marker's genotypes may be dealt to the trait instead."""

    values: Float32x2
    levels: Levels
    basis: Float32x3
    is_swapped: bool


class Proposal(NamedTuple):
    """LANES events for each block."""

    marker: Int64x1
    events: Events  # as the pack numbers them
    tilts: Float32x2  # events x (mu of each level, theta)
    log_weight: Float64x1  # of having picked that event
    crowding: Float64x1  # of its marker; the weight is divided by it already
    log_sphere: Float64x1  # log M(x) - x, where log(1 + x) is 0, GRID_STEP and so on
    draws: int  # shuffles drawn for each event
    target: float  # to which S is steered; 0 if that is not known closely enough
    near: Near  # the markers among which events are counted; if empty, all


class _Hands(NamedTuple):
    """A block's events, one to a lane. Its samples come in the order in which they take turns."""

    turns: Array  # LANES x samples
    pools: Array  # LANES x (2 samples): the numbers of the values, level by level
    pooled: Array  # those values
    g: Array
    columns: Array  # of the marker, if it has several
    counts: Array  # of the levels
    means: Array
    tilt: Array
    liking: Array  # samples x levels
    outlook: Array  # three rows for each run of samples


@helper
def _largest_first(g: Array, bounds: Array, turn: Array, ranks: Array) -> None:
    """Write the order in which samples take their turns, by a counting sort within strata."""
    for s in range(len(bounds) - 1):
        members = g[bounds[s] : bounds[s + 1]]
        low, high = extremes(members)
        largest = max(-low, high, 1e-20)
        scale = (_RANKS - 0.01) / largest
        ranks[:] = 0
        for x in members:
            ranks[np.uint32((largest - abs(x)) * scale) + 1] += 1
        ranks[0] = bounds[s]
        for k in range(_RANKS):
            ranks[k + 1] += ranks[k]
        for i, x in enumerate(members):
            rank = np.uint32((largest - abs(x)) * scale)
            turn[ranks[rank]] = bounds[s] + i
            ranks[rank] += 1


@helper
def _preferences(levels: Levels, hands: _Hands) -> None:
    """Each sample's liking for each level: its tilted chance of that level, as a share of what it
    and the samples after it expect to take.

    Also, for each run of samples, the outlook on what is still to be added to S: the intercept and
    the slope of its mean on the sum of the values that are left in the stratum, and its variance.
    """
    means, later_mean, later_variance = hands.means, lanes(0), lanes(0)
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
                store(hands.liking[i], level - first, chance / load(expected, level))
                mean, square = mean + chance * value, square + chance * value * value
            spread = larger(square - mean * mean, 0)
            sum_y, sum_s = sum_y + mean, sum_s + g * mean
            var_y, cov, var_s = var_y + spread, cov + g * spread, var_s + g * g * spread
            if (i - levels.bounds[s]) % _RUN == 0:
                slope, row = cov / var_y, 3 * (i // _RUN + s)
                intercept = later_mean + sum_s - slope * sum_y
                variance = later_variance + larger(var_s - slope * cov, 0)
                store(hands.outlook, row, intercept)
                store(hands.outlook, row + 1, slope)
                store(hands.outlook, row + 2, variance)
        later_mean, later_variance = intercept + slope * _sum_of(levels, hands, s), variance


@helper
def _sum_of(levels: Levels, hands: _Hands, stratum: int) -> Lanes:
    total = lanes(0)
    for level in range(levels.level_bounds[stratum], levels.level_bounds[stratum + 1]):
        total += load(hands.counts, level) * load(hands.means, level)
    return total


@helper
def _deal_one(
    likes: Array, left: Array, origin: Array, dart: Lanes, work: Array
) -> tuple[Lanes, Lanes]:
    """Give a sample a level, with odds of its liking times the number left. Return the place of
    its value in the pool, where each level is used up backwards to its `origin`; and the total
    odds over its liking for the level that it got."""
    total = lanes(0)
    for k in range(len(left)):
        total += load(left, k) * load(likes, k)
        store(work, k, total)
    place, liked, passed, dart = lanes(0), lanes(0), lanes(1), dart * total
    for k in range(len(left)):
        beyond = where(dart >= load(work, k), 1, 0)
        taken, passed = passed - beyond, beyond
        remaining = load(left, k) - taken
        store(left, k, remaining)
        place += taken * (load(origin, k) + remaining)
        liked += taken * load(likes, k)
    return place, total / liked


@helper
def _deal_levels(
    levels: Levels,
    hands: _Hands,
    target: float,
    left: Array,
    origin: Array,
    random: Array,
    dealt: Array,
    y: Array,
) -> Lanes:
    """Write each sample's place in the pool, and its value. With a target, S is steered to it.

    Return the log of the labelling's chance under plain shuffling over its chance here.
    """
    twos, ratio, total, turn, slope = lanes(0), lanes(1), lanes(0), lanes(0), lanes(0)
    work, steered, pooled = lane_table(len(left)), lane_table(len(left)), hands.pooled
    for s in range(len(levels.bounds) - 1):
        first, stop, end = levels.level_bounds[s], levels.level_bounds[s + 1], levels.bounds[s + 1]
        own, origins, means = left[first:stop], origin[first:stop], hands.means[first:stop]
        to_come = _sum_of(levels, hands, s)
        for run in range(levels.bounds[s], end, _RUN):
            if target:
                row, theta = 3 * (run // _RUN + s), load(hands.tilt, len(left))
                slope = load(hands.outlook, row + 1)
                short = target - total - load(hands.outlook, row) - slope * to_come
                turn = steering(theta, short, load(hands.outlook, row + 2)) * 0.5
            for i in range(run, min(run + _RUN, end)):
                likes, pull = hands.liking[i], turn * (load(hands.g, i) - slope)
                for k in range(len(own) if target else 0):
                    boost = smaller(larger(1 + pull * load(means, k), 0.4), 2.5)
                    store(steered, k, load(likes, k) * boost * boost)  # nearly an exponential
                dart = mantissa(load(random, i)) - 1
                place, odds = _deal_one(steered if target else likes, own, origins, dart, work)
                store(dealt, i, place)
                ratio *= odds * (1 / (end - i))
                twos, ratio = twos + exponent(ratio), mantissa(ratio)
            for i in range(run, min(run + _RUN, end)):
                for lane in range(LANES):
                    y[i, lane] = pooled[lane, np.uint32(dealt[i, lane])]
            for i in range(run, min(run + _RUN, end)):
                total, to_come = total + load(hands.g, i) * load(y, i), to_come - load(y, i)
    return twos * np.log(2) + log(ratio)


@helper
def _shuffle_levels(levels: Levels, part: int, bits: Array, pool: Array) -> None:
    """Write the numbers of each level's values in a random order, twice over.

    From any place in a level's first copy there then follows a shuffle of the level.
    """
    for level in range(levels.means.shape[1]):
        start, stop = levels.starts[part, level], levels.starts[part, level + 1]
        numbers, own = levels.order[part, start:stop], pool[2 * start : 2 * stop]
        for i in range(len(numbers)):
            other = below(bits[start + i], i + 1)
            own[i], own[other] = own[other], numbers[i]
        for i in range(len(numbers)):
            own[len(numbers) + i] = own[i]


@helper
def _project(columns: Array, g: Array, y: Array) -> tuple[Lanes, Lanes]:
    """S along the event's direction, and the square of its length."""
    along, squares = lanes(0), lanes(0)
    for i in range(len(y)):
        along += load(g, i) * load(y, i)
    for j in range(len(columns)):
        total = lanes(0)
        for i in range(len(y)):
            total += load(columns[j], i) * load(y, i)
        squares += total * total
    return along, squares if len(columns) else along * along


@helper
def _log_share(log_sphere: Array, width: int, along: float, length: float) -> float:
    """The density of a shuffle's share among directions; both arguments are S times theta.

    One column has just two directions, and the one that S points in takes all.
    """
    if width == 1:
        return np.log(2) if along > 0 else -np.inf
    at = np.log1p(length) / GRID_STEP
    k = min(int(at), len(log_sphere) - 2)
    return along - length - log_sphere[k] - (at - k) * (log_sphere[k + 1] - log_sphere[k])


@helper
def _new_hands(pack: Pack) -> _Hands:
    (_, width, n), rows = pack.basis.shape, pack.levels.means.shape[1]
    others = width if width > 1 else 0  # one column is g itself
    widest = np.diff(pack.levels.level_bounds).max()
    return _Hands(
        np.empty((LANES, n), np.uint32),
        np.empty((LANES, 2 * n), np.uint32),
        np.empty((LANES, 2 * n), np.float32),
        lane_table(n),
        lane_table(others * n).reshape((others, n, LANES)),
        lane_table(rows),
        lane_table(rows),
        lane_table(rows + 1),
        lane_table(n * widest).reshape((n, widest, LANES)),
        lane_table(3 * (n // _RUN + len(pack.levels.bounds))),
    )


@helper
def _take_events(pack: Pack, proposal: Proposal, start: int, random: Array, hands: _Hands) -> None:
    """Give each lane one of the events from `start` on."""
    turns, pools, pooled, g, columns, counts, means, tilt, _, _ = hands
    n, events, levels = len(g), proposal.events, pack.levels
    bits = random.reshape(-1).view(np.uint32).reshape((LANES, n))
    vectors, ranks = np.empty((LANES, n), np.float32), np.empty(_RANKS + 1, np.uint32)
    for lane in range(LANES):
        part = events.part[start + lane]
        event_vector(pack.basis, events, start + lane, vectors[lane])
        _largest_first(vectors[lane], levels.bounds, turns[lane], ranks)
        load_levels(levels, part, lane, counts, means)
        _shuffle_levels(levels, part, bits[lane], pools[lane])
        for i in range(2 * n):
            pooled[lane, i] = pack.values[part, pools[lane, i]]
        for row in range(len(tilt)):
            tilt[row, lane] = proposal.tilts[start + lane, row]
    for i in range(n):
        for lane in range(LANES):
            g[i, lane] = vectors[lane, turns[lane, i]]
        for j in range(len(columns)):
            for lane in range(LANES):
                columns[j, i, lane] = pack.basis[events.marker[start + lane], j, turns[lane, i]]
    _preferences(levels, hands)


@helper
def _draw(
    levels: Levels,
    hands: _Hands,
    target: float,
    stream: Array,
    random: Array,
    dealt: Array,
    y: Array,
) -> Array:
    """One tilted shuffle for each lane, as places in its pool. The rows returned are its log
    weight, S along the event's direction, and the length of S."""
    rows, n, words = len(hands.counts), len(y), random.reshape(-1).view(np.uint64)
    left, origin, found, before = lane_table(rows), lane_table(rows), lane_table(3), lanes(0)
    fill_random(stream, words)
    for row in range(rows):
        size = load(hands.counts, row)
        store(left, row, size)
        store(origin, row, 2 * before + truncate((mantissa(load(random, row % n)) - 1) * size))
        before += size
    fill_random(stream, words)
    store(found, 0, _deal_levels(levels, hands, target, left, origin, random, dealt, y))
    along, squares = _project(hands.columns, hands.g, y)
    store(found, 1, along)
    store(found, 2, root(squares))
    return found


@helper
def _arrange(hands: _Hands, is_swapped: bool, dealt: Array, chosen: Array, places: Array) -> None:
    """Write, for each chosen draw, whose value each sample gets."""
    draws, sources = (chosen // LANES).astype(np.uint32), (chosen % LANES).astype(np.uint32)
    turns, pools = hands.turns, hands.pools
    for i in range(len(places)):
        for lane in range(LANES):
            source = sources[lane]
            taker, giver = turns[source, i], pools[source, np.uint32(dealt[draws[lane], i, source])]
            places[giver if is_swapped else taker, lane] = taker if is_swapped else giver


@kernel
def dealt_scores(
    product: Product, pack: Pack, proposal: Proposal, key: Key, first: int, blocks: int
) -> Array:
    """Blocks x LANES scores, whose mean estimates the p-value in the unit of the weights."""
    return _dealt_scores(None, product, pack, proposal, key, first, blocks)


@kernel
def dealt_refitted_scores(
    refit: Refit,
    product: Product,
    pack: Pack,
    proposal: Proposal,
    key: Key,
    first: int,
    blocks: int,
) -> Array:
    """The same, where `product` only guides the draws, and `refit` says which events hold."""
    return _dealt_scores(refit, product, pack, proposal, key, first, blocks)


@helper
def _dealt_scores(
    refit: Refit | None,
    product: Product,
    pack: Pack,
    proposal: Proposal,
    key: Key,
    first: int,
    blocks: int,
) -> Array:
    (markers, width, n), events = product.basis.shape, proposal.events
    hands, random = _new_hands(pack), lane_table(n)
    dealt = lane_table(proposal.draws * n).reshape((proposal.draws, n, LANES))
    y, places, reached = lane_table(n), lane_table(n), lane_table(1)
    is_near, scores = len(proposal.near.starts) > 0, np.zeros((blocks, LANES))
    squares = lane_table(0 if refit is None or is_near else markers)
    for block in range(blocks):
        stream, start = open_stream(key, first + block), block * LANES
        fill_random(stream, random.reshape(-1).view(np.uint64))
        _take_events(pack, proposal, start, random, hands)
        weights = np.zeros(proposal.draws * LANES)
        for draw in range(proposal.draws):
            found = _draw(pack.levels, hands, proposal.target, stream, random, dealt[draw], y)
            log_ratio, along, length = found[0], found[1], found[2]
            if refit is None:
                score, threshold = length, product.threshold
            else:
                _arrange(
                    hands,
                    pack.is_swapped,
                    dealt,
                    np.arange(draw * LANES, (draw + 1) * LANES),
                    places,
                )
                score = own_scores(refit, events.part[start:], events.marker[start:], places)
                threshold = refit.plain.threshold
            for lane in range(LANES):
                if score[lane] >= threshold:
                    theta = hands.tilt[-1, lane]
                    share = _log_share(
                        proposal.log_sphere, width, theta * along[lane], theta * length[lane]
                    )
                    log_weight = proposal.log_weight[start + lane] + log_ratio[lane] + share
                    weights[draw * LANES + lane] = np.exp(min(log_weight, 200))
        if weights.sum() > 0:
            chosen = resample(weights, stream)
            _arrange(hands, pack.is_swapped, dealt, chosen, places)
            if is_near:
                centres = proposal.marker[start + chosen % LANES]
                count_near(refit, product, proposal.near, centres, places, reached[0])
            elif refit is None:
                store(reached, 0, scan_product(product, places, y)[1])
            else:
                store(reached, 0, load(scan_refitted(refit, places, y, squares, False), 0))
            # The event's own marker counts, even if the scan rounds its score differently.
            store(reached, 0, larger(load(reached, 0), 1))
            lane_scores(weights, chosen, reached[0], proposal.crowding[start:], scores[block])
    return scores
