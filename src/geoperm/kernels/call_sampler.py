"""The importance sampler for hard calls: steps 3, 5 and 7 of docs/method/sampling.md.

A bundle picks LANES events, and draws a few labellings for each from the proposal Q. It keeps LANES
of those in which the event holds, arranges each among the samples, and scans the genome to count
the N events that hold with it. `permute/plain_sampler.py` does the same in plain NumPy.

Tables of `counts` and `tilt` are laid out as in `call_tilt.py`. Unless some marker `has_twos`, only
genotypes 0 and 1 occur, and half of the arithmetic is skipped.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.call_tilt import genotype_chances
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
from geoperm.kernels.importance import resample, split_estimate, steering
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    absolute,
    exponent,
    lane_table,
    lanes,
    larger,
    load,
    log,
    mantissa,
    smaller,
    store,
    where,
)
from geoperm.kernels.shuffle import StratifiedValues
from geoperm.kernels.streams import fill_random, integer_below, open_stream, scramble, uniform
from geoperm.kernels.walk import Scoring, Walk, scan_bundle

# This is added to every p_ig, so that the proposal can give every labelling.
_LEAST_CHANCE = 1e-9
# Theta is steered once in so many values. A float32 can also hold so many factors of U / Q.
_STEERING_INTERVAL = 8
# Three counts of this many bits each share one word, which stays in a register.
_COUNT_BITS = 21
# These are the rows of the table `facts`, which describes each lane's event.
_THETA, _TARGET, _CENTRE, _SCALE, _SIGN = range(5)


class CallEvents(NamedTuple):
    """The 2m events. In event 2k marker k's sum S is high, and in event 2k + 1 it is low.

    Events of one kind have the same genotype counts and sign, and so the same tilt and probability.
    """

    genotypes: Int8x2  # This is m x n.
    cumulative: Float64x1  # These 2m running sums are in proportion to those of omega.
    kind: Int64x1  # Each of the 2m events has one.
    counts: Float32x2  # This is kinds x (3 strata).
    tilts: Float32x2  # This is kinds x (3 strata + 1).
    log_guess: Float64x1  # This approximates log P(A_e) for an event of each kind.
    ld_scores: Float64x1  # Omega is the guess over the marker's LD score.
    draws: int  # So many labellings are drawn for each event that is picked.
    has_twos: bool


@allocating
def _pick_events(
    events: CallEvents, scoring: Scoring, stream: Array, counts: Array, tilt: Array, facts: Array
) -> Array:
    """Pick an event for each lane with probability omega (step 3), and return their numbers.

    What describes each event is copied into its lane of `counts`, `tilt` and `facts`.
    """
    picked = np.empty(LANES, np.int64)
    for lane in range(LANES):
        u = uniform(stream) * events.cumulative[-1]
        event = picked[lane] = np.searchsorted(events.cumulative, u, side="right")
        for row in range(len(counts)):
            counts[row, lane] = events.counts[events.kind[event], row]
        for row in range(len(tilt)):
            tilt[row, lane] = events.tilts[events.kind[event], row]
        centre, scale = scoring.centre[event // 2], scoring.scale[event // 2]
        sign = 1 - 2 * (event % 2)
        facts[_THETA, lane] = tilt[-1, lane]
        facts[_TARGET, lane] = centre + sign * (scoring.threshold / scale + scoring.shift)
        facts[_CENTRE, lane], facts[_SCALE, lane], facts[_SIGN, lane] = centre, scale, sign
    return picked


@allocating
def _empty_proposal(trait: StratifiedValues) -> tuple[Array, Array]:
    """Allocate the two tables that `_build_proposal` writes."""
    n = len(trait.values)
    return lane_table(2 * n), lane_table(3 * (n // _STEERING_INTERVAL + len(trait.bounds)))


@helper
def _build_proposal(
    trait: StratifiedValues, counts: Array, tilt: Array, has_twos: bool, proposal: tuple
) -> None:
    """Write the proposal weights and the conditional moments of step 5, from the last value back.

    The weight of genotype g for value i is w_ig = p_ig / (the sum of p_jg over j >= i). The first
    table has two rows for each value: w_i1 / w_i0 and w_i2 / w_i0.

    The second has three rows for each point at which theta is steered. They describe, under the
    tilt, what is still to be added to S, given the copies of the allele that are left in the
    stratum: the intercept and the slope of its mean, and its variance.
    """
    weights, moments = proposal
    later_mean = later_variance = lanes(0)
    for s in range(len(trait.bounds) - 2, -1, -1):
        sum0 = sum1 = sum2 = mean_s = var_g = cov = var_s = intercept = slope = variance = lanes(0)
        for i in range(trait.bounds[s + 1] - 1, trait.bounds[s] - 1, -1):
            y = trait.values[i]
            p0, p1, p2 = genotype_chances(tilt, s, y, has_twos)[:3]
            p0, p1, p2 = p0 + _LEAST_CHANCE, p1 + _LEAST_CHANCE, p2 + _LEAST_CHANCE
            sum0, sum1 = sum0 + p0, sum1 + p1
            store(weights, 2 * i, p1 * sum0 / (sum1 * p0))
            copies, var_i = p1, p0 * p1
            if has_twos:
                sum2 += p2
                store(weights, 2 * i + 1, p2 * sum0 / (sum2 * p0))
                copies, var_i = copies + 2 * p2, var_i + p2 * (4 * p0 + p1)
            mean_s, var_g = mean_s + y * copies, var_g + var_i
            cov, var_s = cov + y * var_i, var_s + y * y * var_i
            if (i - trait.bounds[s]) % _STEERING_INTERVAL == 0:
                slope, row = cov / var_g, 3 * (i // _STEERING_INTERVAL + s)
                intercept = later_mean + mean_s - slope * (sum1 + 2 * sum2)
                variance = later_variance + larger(var_s - slope * cov, 0)
                store(moments, row, intercept)
                store(moments, row + 1, slope)
                store(moments, row + 2, variance)
        copies = load(counts, 3 * s + 1) + 2 * load(counts, 3 * s + 2)
        later_mean, later_variance = intercept + slope * copies, variance


@helper
def _draw_labelling(
    trait: StratifiedValues,
    counts: Array,
    proposal: tuple,
    facts: Array,
    has_twos: bool,
    random: Array,
    labels: Array,
) -> tuple[Lanes, Lanes]:
    """Draw a labelling L from the proposal Q (step 5), and return its S and log(U / Q).

    With k_g labels of genotype g left for the R values to come, value i gets genotype g with
    probability k_g w_ig / (the sum of k_h w_ih), where a uniform shuffle has k_g / R. Steering
    multiplies each w by a positive factor. `random` (n x LANES) has the bits of the uniform draws,
    and the genotypes are written to `labels` (n x LANES).
    """
    weights, moments = proposal
    # U / Q is held as ratio * 2 ** log2_ratio, because it would underflow a float32.
    total, log2_ratio, ratio = lanes(0), lanes(0), lanes(1)
    for s in range(len(trait.bounds) - 1):
        left1, left2 = load(counts, 3 * s + 1), load(counts, 3 * s + 2)
        stop = trait.bounds[s + 1]
        for first in range(trait.bounds[s], stop, _STEERING_INTERVAL):
            row = 3 * (first // _STEERING_INTERVAL + s)
            slope = load(moments, row + 1)
            expected = total + load(moments, row) + slope * (left1 + 2 * left2)
            extra_theta = steering(
                load(facts, _THETA), load(facts, _TARGET) - expected, load(moments, row + 2)
            )
            for i in range(first, min(first + _STEERING_INTERVAL, stop)):
                y, left, u = trait.values[i], stop - i, mantissa(load(random, i)) - 1
                half = smaller(larger(extra_theta * (y - slope), -1.5), 1.5) * 0.5
                factor = (1 + half) / (1 - half)  # This is nearly exp(2 * half).
                w1 = load(weights, 2 * i) * factor
                if has_twos:
                    w2 = load(weights, 2 * i + 1) * factor * factor
                    up_to0 = left - left1 - left2
                    up_to1 = up_to0 + left1 * w1
                    normaliser = up_to1 + left2 * w2
                    past0, past1 = u * normaliser >= up_to0, u * normaliser >= up_to1
                    genotype = where(past1, 2, where(past0, 1, 0))
                    w = where(past1, w2, where(past0, w1, 1))
                    left1, left2 = left1 - where(past1, 0, genotype), left2 - where(past1, 1, 0)
                else:
                    normaliser = left - left1 + left1 * w1
                    past0 = u * normaliser >= left - left1
                    genotype, w = where(past0, 1, 0), where(past0, w1, 1)
                    left1 -= genotype
                total += genotype * y
                ratio *= normaliser / (left * w)
                store(labels, i, genotype)
            log2_ratio, ratio = log2_ratio + exponent(ratio), mantissa(ratio)
    return total, log2_ratio * np.log(2) + log(ratio)


@helper
def _arrange(
    trait: StratifiedValues, labels: Array, g: Array, bits: Array, stacks: Array, column: Array
) -> None:
    """Complete a labelling to a shuffle, by a uniform arrangement (step 2).

    Each sample gets, at random, one of the values that were labelled with its genotype. `labels`
    (n) goes by value, and `g` and the result `column` go by sample. `stacks` (n x 4) is scratch
    space, in which the values of each genotype are shuffled.
    """
    values, samples, bounds, _ = trait
    sizes = np.uint64(0)  # This one word holds the sizes of the three stacks.
    one, mask = np.uint64(1), np.uint64(2**_COUNT_BITS - 1)
    for s in range(len(bounds) - 1):
        for i in range(np.uint64(bounds[s]), np.uint64(bounds[s + 1])):
            genotype = np.uint8(labels[i])
            field = np.uint64(_COUNT_BITS * genotype)
            size = sizes >> field & mask
            other = integer_below(bits[i], size + one)
            stacks[size, genotype] = stacks[other, genotype]
            stacks[other, genotype] = values[i]
            sizes += one << field
        for i in range(np.uint64(bounds[s]), np.uint64(bounds[s + 1])):
            genotype = np.uint8(g[samples[i]])
            field = np.uint64(_COUNT_BITS * genotype)
            sizes -= one << field
            column[samples[i]] = stacks[sizes >> field & mask, genotype]


@kernel
def estimate_union(
    walk: Walk,
    scoring: Scoring,
    trait: StratifiedValues,
    events: CallEvents,
    key: Key,
    first: int,
    bundles: int,
) -> Array:
    """Estimate p = P(some A_e holds) by equation (2), with the resampling of step 7.

    Return bundles x LANES estimates, from the bundle numbered `first` on. Their mean, times the sum
    over all events of the guess over the LD score, has the expectation p.
    """
    n, rows = len(trait.values), events.counts.shape[1]
    counts, tilt, facts = lane_table(rows), lane_table(rows + 1), lane_table(5)
    proposal, random, table = _empty_proposal(trait), lane_table(n), lane_table(trait.table_rows)
    words = random.reshape(-1).view(np.uint64)
    bits = words.view(np.uint32).reshape((LANES, n))
    labels, stacks = np.empty((events.draws, n, LANES), np.int8), np.empty((n, 4), np.float32)
    log_ratios, reached = lane_table(1), lane_table(1)
    estimates = np.zeros((bundles, LANES))
    for bundle in range(bundles):
        stream = open_stream(key, first + bundle)
        picked = _pick_events(events, scoring, stream, counts, tilt, facts)
        _build_proposal(trait, counts, tilt, events.has_twos, proposal)
        fill_random(stream, words)
        weights = np.zeros(events.draws * LANES)
        for draw in range(events.draws):
            # The variance is estimated between lanes, so one lane's draws need not be independent.
            scramble(words.view(np.uint32))
            total, log_ratio = _draw_labelling(
                trait, counts, proposal, facts, events.has_twos, random, labels[draw]
            )
            excess = total - load(facts, _CENTRE)
            score = (absolute(excess) - scoring.shift) * load(facts, _SCALE)
            score = where(excess * load(facts, _SIGN) > 0, score, 0)
            store(log_ratios, 0, where(score >= scoring.threshold, log_ratio, -np.inf))
            for lane in range(LANES):
                if log_ratios[0, lane] > -np.inf:
                    log_guess = events.log_guess[events.kind[picked[lane]]]
                    weights[draw * LANES + lane] = np.exp(log_ratios[0, lane] - log_guess)
        if weights.sum() > 0:
            chosen = resample(weights, stream)
            fill_random(stream, words)
            for lane in range(LANES):
                draw, origin = divmod(chosen[lane], LANES)
                g = events.genotypes[picked[origin] // 2]
                _arrange(trait, labels[draw, :, origin], g, bits[lane], stacks, table[:, lane])
            store(reached, 0, scan_bundle(walk, scoring, table)[1])
            split_estimate(
                weights, chosen, reached[0], events.ld_scores[picked // 2], estimates[bundle]
            )
    return estimates
