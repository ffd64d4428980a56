"""Exponential tilts for real-valued markers, for LANES events at a time.

Let each sample pick a level l of the trait on its own, with odds exp(mu[l] + theta g mean[l]).
The tilt is the (theta, mu) at which the picks have, on average, the levels' sizes as their counts
and the threshold as their sum S. It minimises the convex function

    F = sum over samples of log(total odds) - sum of size[l] mu[l] - theta * threshold.

Samples in one bin of g count as alike. A rough tilt costs the sampler efficiency, never bias.
Tables of `tilt` have a row for each level, and theta as one more row at the end.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float32x3, allocating, helper, kernel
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
from geoperm.kernels.sketch import (
    Events,
    Levels,
    bin_samples,
    event_vector,
    largest_sums,
    load_levels,
    repeats_vector,
)

_ROUNDS = 60
_ABSENT = -1e30


class _Problem(NamedTuple):
    """Tables with an event in each lane."""

    sizes: Array  # of the bins, stratum after stratum
    centres: Array
    counts: Array  # of the levels
    means: Array
    level_bounds: Array


@helper
def level_chances(tilt: Array, means: Array, first: int, stop: int, g: Lanes, p: Array) -> Lanes:
    """Write a sample's chance of each level from `first` to `stop`. Return its log total odds."""
    slope, top, total = load(tilt, len(tilt) - 1) * g, lanes(_ABSENT), lanes(0)
    for level in range(first, stop):
        store(p, level, load(tilt, level) + slope * load(means, level))
        top = larger(top, load(p, level))
    for level in range(first, stop):
        store(p, level, exp(larger(load(p, level) - top, -25)))
        total += load(p, level)
    share = 1 / total
    for level in range(first, stop):
        store(p, level, load(p, level) * share)
    return top + log(total)


@helper
def _first_guess(problem: _Problem, tilt: Array) -> None:
    """The mu that would give each level its size if no sample's total odds mattered."""
    bins = len(problem.sizes) // (len(problem.level_bounds) - 1)
    for s in range(len(problem.level_bounds) - 1):
        for level in range(problem.level_bounds[s], problem.level_bounds[s + 1]):
            slope = load(tilt, len(tilt) - 1) * load(problem.means, level)
            low, high = load(problem.centres, s * bins), load(problem.centres, (s + 1) * bins - 1)
            top, total = larger(slope * low, slope * high), lanes(1e-30)
            for b in range(s * bins, (s + 1) * bins):
                odds = exp(smaller(slope * load(problem.centres, b) - top, 0))
                total += load(problem.sizes, b) * odds
            size = load(problem.counts, level)
            store(tilt, level, where(size > 0, log(size / total) - top, _ABSENT))


