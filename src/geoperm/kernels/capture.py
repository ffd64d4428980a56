"""P(r, alpha), the chance that a profile r flips away from the best partition is significant.

This is the paper's equation 2.2 (docs/method/geometric.md). It is found for every r at once, either
by random flips, as in the paper, or by Skovgaard's (1987) saddlepoint approximation.

Flipping sample i takes loss[i] from a profile's sum, and adds growth[i] to its size. The profile
stays significant while the losses are within a budget, which depends a little on its size. For the
saddlepoint, let each sample be flipped independently, with log odds mu - theta * loss[i]. For any
theta, one mu spends just the budget on average. It flips r samples on average, and so gives one
point of the curve.
"""

import math
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float64x1, Key, allocating, helper, kernel
from geoperm.kernels.lanes import absolute, count, lane_table, lanes, larger, load
from geoperm.kernels.shuffle import StratifiedValues, shuffle_into
from geoperm.kernels.streams import open_stream, uniform

# One call of `count_captures` tries this many times LANES orders of flips in each bundle.
ORDERS = 16
# The points of the curve are this many standard deviations apart.
_STEP = 0.7
# Below this normal score, P(r, alpha) is taken to be 1.
_CERTAIN = -3.3
# The curve ends where the log of a radius's share in the p-value is this far below the largest.
_NEGLIGIBLE = 6.0
# The lumpiness is about one over the number of samples that decide. Above this, the saddlepoint
# approximation is not trusted.
_LUMPIEST = 1.5
_MOST_ITERATIONS = 12
_MOST_POINTS = 400


class Flipping(NamedTuple):
    """What flipping each of the n samples does to a profile's sum and to its size.

    A profile of size n / 2 + e is significant if its losses are below budget - sqrt(n^2 / 4 - e^2).
    """

    loss: Float64x1
    growth: Float64x1
    budget: float


@helper
def _random_order(stream: Array, order: Array) -> None:
    for i in range(len(order)):
        other = int(uniform(stream) * (i + 1))
        order[i] = order[other]
        order[other] = i


