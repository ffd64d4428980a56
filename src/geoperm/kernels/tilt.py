"""Exponential tilts that make a marker's rare event typical, for LANES events at a time.

Let each value x pick a genotype g = 0, 1 or 2 on its own, with odds exp(mu[g] + theta g x). The
tilt is the (theta, mu) at which the picks have, on average, the marker's genotype counts in each
stratum and the threshold as their sum S. It minimises the convex function

    F = sum over x of log(total odds) - sum of count[g] mu[g] - theta * threshold.

A rough tilt costs the sampler efficiency, never bias, so float32 is enough. Tables of `counts`
and `tilt` have three rows for each stratum, and `tilt` has theta as one more row at the end.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Boolx1,
    Float32x1,
    Float32x2,
    Int64x1,
    allocating,
    helper,
    kernel,
)
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    absolute,
    count,
    exp,
    lane_table,
    lanes,
    larger,
    load,
    log,
    smaller,
    store,
    where,
)
from geoperm.kernels.walk import Scoring

_ROUNDS = 80
_RIDGE = 1e-3  # keeps the Hessian invertible when a genotype is absent or the picks are certain
_ABSENT = -1e30


class Bins(NamedTuple):
    """A trait's values, those that are nearly alike as one."""

    values: Float32x1
    sizes: Float32x1
    bounds: Int64x1  # stratum s is bounds[s] to bounds[s + 1]


@helper
def pick_chances(tilt: Array, stratum: int, x: float, three: bool) -> tuple[Lanes, ...]:
    """The chance of each genotype for the value x; then the total odds, as a factor and the
    logarithm of another."""
    slope = load(tilt, len(tilt) - 1) * x
    z0, z1 = load(tilt, 3 * stratum), load(tilt, 3 * stratum + 1) + slope
    if three:
        z2 = load(tilt, 3 * stratum + 2) + 2 * slope
        top = larger(z0, larger(z1, z2))
        odds0, odds1, odds2 = exp(z0 - top), exp(z1 - top), exp(z2 - top)
    else:
        top, lesser = larger(z0, z1), exp(0 - absolute(z0 - z1))
        odds0, odds1, odds2 = where(z0 < z1, lesser, 1), where(z0 < z1, 1, lesser), lanes(0)
    total = odds0 + odds1 + odds2
    share = 1 / total
    return odds0 * share, odds1 * share, odds2 * share, total, top


@helper
def _moments(bins: Bins, tilt: Array, stratum: int, three: bool) -> tuple[Lanes, ...]:
    """A stratum's log total odds, and the means and covariances of its counts and its S."""
    log_odds = mean1 = mean2 = mean_s = lanes(0)
    var1 = var2 = cov12 = cov1s = cov2s = var_s = lanes(0)
    for b in range(bins.bounds[stratum], bins.bounds[stratum + 1]):
        x, size = bins.values[b], bins.sizes[b]
        p0, p1, p2, total, top = pick_chances(tilt, stratum, x, three)
        log_odds += size * (top + log(total))
        ones, twos = size * p1, size * p2
        with1, with2 = ones * (p0 - p2), twos * (2 * p0 + p1)  # covariances with the genotype
        mean1, mean2, mean_s = mean1 + ones, mean2 + twos, mean_s + x * (ones + 2 * twos)
        var1, var2, cov12 = var1 + ones * (p0 + p2), var2 + twos * (p0 + p1), cov12 - ones * p2
        cov1s, cov2s = cov1s + x * with1, cov2s + x * with2
        var_s += x * x * (with1 + 2 * with2)
    return log_odds, mean1, mean2, mean_s, var1, var2, cov12, cov1s, cov2s, var_s


