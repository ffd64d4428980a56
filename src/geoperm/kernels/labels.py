"""Hand a marker's genotypes to a trait's values, so that their sum just reaches a target.

These are steps 4 and 5 in docs/method/sampling.md, for LANES events at a time. With two
genotypes rather than `three`, half of the arithmetic is skipped.
"""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import allocating, helper
from geoperm.kernels.lanes import (
    Lanes,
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
from geoperm.kernels.shuffle import Deck
from geoperm.kernels.steering import steering
from geoperm.kernels.tilt import pick_chances

_FLOOR = 1e-9  # no genotype is ever ruled out for a value
_RUN = 8  # values between two looks at the target; float32 can hold so many factors of a weight


@allocating
def plan_tables(deck: Deck) -> tuple[Array, Array]:
    """Room for what `plan_labels` writes."""
    n = len(deck.values)
    return lane_table(2 * n), lane_table(3 * (n // _RUN + len(deck.bounds)))


@helper
def plan_labels(deck: Deck, counts: Array, tilt: Array, three: bool, plan: tuple) -> None:
    """Write each value's liking for genotypes 1 and 2 over 0: its tilted chance of that genotype,
    as a share of what it and the values after it expect to take.

    Also, for each run of values, the outlook on what is still to be added to S: the intercept and
    the slope of its mean on the copies that are left in the stratum, and its variance.
    """
    liking, outlook = plan
    later_mean = later_variance = lanes(0)
    for s in range(len(deck.bounds) - 2, -1, -1):
        left0 = left1 = left2 = mean = var_g = cov = var_s = intercept = slope = variance = lanes(0)
        for i in range(deck.bounds[s + 1] - 1, deck.bounds[s] - 1, -1):
            x = deck.values[i]
            p0, p1, p2 = pick_chances(tilt, s, x, three)[:3]
            p0, p1, p2 = p0 + _FLOOR, p1 + _FLOOR, p2 + _FLOOR
            left0, left1 = left0 + p0, left1 + p1
            store(liking, 2 * i, p1 * left0 / (left1 * p0))
            copies, spread = p1, p0 * p1
            if three:
                left2 += p2
                store(liking, 2 * i + 1, p2 * left0 / (left2 * p0))
                copies, spread = copies + 2 * p2, spread + p2 * (4 * p0 + p1)
            mean, var_g = mean + x * copies, var_g + spread
            cov, var_s = cov + x * spread, var_s + x * x * spread
            if (i - deck.bounds[s]) % _RUN == 0:
                slope, row = cov / var_g, 3 * (i // _RUN + s)
                intercept = later_mean + mean - slope * (left1 + 2 * left2)
                variance = later_variance + larger(var_s - slope * cov, 0)
                store(outlook, row, intercept)
                store(outlook, row + 1, slope)
                store(outlook, row + 2, variance)
        copies = load(counts, 3 * s + 1) + 2 * load(counts, 3 * s + 2)
        later_mean, later_variance = intercept + slope * copies, variance


@helper
def draw_labels(
    deck: Deck, counts: Array, plan: tuple, aim: Array, three: bool, random: Array, labels: Array
) -> tuple[Lanes, Lanes]:
    """Hand out the genotypes, each with odds of its steered liking times the number left. The rows
    of `aim` are theta and the target.

    Return the sum S, and the log of the arrangement's chance under plain shuffling over its
    chance here.
    """
    liking, outlook = plan
    total, twos, ratio = lanes(0), lanes(0), lanes(1)
    for s in range(len(deck.bounds) - 1):
        left1, left2 = load(counts, 3 * s + 1), load(counts, 3 * s + 2)
        stop = deck.bounds[s + 1]
        for run in range(deck.bounds[s], stop, _RUN):
            row = 3 * (run // _RUN + s)
            slope = load(outlook, row + 1)
            expected = total + load(outlook, row) + slope * (left1 + 2 * left2)
            turn = steering(load(aim, 0), load(aim, 1) - expected, load(outlook, row + 2))
            for i in range(run, min(run + _RUN, stop)):
                x, left, chance = deck.values[i], stop - i, mantissa(load(random, i)) - 1
                half = smaller(larger(turn * (x - slope), -1.5), 1.5) * 0.5
                boost = (1 + half) / (1 - half)  # nearly exp(2 * half)
                like1 = load(liking, 2 * i) * boost
                if three:
                    like2 = load(liking, 2 * i + 1) * boost * boost
                    up_to0 = left - left1 - left2
                    up_to1 = up_to0 + left1 * like1
                    odds = up_to1 + left2 * like2
                    past0, past1 = chance * odds >= up_to0, chance * odds >= up_to1
                    genotype = where(past1, 2, where(past0, 1, 0))
                    like = where(past1, like2, where(past0, like1, 1))
                    left1, left2 = left1 - where(past1, 0, genotype), left2 - where(past1, 1, 0)
                else:
                    odds = left - left1 + left1 * like1
                    past0 = chance * odds >= left - left1
                    genotype, like = where(past0, 1, 0), where(past0, like1, 1)
                    left1 -= genotype
                total += genotype * x
                ratio *= odds / (left * like)
                store(labels, i, genotype)
            twos, ratio = twos + exponent(ratio), mantissa(ratio)
    return total, twos * np.log(2) + log(ratio)
