"""The exponential tilt for hard calls, which makes a rare event typical.

This is step 4 of docs/method/sampling.md. Let each value y_i of the trait take a genotype g = 0, 1
or 2 independently, with probability p_ig in proportion to exp(mu_g + theta g y_i). The tilt is the
(theta, mu) at which the genotypes have, on average, the marker's counts in each stratum, and S
has its target as its mean. It minimises the convex function

    F = sum_i log sum_g exp(mu_g + theta g y_i) - sum_g count_g mu_g - theta * target.

A rough tilt costs the sampler efficiency and never biases it, so float32 is enough. Each lane has
one event. A table of `counts` has three rows for each stratum. A table of `tilt` has the mu in
the same rows, and theta in one more row at the end.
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

_MOST_ITERATIONS = 80
# The ridge keeps the Hessian invertible when a genotype is absent, or every p_ig is 0 or 1.
_RIDGE = 1e-3
# This is the mu of a genotype that a stratum lacks.
_ABSENT = -1e30


class Bins(NamedTuple):
    """A trait's values by stratum, with those that are nearly equal merged into one bin."""

    values: Float32x1
    sizes: Float32x1
    bounds: Int64x1


@kernel
def bin_values(values: Float32x1, bounds: Int64x1, width: float) -> tuple[Array, Array, Array]:
    """Return the fields of `Bins`, for n values whose sizes descend within each stratum.

    A bin has the values of one sign that are within `width` of its first.
    """
    means, sizes = np.zeros(len(values), np.float32), np.zeros(len(values), np.float32)
    bin_bounds, bins = np.zeros(len(bounds), np.int64), 0
    for s in range(len(bounds) - 1):
        for sign in (-1, 1):
            first = np.inf
            for y in values[bounds[s] : bounds[s + 1]]:
                if (y > 0) == (sign > 0):
                    if abs(y - first) > width:
                        first, bins = y, bins + 1
                    sizes[bins - 1] += 1
                    means[bins - 1] += (y - means[bins - 1]) / sizes[bins - 1]
        bin_bounds[s + 1] = bins
    return means[:bins], sizes[:bins], bin_bounds


@helper
def genotype_chances(tilt: Array, stratum: int, y: float, has_twos: bool) -> tuple[Lanes, ...]:
    """Return p_i0, p_i1 and p_i2 for the value y, and then two numbers `total` and `top`, such
    that their normalising constant is total * exp(top)."""
    slope = load(tilt, len(tilt) - 1) * y
    z0, z1 = load(tilt, 3 * stratum), load(tilt, 3 * stratum + 1) + slope
    if has_twos:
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
def _moments(bins: Bins, tilt: Array, stratum: int, has_twos: bool) -> tuple[Lanes, ...]:
    """Return a stratum's part of the first sum in F, and its first and second derivatives.

    Those are the means and covariances, under the tilt, of the counts of genotypes 1 and 2 and S.
    """
    log_normaliser = mean1 = mean2 = mean_s = lanes(0)
    var1 = var2 = cov12 = cov1s = cov2s = var_s = lanes(0)
    for b in range(bins.bounds[stratum], bins.bounds[stratum + 1]):
        y, size = bins.values[b], bins.sizes[b]
        p0, p1, p2, total, top = genotype_chances(tilt, stratum, y, has_twos)
        log_normaliser += size * (top + log(total))
        ones, twos = size * p1, size * p2
        cov1g, cov2g = ones * (p0 - p2), twos * (2 * p0 + p1)
        mean1, mean2, mean_s = mean1 + ones, mean2 + twos, mean_s + y * (ones + 2 * twos)
        var1, var2, cov12 = var1 + ones * (p0 + p2), var2 + twos * (p0 + p1), cov12 - ones * p2
        cov1s, cov2s = cov1s + y * cov1g, cov2s + y * cov2g
        var_s += y * y * (cov1g + 2 * cov2g)
    return log_normaliser, mean1, mean2, mean_s, var1, var2, cov12, cov1s, cov2s, var_s


