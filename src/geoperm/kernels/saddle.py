"""P(r, alpha) without flipping, by Skovgaard's (1987) saddlepoint approximation.

Flipping sample i takes loss[i] from a profile's sum, and adds growth[i] to its size. The profile
stays significant while the losses are within a budget, which depends a little on its size. Let each
sample be flipped on its own, with log odds mu - theta * loss. For any theta, one mu spends just the
budget on average. It flips r samples on average, and so gives one point of the curve.
"""

import math
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float64x1, allocating, kernel

_STEP = 0.7  # between points, in standard deviations
_CERTAIN = -3.3  # the normal score from which P(r, alpha) is 1
_NEGLIGIBLE = 6.0  # in the logarithm, below the radius that adds most to the p-value
_LUMPIEST = 1.5  # about one over the number of samples that decide
_ROUNDS = 12
_MOST_POINTS = 400


class Flipping(NamedTuple):
    """A profile of size n / 2 + e is significant if its losses < room - sqrt(n^2 / 4 - e^2)."""

    loss: Float64x1
    growth: Float64x1
    room: float


@allocating
def _point(flipping: Flipping, theta: float, mu: float, slope: float, chances: Array) -> tuple:
    """Solve for mu, from a guess at it and at the budget's slope in e. Return those two, r, the
    normal score of P(r, alpha), the spread of the losses given r, and how lumpy they are."""
    loss, growth, room = flipping
    n = len(loss)
    for _ in range(_ROUNDS):
        r = e = spent = log_odds = var_r = cov_rv = var_v = cov_re = cov_ve = 0.0
        product = 1.0
        for i in range(n):
            v = loss[i] - slope * growth[i]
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
        need = math.sqrt(n * n / 4 - e * e - var_e)  # on average over the sizes
        gap = room - need - spent - slope * (e + growth.sum() / 2)
        step, turn = gap / cov_rv, e / need - slope
        if max(abs(gap), abs(turn) * math.sqrt(var_r)) < 0.03 * math.sqrt(variance):
            break
        mu, slope = mu + min(max(step, -1), 1), slope + turn
    else:
        variance = math.nan
    rate = mu * r - theta * spent - log_odds - r * math.log(r / n) - (n - r) * math.log1p(-r / n)
    w = math.copysign(math.sqrt(2 * rate), theta)
    u = theta * math.sqrt(variance * var_r * n / (r * (n - r)))
    lumps = 0.0
    for i in range(n):
        own = loss[i] - slope * growth[i] - cov_rv / var_r
        lumps += chances[i] * (1 - chances[i]) * own**4
    z, lumps = w + math.log(u / w) / w, max(lumps / variance**2, theta * var_e / need)
    return mu + step, slope + turn, r + var_r * step, z, math.sqrt(variance), lumps


@allocating
def _trace(flipping: Flipping) -> tuple[Array, Array]:
    """Points of the curve, as radii and normal scores; none, if they cannot be trusted."""
    loss, _, room = flipping
    n, chances = len(loss), np.empty(len(loss))
    share = (room - n / 2) / loss.sum()
    radii, scores = np.empty(2 * _MOST_POINTS), np.empty(2 * _MOST_POINTS)
    ends, peak = [0, 0], -np.inf
    for side, sign in enumerate((-1, 1)):
        mu, slope, theta = np.log(share / (1 - share)), 0.0, 0.0
        stride = sign * _STEP / (loss.std() * np.sqrt(n * share * (1 - share))) / 2
        drift = loss.mean()  # of mu with theta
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
    """P(r, alpha) for r = 0 to n / 2; or nothing, where too few samples decide for that."""
    x, z = _trace(flipping)
    if len(x) < 3 or (x[1:] <= x[:-1]).any():
        return np.empty(0)
    n, k = len(flipping.loss), 0
    curve = np.zeros(n // 2 + 1)
    for r in range(min(int(x[-1]), n) + 1):
        while k < len(x) - 3 and r > (x[k + 1] + x[k + 2]) / 2:
            k += 1
        before = (z[k + 1] - z[k]) / (x[k + 1] - x[k])  # a parabola through three points
        bend = ((z[k + 2] - z[k + 1]) / (x[k + 2] - x[k + 1]) - before) / (x[k + 2] - x[k])
        score = z[k] + (r - x[k]) * (before + bend * (r - x[k + 1]))
        chance = math.erfc(score / math.sqrt(2)) / 2 if r >= x[0] else 1.0
        curve[min(r, n - r)] += chance * (1 + (2 * r == n))  # n - r flips give the mirror image
    return np.minimum(curve, 1)