@helper
def _newton(
    bins: Bins, counts: Array, target: Lanes, tilt: Array, step: Array, slope: Array
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Write Newton's step. Return F, the squared Newton decrement, the variance of S given the
    counts, and the log chance of just those counts. Each stratum's mu is eliminated in turn."""
    last = len(tilt) - 1
    objective, excess = 0 - load(tilt, last) * target, 0 - target
    decrement, variance, log_counts = lanes(0), lanes(1e-20), lanes(0)
    for s in range(len(bins.bounds) - 1):
        moments = _moments(bins, tilt, s, count(load(counts, 3 * s + 2) > 0) > 0)
        log_odds, mean1, mean2, mean_s, a, d, b, cov1s, cov2s, var_s = moments
        for row in range(3 * s, 3 * s + 3):
            log_odds -= load(counts, row) * load(tilt, row)
        gap1, gap2 = mean1 - load(counts, 3 * s + 1), mean2 - load(counts, 3 * s + 2)
        a, d = a * 1.0001 + _RIDGE, d * 1.0001 + _RIDGE
        det = a * d - b * b
        u1, u2 = (d * gap1 - b * gap2) / det, (a * gap2 - b * gap1) / det
        v1, v2 = (d * cov1s - b * cov2s) / det, (a * cov2s - b * cov1s) / det
        store(step, 3 * s + 1, u1)
        store(step, 3 * s + 2, u2)
        store(slope, 3 * s + 1, v1)
        store(slope, 3 * s + 2, v2)
        objective += log_odds
        excess += mean_s - cov1s * u1 - cov2s * u2
        variance += larger(var_s - cov1s * v1 - cov2s * v2, 1e-5 * var_s)
        decrement += gap1 * u1 + gap2 * u2
        log_counts -= 0.5 * log(1 + 2 * np.pi * (a + d) + 4 * np.pi**2 * det)
    change = excess / variance
    for row in range(last):
        store(step, row, load(slope, row) * change - load(step, row))
    store(step, last, 0 - change)
    return objective, decrement + excess * change, variance, log_counts


@helper
def _safe_length(tilt: Array, step: Array, widest: float) -> Lanes:
    """The share of a step that at most doubles the log odds, give or take 4."""
    last = len(tilt) - 1
    size = absolute(load(step, last)) * widest
    for row in range(last):
        size = larger(size, absolute(load(step, row)))
    return smaller(1, (4 + absolute(load(tilt, last)) * widest) / (size + 1e-9))


@allocating
def _solve(bins: Bins, counts: Array, target: Lanes, best: Array) -> Lanes:
    """Minimise F into `best`, halving any step that raises it. Return the log of the number of
    arrangements that reach the threshold, by the saddlepoint approximation."""
    rows = len(best)
    trial, step, fresh, slope = (
        lane_table(rows),
        lane_table(rows),
        lane_table(rows),
        lane_table(rows),
    )
    for first in range(0, rows - 1, 3):  # log odds near 0, so that float32 can sum thousands
        most = larger(load(counts, first), larger(load(counts, first + 1), load(counts, first + 2)))
        for row in range(first, first + 3):
            store(trial, row, where(load(counts, row) > 0, log(load(counts, row) / most), _ABSENT))
    widest = max([abs(value) for value in bins.values])
    lowest, length, log_ways, unsettled = lanes(1e30), lanes(1), lanes(0), lanes(1)
    for _ in range(_ROUNDS):
        objective, decrement, variance, log_counts = _newton(
            bins, counts, target, trial, fresh, slope
        )
        theta = load(trial, rows - 1)
        better = objective < lowest + 0.05
        for row in range(rows):
            store(best, row, where(better, load(trial, row), load(best, row)))
            store(step, row, where(better, load(fresh, row), load(step, row)))
        overshoot = 0.5 * log(4 + 2 * np.pi * theta * theta * variance)
        log_ways = where(better, objective + log_counts - overshoot, log_ways)
        lowest = where(better, objective, lowest)
        drift = absolute(load(fresh, rows - 1)) / (absolute(theta) + 1e-3)
        unsettled = smaller(unsettled, where(better, larger(decrement, drift), 1))
        if count(unsettled > 0.05) == 0:
            break
        length = where(better, _safe_length(best, step, widest), length / 2)
        for row in range(rows):
            store(trial, row, load(best, row) + length * load(step, row))
    return log_ways


@kernel
def solve_tilts(
    bins: Bins,
    scoring: Scoring,
    marker: Int64x1,
    counts: Float32x2,
    family: Int64x1,
    possible: Boolx1,
) -> tuple[Array, Array, Array]:
    """For each kind of event: its tilt, the log number of arrangements, and the kind for which
    those were solved, the first possible one of its family. Even kinds are the high sums."""
    kinds, rows = counts.shape
    place, leaders, found = np.full(kinds, -1), np.empty(kinds, np.int64), 0
    for kind in range(kinds):
        if possible[kind] and place[family[kind]] < 0:
            place[family[kind]], leaders[found], found = found, kind, found + 1

    groups = -(-found // LANES)
    solved, ways = np.zeros((groups, rows + 1, LANES), np.float32), lane_table(groups)
    own_counts, target = lane_table(rows), lane_table(1)
    for group in range(groups):
        for lane in range(LANES):
            kind = leaders[(group * LANES + lane) % found]  # the last group is filled with repeats
            margin = scoring.threshold / scoring.scale[marker[kind]] + scoring.shift
            target[0, lane] = scoring.centre[marker[kind]] + (1 - 2 * (kind % 2)) * margin
            for row in range(rows):
                own_counts[row, lane] = counts[kind, row]
        store(ways, group, _solve(bins, own_counts, load(target, 0), solved[group]))

    tilts, log_ways = np.zeros((kinds, rows + 1), np.float32), np.full(kinds, -np.inf)
    leader = np.arange(kinds)
    for kind in range(kinds):
        if possible[kind]:
            group, lane = divmod(place[family[kind]], LANES)
            leader[kind], log_ways[kind] = leaders[place[family[kind]]], ways[group, lane]
            for row in range(rows + 1):
                tilts[kind, row] = solved[group, row, lane]
    return tilts, log_ways, leader


@kernel
def bin_values(values: Float32x1, bounds: Int64x1, width: float) -> tuple[Array, Array, Array]:
    """The fields of `Bins`, for values that lie ever nearer to 0 within each stratum. A bin has
    those of one sign that are within `width` of its first."""
    means, sizes = np.zeros(len(values), np.float32), np.zeros(len(values), np.float32)
    ends, made = np.zeros(len(bounds), np.int64), 0
    for s in range(len(bounds) - 1):
        for sign in (-1, 1):
            first = np.inf
            for x in values[bounds[s] : bounds[s + 1]]:
                if (x > 0) == (sign > 0):
                    if abs(x - first) > width:
                        first, made = x, made + 1
                    sizes[made - 1] += 1
                    means[made - 1] += (x - means[made - 1]) / sizes[made - 1]
        ends[s + 1] = made
    return means[:made], sizes[:made], ends
