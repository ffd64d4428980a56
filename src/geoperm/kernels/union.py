"""The importance sampler for the union of the markers' events. docs/method/sampling.md derives it.

A block picks LANES events, draws a few tilted arrangements for each, keeps LANES of those that
reach the threshold, and scans the genome under each to count the events that hold with it.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.blocks import lane_scores, resample
from geoperm.kernels.compiler import (
    Float32x2,
    Float64x1,
    Int8x2,
    Int64x1,
    Key,
    allocating,
    helper,
    kernel,
)
from geoperm.kernels.labels import draw_labels, plan_labels, plan_tables
from geoperm.kernels.lanes import (
    LANES,
    absolute,
    lane_table,
    load,
    store,
    where,
)
from geoperm.kernels.shuffle import Deck
from geoperm.kernels.streams import below, fill_random, open_stream, stir, uniform
from geoperm.kernels.walk import Scoring, Walk, scan_lanes

_FIELD = 21  # bits for each of the three counts that share a word


class Events(NamedTuple):
    """Event 2k is "marker k's sum is high", and 2k + 1 "low". Events of one kind share a tilt."""

    genotypes: Int8x2
    cumulative: Float64x1  # in proportion to the chance of picking this event or an earlier one
    kind: Int64x1
    counts: Float32x2  # kinds x (3 * strata)
    tilts: Float32x2
    log_guess: Float64x1  # the approximate log probability of an event of each kind
    ld_scores: Float64x1  # about how many events hold along with one of each marker
    draws: int  # arrangements drawn for each picked event
    three: bool  # genotypes, rather than two


@allocating
def _pick_events(
    events: Events, scoring: Scoring, stream: Array, counts: Array, tilt: Array, aim: Array
) -> Array:
    """Pick an event for each lane, and copy what describes it into that lane's column. The rows
    of `aim` are theta, the target for S, the marker's centre and scale, and the event's sign."""
    picked = np.empty(LANES, np.int64)
    for lane in range(LANES):
        dart = uniform(stream) * events.cumulative[-1]
        event = picked[lane] = np.searchsorted(events.cumulative, dart, side="right")
        for row in range(len(counts)):
            counts[row, lane] = events.counts[events.kind[event], row]
        for row in range(len(tilt)):
            tilt[row, lane] = events.tilts[events.kind[event], row]
        centre, scale = scoring.centre[event // 2], scoring.scale[event // 2]
        sign = 1 - 2 * (event % 2)
        aim[0, lane] = tilt[-1, lane]
        aim[1, lane] = centre + sign * (scoring.threshold / scale + scoring.shift)
        aim[2, lane], aim[3, lane], aim[4, lane] = centre, scale, sign
    return picked


@helper
def _place(
    deck: Deck, labels: Array, genotypes: Array, bits: Array, hands: Array, column: Array
) -> None:
    """Give each sample, at random, one of the values that were handed its genotype."""
    values, samples, bounds, _ = deck
    held = np.uint64(0)  # the sizes of the three hands, which so stay in a register
    one, mask = np.uint64(1), np.uint64(2**_FIELD - 1)
    for s in range(len(bounds) - 1):
        for i in range(np.uint64(bounds[s]), np.uint64(bounds[s + 1])):
            genotype = np.uint8(labels[i])
            field = np.uint64(_FIELD * genotype)
            size = held >> field & mask
            other = below(bits[i], size + one)
            hands[size, genotype] = hands[other, genotype]
            hands[other, genotype] = values[i]
            held += one << field
        for i in range(np.uint64(bounds[s]), np.uint64(bounds[s + 1])):
            genotype = np.uint8(genotypes[samples[i]])
            field = np.uint64(_FIELD * genotype)
            held -= one << field
            column[samples[i]] = hands[held >> field & mask, genotype]


@kernel
def union_scores(
    walk: Walk, scoring: Scoring, deck: Deck, events: Events, key: Key, first: int, blocks: int
) -> Array:
    """Blocks x LANES scores whose mean, times the sum of the guesses, estimates the p-value."""
    n, rows = len(deck.values), events.counts.shape[1]
    counts, tilt, aim = lane_table(rows), lane_table(rows + 1), lane_table(5)
    plan, random, table = plan_tables(deck), lane_table(n), lane_table(deck.table_rows)
    words = random.reshape(-1).view(np.uint64)
    bits = words.view(np.uint32).reshape((LANES, n))
    labels, hands = np.empty((events.draws, n, LANES), np.int8), np.empty((n, 4), np.float32)
    log_ratio, reached = lane_table(1), lane_table(1)
    scores = np.zeros((blocks, LANES))
    for block in range(blocks):
        stream = open_stream(key, first + block)
        picked = _pick_events(events, scoring, stream, counts, tilt, aim)
        plan_labels(deck, counts, tilt, events.three, plan)
        fill_random(stream, words)
        weights = np.zeros(events.draws * LANES)
        for draw in range(events.draws):
            stir(words.view(np.uint32))  # the variance is that between lanes, so draws may be alike
            total, ratio = draw_labels(deck, counts, plan, aim, events.three, random, labels[draw])
            excess = total - load(aim, 2)
            score = (absolute(excess) - scoring.shift) * load(aim, 3)
            score = where(excess * load(aim, 4) > 0, score, 0)
            store(log_ratio, 0, where(score >= scoring.threshold, ratio, -np.inf))
            for lane in range(LANES):
                if log_ratio[0, lane] > -np.inf:
                    guess = events.log_guess[events.kind[picked[lane]]]
                    weights[draw * LANES + lane] = np.exp(log_ratio[0, lane] - guess)
        if weights.sum() > 0:
            chosen = resample(weights, stream)
            fill_random(stream, words)
            for lane in range(LANES):
                draw, origin = divmod(chosen[lane], LANES)
                marker = events.genotypes[picked[origin] // 2]
                _place(deck, labels[draw, :, origin], marker, bits[lane], hands, table[:, lane])
            store(reached, 0, scan_lanes(walk, scoring, table)[1])
            lane_scores(weights, chosen, reached[0], events.ld_scores[picked // 2], scores[block])
    return scores
