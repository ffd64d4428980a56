"""The steps that both importance samplers share: steering, resampling and the estimate.

The steps are numbered as in docs/method/sampling.md.
"""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float64x1, Int64x1, Key, allocating, helper, kernel
from geoperm.kernels.lanes import LANES, Lanes, absolute, exp, larger, root, smaller, where
from geoperm.kernels.streams import open_stream, uniform

# Steering takes theta S to have at least this variance, even when few values are left.
_LEAST_VARIANCE = 0.05
# Steering makes the tilt at most this many times as steep.
_STEEPEST = 12


@helper
def _hazard(x: Lanes) -> Lanes:
    """Return the normal density at x over the normal tail above x, to within 7%."""
    below = smaller(x, 0)
    return larger((x + root(x * x + 8 / np.pi)) * 0.5, 0.4) * exp(below * below * -0.5)


@helper
def steering(theta: Lanes, shortfall: Lanes, variance: Lanes) -> Lanes:
    """Return what to add to theta in mid-draw, so that S ends just past its target (step 5).

    The ideal proposal is a uniform shuffle, given that it reaches the target. Its tilt is the slope
    in S of the log chance that the rest of a uniform shuffle does so. If that rest is normal, the
    slope is the normal hazard. `shortfall` is the target less the conditional mean of S under the
    tilt, and `variance` is the conditional variance of S.
    """
    untilted = where(theta > 0, shortfall, 0 - shortfall) + absolute(theta) * variance
    inverse_sd = 1 / root(variance + _LEAST_VARIANCE / (theta * theta + 1e-6))
    wanted = smaller(_hazard(untilted * inverse_sd) * inverse_sd, _STEEPEST * absolute(theta))
    return where(theta > 0, wanted, 0 - wanted) - theta


@allocating
def resample(weights: Array, stream: Array) -> Array:
    """Choose LANES draws in proportion to their weights W, by systematic sampling (step 7).

    `weights` is draws x LANES, flattened. Return the places in it of those that are chosen.
    """
    cumulative = np.cumsum(weights)
    chosen = np.empty(LANES, np.int64)
    offset, index = 1 - uniform(stream), 0
    for lane in range(LANES):
        while cumulative[index] < (lane + offset) / LANES * cumulative[-1]:
            index += 1
        chosen[lane] = index
    return chosen


@allocating
def split_estimate(
    weights: Array, chosen: Array, reached: Array, ld_scores: Array, estimates: Array
) -> None:
    """Split a bundle's estimate, mean(W) x mean(LD score / N), among its events (steps 7 and 8).

    The events were picked independently, and the split is the estimate's expansion to first order.
    So the mean of `estimates` (LANES), which must begin as zeros, is the estimate, and their spread
    gives its variance. `weights` and `chosen` are as in `resample`. `reached` has N for each chosen
    draw. `ld_scores` has, for each event, the factor by which it was picked less often, which W
    leaves out.
    """
    shares, mean_share = np.empty(LANES), 0.0
    for lane in range(LANES):
        shares[lane] = ld_scores[chosen[lane] % LANES] / reached[lane]
        mean_share += shares[lane] / LANES
    draws, total = len(weights) // LANES, weights.sum()
    for index in range(len(weights)):
        estimates[index % LANES] += weights[index] * mean_share / draws
    for lane in range(LANES):
        estimates[chosen[lane] % LANES] += (shares[lane] - mean_share) * total / (LANES * draws)


@kernel
def resample_draws(weights: Float64x1, key: Key, stream_number: int) -> Array:
    """Call `resample` from Python."""
    return resample(weights, open_stream(key, stream_number))


@kernel
def estimate_bundle(
    weights: Float64x1,
    chosen: Int64x1,
    reached: Float32x1,
    ld_scores: Float64x1,
    estimates: Float64x1,
) -> None:
    """Call `split_estimate` from Python."""
    split_estimate(weights, chosen, reached, ld_scores, estimates)