@helper
def _moments(
    problem: _Problem, tilt: Array, s: int, p: Array, gap: Array, cov: Array, hessian: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """A stratum's share of F, and the mean and variance of its S. Write its counts' excess over
    the levels' sizes, their covariances with S, and below the diagonal those with one another."""
    first, stop = problem.level_bounds[s], problem.level_bounds[s + 1]
    bins, width = len(problem.sizes) // (len(problem.level_bounds) - 1), stop - first
    objective = mean_s = var_s = lanes(0)
    for row in range(width * width):
        store(hessian, row, lanes(0))
    for level in range(first, stop):
        objective -= load(problem.counts, level) * load(tilt, level)
        store(gap, level, 0 - load(problem.counts, level))
        store(cov, level, lanes(0))
    for b in range(s * bins, (s + 1) * bins):
        size, g, mean = load(problem.sizes, b), load(problem.centres, b), lanes(0)
        if count(size > 0) == 0:
            continue
        objective += size * level_chances(tilt, problem.means, first, stop, g, p)
        for level in range(first, stop):
            mean += load(p, level) * load(problem.means, level)
        mean_s += size * g * mean
        for level in range(first, stop):
            expected, away = size * load(p, level), g * (load(problem.means, level) - mean)
            store(gap, level, load(gap, level) + expected)
            store(cov, level, load(cov, level) + expected * away)
            var_s += expected * away * away
            row = (level - first) * width - first
            for other in range(first, level):
                store(hessian, row + other, load(hessian, row + other) - expected * load(p, other))
    return objective, mean_s, var_s


@helper
def _eliminate(hessian: Array, gap: Array, cov: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Replace `gap` and `cov` by H^-1 times each, by Gaussian elimination. Return gap' H^-1 gap,
    cov' H^-1 gap, cov' H^-1 cov, and the log chance of just the expected counts."""
    width = len(gap)
    for i in range(width):
        # Counts have a fixed total, so each row sums to 0. The ridge shortens steps from afar.
        diagonal = 1e-3 + 0.25 * absolute(load(gap, i))
        for j in range(width):
            diagonal -= 1.0001 * load(hessian, max(i, j) * width + min(i, j))
        store(hessian, i * width + i, diagonal)
    gap_gap = cov_gap = cov_cov = log_counts = lanes(0)
    for j in range(width):
        pivot = larger(load(hessian, j * width + j), 1e-3)
        inverse = 1 / pivot
        u, v = load(gap, j) * inverse, load(cov, j) * inverse
        gap_gap, cov_gap = gap_gap + load(gap, j) * u, cov_gap + load(cov, j) * u
        cov_cov += load(cov, j) * v
        log_counts -= 0.5 * log(1 + 2 * np.pi * pivot)
        store(gap, j, u)
        store(cov, j, v)
        for i in range(j + 1, width):
            entry = load(hessian, i * width + j)
            store(gap, i, load(gap, i) - entry * u)
            store(cov, i, load(cov, i) - entry * v)
            store(hessian, j * width + i, entry * inverse)
            for k in range(j + 1, i + 1):
                change = entry * load(hessian, j * width + k)
                store(hessian, i * width + k, load(hessian, i * width + k) - change)
    for j in range(width - 1, -1, -1):
        for i in range(j + 1, width):
            store(gap, j, load(gap, j) - load(hessian, j * width + i) * load(gap, i))
            store(cov, j, load(cov, j) - load(hessian, j * width + i) * load(cov, i))
    return gap_gap, cov_gap, cov_cov, log_counts


@helper
def _newton(
    problem: _Problem, target: Lanes, free: bool, tilt: Array, step: Array, work: Array
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Write Newton's step. Return F, the squared Newton decrement, the variance of S given the
    counts, and the log chance of just those counts."""
    last = len(tilt) - 1
    p, cov, hessian = work[:last], work[last : 2 * last], work[2 * last :]
    objective, excess = 0 - load(tilt, last) * target, 0 - target
    decrement, variance, log_counts = lanes(0), lanes(1e-20), lanes(0)
    for s in range(len(problem.level_bounds) - 1):
        first, stop = problem.level_bounds[s], problem.level_bounds[s + 1]
        log_odds, mean_s, var_s = _moments(problem, tilt, s, p, step, cov, hessian)
        gap_gap, cov_gap, cov_cov, exact = _eliminate(hessian, step[first:stop], cov[first:stop])
        objective, excess = objective + log_odds, excess + mean_s - cov_gap
        variance += larger(var_s - cov_cov, 1e-4 * var_s)
        decrement, log_counts = decrement + gap_gap, log_counts + exact
    theta = load(tilt, last)
    change = smaller(larger(excess / variance, 0 - theta), theta / 2) if free else lanes(0)
    for level in range(last):
        store(step, level, load(cov, level) * change - load(step, level))
    store(step, last, 0 - change)
    return objective, decrement + excess * change, variance, log_counts


@allocating
def _solve(problem: _Problem, target: Lanes, free: bool, best: Array) -> tuple[Lanes, Lanes]:
    """Minimise F into `best`, which holds a first theta, halving any step that raises F.

    Return the log of the sum of exp(theta (S - target)) over all ways to hand out the levels, and
    the variance of S under the tilt.
    """
    rows, widest = len(best), 0
    for s in range(len(problem.level_bounds) - 1):  # np.diff takes seconds to compile
        widest = max(widest, problem.level_bounds[s + 1] - problem.level_bounds[s])
    trial, step, fresh = lane_table(rows), lane_table(rows), lane_table(rows)
    work = lane_table(2 * rows + widest * widest)
    _first_guess(problem, best)
    lowest, length, unsettled = lanes(1e30), lanes(0), lanes(1)
    log_ways = spread = lanes(0)
    for _ in range(_ROUNDS):
        for row in range(rows):
            store(trial, row, load(best, row) + length * load(step, row))
        objective, decrement, variance, log_counts = _newton(
            problem, target, free, trial, fresh, work
        )
        better = where(unsettled > 0.2, objective, 1e31) < lowest + 0.02
        for row in range(rows):
            store(best, row, where(better, load(trial, row), load(best, row)))
            store(step, row, where(better, load(fresh, row), load(step, row)))
        log_ways = where(better, objective - decrement / 2 + log_counts, log_ways)
        lowest, spread = where(better, objective, lowest), where(better, variance, spread)
        unsettled = where(better, decrement, unsettled)
        if count(unsettled > 0.2) == 0:
            break
        length = where(better, 1, length / 2)
    return log_ways, spread


@kernel
def solve_couplings(
    basis: Float32x3,
    levels: Levels,
    events: Events,
    bins: int,
    threshold: float,
    theta: Float32x1,
    free: bool,
) -> Array:
    """A row for each event: its mu and theta; what `_solve` returns; and a bound on its
    largest S. `theta` is a start if `free`, and otherwise stays."""
    rows, strata = levels.means.shape[1], len(levels.bounds) - 1
    sizes, centres = lane_table(strata * bins), lane_table(strata * bins)
    problem = _Problem(sizes, centres, lane_table(rows), lane_table(rows), levels.level_bounds)
    found, target, eased, blur = lane_table(rows + 4), lane_table(1), lane_table(1), lane_table(1)
    g, tally = np.empty(basis.shape[2], np.float32), np.empty((strata * bins, 3))
    result = np.empty((len(theta), rows + 4), np.float32)
    for first in range(0, len(theta), LANES):
        for lane in range(LANES):
            e = min(first + lane, len(theta) - 1)
            if e == first + lane and not repeats_vector(events, e):
                event_vector(basis, events, e, g)
                bin_samples(g, levels.bounds, tally)
            for b in range(len(tally)):
                sizes[b, lane], centres[b, lane] = tally[b, 0], tally[b, 1]
            load_levels(levels, events.part[e], lane, problem.counts, problem.means)
            coarse, bound, lost = largest_sums(tally, levels, events.part[e])
            # Grouping shrinks S, so the threshold shrinks alike, and stays within reach.
            target[0, lane] = coarse * min(threshold / max(bound, 1e-20), 0.99999)
            eased[0, lane] = min(threshold, bound) - target[0, lane]
            blur[0, lane] = (lost + levels.lost[events.part[e]]) * (1 - threshold**2) / len(g)
            found[rows, lane], found[rows + 3, lane] = theta[e], bound
        log_ways, variance = _solve(problem, load(target, 0), free, found[: rows + 1])
        # Away from the largest S, what was lost acts as normal noise, and makes up less than that.
        # If it falls far short, a free theta would go further, at a quadratic cost.
        tilt, gap, noise = load(found, rows), load(eased, 0), load(blur, 0)
        unearned = larger(tilt * gap - tilt * tilt * noise / 2, 0)
        if free:
            left = larger(gap - tilt * noise, 0)
            unearned += left * left / (2 * (variance + noise) + 1e-12)
        store(found, rows + 1, log_ways - unearned)
        store(found, rows + 2, variance)
        for lane in range(min(LANES, len(theta) - first)):
            for row in range(rows + 4):
                result[first + lane, row] = found[row, lane]
    return result
