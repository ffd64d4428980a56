"""The exponential tilt for real-valued markers: step R2 of docs/method/sampling.md.

Let each sample i take a level l of the trait independently, with probability p_il in proportion to
exp(mu_l + theta g_i eta_l), where eta_l is the level's mean. The tilt is the (theta, mu) at which
each level is taken, on average, as often as it has values, and S has its target as its mean. It
minimises the convex function

    F = sum_i log sum_l exp(mu_l + theta g_i eta_l) - sum_l size_l mu_l - theta * target.

The samples in one bin of g are taken to be equal. A rough tilt costs the sampler efficiency and
never biases it. Each lane has one event. A table of `tilt` has a row for the mu of each level, and
theta in one more row at the end.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x3,
    Int64x1,
    allocating,
    helper,
    kernel,
    unordered,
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
from geoperm.kernels.levels import (
    Events,
    Levels,
    bin_samples,
    event_vector,
    extremes,
    largest_sums,
    load_levels,
    repeats_vector,
)

_MOST_ITERATIONS = 60
# This is the mu of an empty level.
_ABSENT = -1e30


class _Problem(NamedTuple):
    """The bins of g, stratum after stratum, and the levels. Each lane has one event's."""

    bin_sizes: Array
    bin_means: Array
    counts: Array
    means: Array
    level_bounds: Array


@helper
def level_chances(tilt: Array, means: Array, first: int, stop: int, g: Lanes, p: Array) -> Lanes:
    """Write p_il for a sample with the value g, into the rows of `p` from `first` up to `stop`.

    Return the log of their normalising constant.
    """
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
def _starting_mu(problem: _Problem, tilt: Array) -> None:
    """Write the mu that would give each level its size if every normalising constant were 1."""
    bins = len(problem.bin_sizes) // (len(problem.level_bounds) - 1)
    for s in range(len(problem.level_bounds) - 1):
        for level in range(problem.level_bounds[s], problem.level_bounds[s + 1]):
            slope = load(tilt, len(tilt) - 1) * load(problem.means, level)
            low = load(problem.bin_means, s * bins)
            high = load(problem.bin_means, (s + 1) * bins - 1)
            top, total = larger(slope * low, slope * high), lanes(1e-30)
            for b in range(s * bins, (s + 1) * bins):
                odds = exp(smaller(slope * load(problem.bin_means, b) - top, 0))
                total += load(problem.bin_sizes, b) * odds
            size = load(problem.counts, level)
            store(tilt, level, where(size > 0, log(size / total) - top, _ABSENT))