@helper
def _newton(
    bins: Bins, counts: Array, target: Lanes, tilt: Array, step: Array, slope: Array
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Write Newton's step from `tilt` into `step`. Each stratum's mu is eliminated in turn.

    Return F, the squared Newton decrement, the variance of S given the counts, and the log chance
    under the tilt of exactly those counts. `slope` is scratch space, of the shape of `tilt`.
    """
    last = len(tilt) - 1
    objective, excess = 0 - load(tilt, last) * target, 0 - target
    decrement, variance, log_counts = lanes(0), lanes(1e-20), lanes(0)
    for s in range(len(bins.bounds) - 1):
        moments = _moments(bins, tilt, s, count(load(counts, 3 * s + 2) > 0) > 0)
        stratum_objective, mean1, mean2, mean_s, var1, var2, cov12, cov1s, cov2s, var_s = moments
        for row in range(3 * s, 3 * s + 3):
            stratum_objective -= load(counts, row) * load(tilt, row)
        gap1, gap2 = mean1 - load(counts, 3 * s + 1), mean2 - load(counts, 3 * s + 2)
        var1, var2 = var1 * 1.0001 + _RIDGE, var2 * 1.0001 + _RIDGE
        det = var1 * var2 - cov12 * cov12
        # With H the covariance of the two counts, u is H^-1 gap, and v is H^-1 cov(counts, S).
        u1, u2 = (var2 * gap1 - cov12 * gap2) / det, (var1 * gap2 - cov12 * gap1) / det
        v1, v2 = (var2 * cov1s - cov12 * cov2s) / det, (var1 * cov2s - cov12 * cov1s) / det
        store(step, 3 * s + 1, u1)
        store(step, 3 * s + 2, u2)
        store(slope, 3 * s + 1, v1)
        store(slope, 3 * s + 2, v2)
        objective += stratum_objective
        excess += mean_s - cov1s * u1 - cov2s * u2
        variance += larger(var_s - cov1s * v1 - cov2s * v2, 1e-5 * var_s)
        decrement += gap1 * u1 + gap2 * u2
        log_counts -= 0.5 * log(1 + 2 * np.pi * (var1 + var2) + 4 * np.pi**2 * det)
    change = excess / variance
    for row in range(last):
        store(step, row, load(slope, row) * change - load(step, row))
    store(step, last, 0 - change)
    return objective, decrement + excess * change, variance, log_counts


@helper
def _safe_length(tilt: Array, step: Array, largest_y: float) -> Lanes:
    """Return the share of a step that at most doubles the log odds, give or take 4."""
    last = len(tilt) - 1
    size = absolute(load(step, last)) * largest_y
    for row in range(last):
        size = larger(size, absolute(load(step, row)))
    return smaller(1, (4 + absolute(load(tilt, last)) * largest_y) / (size + 1e-9))


@allocating
def _solve(bins: Bins, counts: Array, target: Lanes, best: Array) -> Lanes:
    """Minimise F by Newton's method, halving any step that raises it, and write the tilt to `best`.

    Return the saddlepoint approximation to the log number of labellings that reach the target.
    """
    rows = len(best)
    trial, step, next_step, slope = (
        lane_table(rows),
        lane_table(rows),
        lane_table(rows),
        lane_table(rows),
    )
    # The commonest genotype has mu = 0, so that float32 can sum thousands of the terms of F.
    for first in range(0, rows - 1, 3):
        most = larger(load(counts, first), larger(load(counts, first + 1), load(counts, first + 2)))
        for row in range(first, first + 3):
            store(trial, row, where(load(counts, row) > 0, log(load(counts, row) / most), _ABSENT))
    largest_y = max([abs(value) for value in bins.values])
    lowest, length, log_labellings, unsettled = lanes(1e30), lanes(1), lanes(0), lanes(1)
    for _ in range(_MOST_ITERATIONS):
        objective, decrement, variance, log_counts = _newton(
            bins, counts, target, trial, next_step, slope
        )
        theta = load(trial, rows - 1)
        better = objective < lowest + 0.05
        for row in range(rows):
            store(best, row, where(better, load(trial, row), load(best, row)))
            store(step, row, where(better, load(next_step, row), load(step, row)))
        overshoot = 0.5 * log(4 + 2 * np.pi * theta * theta * variance)
        log_labellings = where(better, objective + log_counts - overshoot, log_labellings)
        lowest = where(better, objective, lowest)
        drift = absolute(load(next_step, rows - 1)) / (absolute(theta) + 1e-3)
        unsettled = smaller(unsettled, where(better, larger(decrement, drift), 1))
        if count(unsettled > 0.05) == 0:
            break
        length = where(better, _safe_length(best, step, largest_y), length / 2)
        for row in range(rows):
            store(trial, row, load(best, row) + length * load(step, row))
    return log_labellings


@kernel
def solve_call_tilts(
    bins: Bins, scoring: Scoring, marker: Int64x1, counts: Float32x2, wanted: Boolx1
) -> tuple[Array, Array]:
    """Solve the tilt (step 4) of each `wanted` kind of event, and count its labellings (step 6).

    `counts` is kinds x (3 strata), and `marker` names a marker of each kind. In an even kind S is
    high, and in an odd kind it is low. Return the tilts, as kinds x (3 strata + 1), and the
    approximate log number of labellings in which each kind holds, or -inf if it is not wanted.
    """
    kinds, rows = counts.shape
    listed, size = np.empty(kinds, np.int64), 0
    for kind in range(kinds):
        if wanted[kind]:
            listed[size], size = kind, size + 1

    tilts, log_labellings = np.zeros((kinds, rows + 1), np.float32), np.full(kinds, -np.inf)
    lane_counts, target, found = lane_table(rows), lane_table(1), lane_table(1)
    for first in range(0, size, LANES):
        for lane in range(LANES):
            kind = listed[(first + lane) % size]  # The last bundle is filled up with repeats.
            margin = scoring.threshold / scoring.scale[marker[kind]] + scoring.shift
            target[0, lane] = scoring.centre[marker[kind]] + (1 - 2 * (kind % 2)) * margin
            for row in range(rows):
                lane_counts[row, lane] = counts[kind, row]
        tilt = lane_table(rows + 1)
        store(found, 0, _solve(bins, lane_counts, load(target, 0), tilt))
        for lane in range(min(LANES, size - first)):
            kind = listed[first + lane]
            log_labellings[kind] = found[0, lane]
            for row in range(rows + 1):
                tilts[kind, row] = tilt[row, lane]
    return tilts, log_labellings