@kernel
def count_captures(
    sums: StratifiedValues,
    sizes: StratifiedValues,
    start: float,
    shift: float,
    most_flips: int,
    key: Key,
    first: int,
    bundles: int,
) -> Array:
    """Count the random orders of flips whose profile is significant after r flips, for each r.

    `sums` and `sizes` have what flipping each of the n samples adds to a profile's sum S, which
    begins at `start`, and to its size t. S is scaled so that a profile is significant if
    (|S| - shift)^2 > t (n - t). Return 1 x (n / 2 + 1) counts, out of bundles x ORDERS x LANES.
    They are 0 beyond `most_flips`.

    An order is a product of three shuffles: its lane's, one of ORDERS more, and its bundle's. Any
    two such products are independent, so the counts have the mean and the variance that fully
    independent orders would give, for a small share of the shuffling.
    """
    n = len(sums.values)
    sum_change, size_change = lane_table(n), lane_table(n)
    shuffle_into(sums, open_stream(key, -1), sum_change)
    shuffle_into(sizes, open_stream(key, -1), size_change)
    first_excess = 0.0  # The excess is t - n / 2.
    for change in sizes.values:
        first_excess -= change / 2
    orders, last = np.empty((ORDERS, n), np.uint32), np.empty(n, np.uint32)
    for index in range(ORDERS):
        _random_order(open_stream(key, -2 - index), orders[index])
    captured = np.zeros((1, n // 2 + 1), np.int64)
    for bundle in range(first, first + bundles):
        _random_order(open_stream(key, bundle), last)
        for index in range(ORDERS):
            total, excess = lanes(start), lanes(first_excess)
            for r in range(most_flips + 1):
                margin = larger(absolute(total) - shift, 0) if shift else total
                captured[0, r] += count(margin * margin + excess * excess > n * n / 4)
                total += load(sum_change, orders[index, last[r]])
                excess += load(size_change, orders[index, last[r]])
    return captured


@allocating
def _point(flipping: Flipping, theta: float, mu: float, slope: float, chances: Array) -> tuple:
    """Find the curve's point at theta, from guesses at mu and at the budget's slope in e.

    Return those two, r, the normal score of P(r, alpha), the standard deviation of the losses given
    r, and their lumpiness. `chances` (n) gets each sample's chance of being flipped.
    """
    loss, growth, budget = flipping
    n = len(loss)
    for _ in range(_MOST_ITERATIONS):
        r = e = spent = log_odds = var_r = cov_rv = var_v = cov_re = cov_ve = 0.0
        product = 1.0
        for i in range(n):
            v = loss[i] - slope * growth[i]  # This is the loss, net of its effect on the budget.
            p = chances[i] = 1 / (1 + math.exp(min(max(theta * v - mu, -30), 30)))
            pq = p * (1 - p)
            r, e, spent = r + p, e + (p - 0.5) * growth[i], spent + p * v
            var_r, cov_rv, var_v = var_r + pq, cov_rv + pq * v, var_v + pq * v * v
            cov_re, cov_ve = cov_re + pq * growth[i], cov_ve + pq * v * growth[i]
            product *= 1 - p
            if product < 1e-200 or i == n - 1:
                log_odds, product = log_odds - math.log(product), 1.0
        variance = var_v - cov_rv**2 / var_r
        var_e = var_r - cov_re**2 / var_r - (cov_ve - cov_rv * cov_re / var_r) ** 2 / variance
        need = math.sqrt(n * n / 4 - e * e - var_e)  # This is an average over the sizes.
        gap = budget - need - spent - slope * (e + growth.sum() / 2)
        mu_step, slope_step = gap / cov_rv, e / need - slope
        if max(abs(gap), abs(slope_step) * math.sqrt(var_r)) < 0.03 * math.sqrt(variance):
            break
        mu, slope = mu + min(max(mu_step, -1), 1), slope + slope_step
    else:
        variance = math.nan
    rate = mu * r - theta * spent - log_odds - r * math.log(r / n) - (n - r) * math.log1p(-r / n)
    w = math.copysign(math.sqrt(2 * rate), theta)
    u = theta * math.sqrt(variance * var_r * n / (r * (n - r)))
    lumps = 0.0
    for i in range(n):
        deviation = loss[i] - slope * growth[i] - cov_rv / var_r
        lumps += chances[i] * (1 - chances[i]) * deviation**4
    z, lumps = w + math.log(u / w) / w, max(lumps / variance**2, theta * var_e / need)
    return mu + mu_step, slope + slope_step, r + var_r * mu_step, z, math.sqrt(variance), lumps


@allocating
def _trace(flipping: Flipping) -> tuple[Array, Array]:
    """Return points of the curve, as radii and normal scores, or none if they cannot be trusted."""
    loss, _, budget = flipping
    n, chances = len(loss), np.empty(len(loss))
    share = (budget - n / 2) / loss.sum()
    radii, scores = np.empty(2 * _MOST_POINTS), np.empty(2 * _MOST_POINTS)
    ends, peak = [0, 0], -np.inf
    for side, sign in enumerate((-1, 1)):
        mu, slope, theta = np.log(share / (1 - share)), 0.0, 0.0
        stride = sign * _STEP / (loss.std() * np.sqrt(n * share * (1 - share))) / 2
        drift = loss.mean()  # This is the slope of mu in theta.
        for k in range(_MOST_POINTS):
            last, theta = mu, theta + stride
            mu, slope, r, z, spread, lumps = _point(
                flipping, theta, mu + drift * stride, slope, chances
            )
            drift, stride = (mu - last) / stride, sign * _STEP * max(1, z / 4) / spread
            near = min(r, n / 2)
            term = -math.lgamma(near + 1) - math.lgamma(n - near + 1) - max(z, 0) ** 2 / 2
            if not np.isfinite(z) or (term > peak and lumps > _LUMPIEST):
                return radii[:0], scores[:0]
            ends[side] = at = _MOST_POINTS + (k if side else -1 - k)
            radii[at], scores[at], peak = r, z, max(peak, term)
            if z < _CERTAIN or (side and term < peak - _NEGLIGIBLE):
                break
    return radii[ends[0] : ends[1] + 1], scores[ends[0] : ends[1] + 1]


@kernel
def approximate_captures(flipping: Flipping) -> Array:
    """Return P(r, alpha) for r = 0 to n / 2 by the saddlepoint approximation.

    The result is empty where too few samples decide for that approximation to hold.
    """
    x, z = _trace(flipping)
    if len(x) < 3 or (x[1:] <= x[:-1]).any():
        return np.empty(0)
    n, k = len(flipping.loss), 0
    curve = np.zeros(n // 2 + 1)
    for r in range(min(int(x[-1]), n) + 1):
        while k < len(x) - 3 and r > (x[k + 1] + x[k + 2]) / 2:
            k += 1
        # The normal score is interpolated by the parabola through the three nearest points.
        before = (z[k + 1] - z[k]) / (x[k + 1] - x[k])
        bend = ((z[k + 2] - z[k + 1]) / (x[k + 2] - x[k + 1]) - before) / (x[k + 2] - x[k])
        score = z[k] + (r - x[k]) * (before + bend * (r - x[k + 1]))
        chance = math.erfc(score / math.sqrt(2)) / 2 if r >= x[0] else 1.0
        # After n - r flips, a profile is the mirror image of one after r flips.
        curve[min(r, n - r)] += 2 * chance if 2 * r == n else chance
    return np.minimum(curve, 1)