@helper
def _moments(
    problem: _Problem, tilt: Array, s: int, p: Array, gap: Array, cov: Array, hessian: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """Return stratum s's part of F, and the mean and the variance of its part of S.

    For each level, `gap` gets its expected count less its size, and `cov` gets the covariance of
    its count with S. Below its diagonal, `hessian` gets the counts' covariances with one another.
    """
    first, stop = problem.level_bounds[s], problem.level_bounds[s + 1]
    bins, width = len(problem.bin_sizes) // (len(problem.level_bounds) - 1), stop - first
    objective = mean_s = var_s = lanes(0)
    for row in range(width * width):
        store(hessian, row, lanes(0))
    for level in range(first, stop):
        objective -= load(problem.counts, level) * load(tilt, level)
        store(gap, level, 0 - load(problem.counts, level))
        store(cov, level, lanes(0))
    for b in range(s * bins, (s + 1) * bins):
        size, g, mean = load(problem.bin_sizes, b), load(problem.bin_means, b), lanes(0)
        if count(size > 0) == 0:
            continue
        objective += size * level_chances(tilt, problem.means, first, stop, g, p)
        for level in range(first, stop):
            mean += load(p, level) * load(problem.means, level)
        mean_s += size * g * mean
        for level in range(first, stop):
            expected, deviation = size * load(p, level), g * (load(problem.means, level) - mean)
            store(gap, level, load(gap, level) + expected)
            store(cov, level, load(cov, level) + expected * deviation)
            var_s += expected * deviation * deviation
            row = (level - first) * width - first
            for other in range(first, level):
                store(hessian, row + other, load(hessian, row + other) - expected * load(p, other))
    return objective, mean_s, var_s


@helper
def _eliminate(hessian: Array, gap: Array, cov: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Replace `gap` and `cov` by H^-1 times each, where H is the Hessian, by Gaussian elimination.

    Return gap' H^-1 gap, cov' H^-1 gap, cov' H^-1 cov, and the log chance under the tilt of exactly
    the expected counts.
    """
    width = len(gap)
    for i in range(width):
        # The counts have a fixed total, so each row sums to 0. A ridge shortens the long steps.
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
    problem: _Problem, target: Lanes, fits_theta: bool, tilt: Array, step: Array, scratch: Array
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Write Newton's step from `tilt` into `step`. Each stratum's mu is eliminated in turn.

    Return F, the squared Newton decrement, the variance of S given the counts, and the log chance
    under the tilt of exactly those counts.
    """
    last = len(tilt) - 1
    p, cov, hessian = scratch[:last], scratch[last : 2 * last], scratch[2 * last :]
    objective, excess = 0 - load(tilt, last) * target, 0 - target
    decrement, variance, log_counts = lanes(0), lanes(1e-20), lanes(0)
    for s in range(len(problem.level_bounds) - 1):
        first, stop = problem.level_bounds[s], problem.level_bounds[s + 1]
        stratum_objective, mean_s, var_s = _moments(problem, tilt, s, p, step, cov, hessian)
        gap_gap, cov_gap, cov_cov, exact = _eliminate(hessian, step[first:stop], cov[first:stop])
        objective, excess = objective + stratum_objective, excess + mean_s - cov_gap
        variance += larger(var_s - cov_cov, 1e-4 * var_s)
        decrement, log_counts = decrement + gap_gap, log_counts + exact
    theta = load(tilt, last)
    change = smaller(larger(excess / variance, 0 - theta), theta / 2) if fits_theta else lanes(0)
    for level in range(last):
        store(step, level, load(cov, level) * change - load(step, level))
    store(step, last, 0 - change)
    return objective, decrement + excess * change, variance, log_counts


@allocating
def _solve(problem: _Problem, target: Lanes, fits_theta: bool, best: Array) -> tuple[Lanes, Lanes]:
    """Minimise F by Newton's method, halving any step that raises it, and write the tilt to `best`.

    `best` begins with a first theta. Return the log of the sum of exp(theta (S - target)) over all
    labellings, and the variance of S under the tilt.
    """
    rows, most_levels = len(best), 0
    for s in range(len(problem.level_bounds) - 1):  # np.diff would take seconds to compile.
        most_levels = max(most_levels, problem.level_bounds[s + 1] - problem.level_bounds[s])
    trial, step, next_step = lane_table(rows), lane_table(rows), lane_table(rows)
    scratch = lane_table(2 * rows + most_levels * most_levels)
    _starting_mu(problem, best)
    lowest, length, unsettled = lanes(1e30), lanes(0), lanes(1)
    log_sum = var_s = lanes(0)
    for _ in range(_MOST_ITERATIONS):
        for row in range(rows):
            store(trial, row, load(best, row) + length * load(step, row))
        objective, decrement, variance, log_counts = _newton(
            problem, target, fits_theta, trial, next_step, scratch
        )
        better = where(unsettled > 0.2, objective, 1e31) < lowest + 0.02
        for row in range(rows):
            store(best, row, where(better, load(trial, row), load(best, row)))
            store(step, row, where(better, load(next_step, row), load(step, row)))
        log_sum = where(better, objective - decrement / 2 + log_counts, log_sum)
        lowest, var_s = where(better, objective, lowest), where(better, variance, var_s)
        unsettled = where(better, decrement, unsettled)
        if count(unsettled > 0.2) == 0:
            break
        length = where(better, 1, length / 2)
    return log_sum, var_s


@kernel
def solve_level_tilts(
    basis: Float32x3,
    levels: Levels,
    events: Events,
    bins: int,
    threshold: float,
    theta: Float32x1,
    fits_theta: bool,
) -> Array:
    """Solve each event's tilt, on so many bins of g in each stratum. `basis` is m x c x n.

    `theta` has a value for each event, which is a start if `fits_theta`, and otherwise stays fixed.
    Return events x (levels + 4): the mu, theta, the two results of `_solve`, and a bound on S.
    """
    rows, strata = levels.means.shape[1], len(levels.bounds) - 1
    bin_sizes, bin_means = lane_table(strata * bins), lane_table(strata * bins)
    problem = _Problem(
        bin_sizes, bin_means, lane_table(rows), lane_table(rows), levels.level_bounds
    )
    found, target, gaps, noises = lane_table(rows + 4), lane_table(1), lane_table(1), lane_table(1)
    g, tally = np.empty(basis.shape[2], np.float32), np.empty((strata * bins, 3))
    result = np.empty((len(theta), rows + 4), np.float32)
    for first in range(0, len(theta), LANES):
        for lane in range(LANES):
            e = min(first + lane, len(theta) - 1)
            if e == first + lane and not repeats_vector(events, e):
                event_vector(basis, events, e, g)
                bin_samples(g, levels.bounds, tally)
            for b in range(len(tally)):
                bin_sizes[b, lane], bin_means[b, lane] = tally[b, 0], tally[b, 1]
            load_levels(levels, events.part[e], lane, problem.counts, problem.means)
            grouped, bound, within_bins = largest_sums(tally, levels, events.part[e])
            # Grouping shrinks the largest S, so the target is shrunk alike to stay within reach.
            target[0, lane] = grouped * min(threshold / max(bound, 1e-20), 0.99999)
            gaps[0, lane] = min(threshold, bound) - target[0, lane]
            within = within_bins + levels.within_squares[events.part[e]]
            noises[0, lane] = within * (1 - threshold**2) / len(g)
            found[rows, lane], found[rows + 3, lane] = theta[e], bound
        log_sum, variance = _solve(problem, load(target, 0), fits_theta, found[: rows + 1])
        # The variation within bins and levels acts as normal noise in S, which closes only a part
        # of the gap up to the threshold. The rest of the gap is charged at the slope theta. If
        # theta is fitted, it would have to grow, which adds a quadratic cost.
        solved_theta, gap, noise = load(found, rows), load(gaps, 0), load(noises, 0)
        cost = larger(solved_theta * gap - solved_theta * solved_theta * noise / 2, 0)
        if fits_theta:
            left = larger(gap - solved_theta * noise, 0)
            cost += left * left / (2 * (variance + noise) + 1e-12)
        store(found, rows + 1, log_sum - cost)
        store(found, rows + 2, variance)
        for lane in range(min(LANES, len(theta) - first)):
            for row in range(rows + 4):
                result[first + lane, row] = found[row, lane]
    return result


@unordered
def _central_moments(x: Array) -> tuple[np.float32, ...]:
    """Return the mean, and the second, third and fourth central moments."""
    first = second = third = fourth = np.float32(0)
    for i in range(len(x)):
        square = x[i] * x[i]
        first, second = first + x[i], second + square
        third, fourth = third + square * x[i], fourth + square * square
    m, b, c, d = first / len(x), second / len(x), third / len(x), fourth / len(x)
    return m, b - m * m, c - 3 * m * b + 2 * m**3, d - 4 * m * c + 6 * m * m * b - 3 * m**4


@kernel
def describe_sums(basis: Float32x3, markers: Int64x1, values: Float32x1, bounds: Int64x1) -> Array:
    """Describe the law of S when the n values are shuffled, so that like events can share a tilt.

    `basis` is m x 1 x n. Return six numbers for each of the `markers`: the mean and the variance
    of S, its approximate third and fourth cumulants, and the least and the greatest entry of g.
    """
    found = np.zeros((len(markers), 6), np.float32)
    for s in range(len(bounds) - 1):
        size = bounds[s + 1] - bounds[s]
        y1, y2, y3, y4 = _central_moments(values[bounds[s] : bounds[s + 1]])
        for k, marker in enumerate(markers):
            g1, g2, g3, g4 = _central_moments(basis[marker, 0, bounds[s] : bounds[s + 1]])
            found[k, 0] += size * g1 * y1
            found[k, 1] += size * size / max(size - 1, 1) * g2 * y2
            found[k, 2] += size * g3 * y3
            found[k, 3] += size * (g4 * (y4 - 3 * y2**2) - 3 * g2**2 * (y4 - y2**2))
    # A last sample that is alone in its stratum keeps its value, and so meets no outlier.
    shuffled = bounds[-1] - 1 if bounds[-1] - bounds[-2] == 1 else bounds[-1]
    for k, marker in enumerate(markers):
        found[k, 4], found[k, 5] = extremes(basis[marker, 0, :shuffled])
    return found
