"""What the two importance samplers do with a block's draws (docs/method/sampling.md, step 7)."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float64x1, Int64x1, Key, allocating, kernel
from geoperm.kernels.lanes import LANES
from geoperm.kernels.streams import open_stream, uniform


@allocating
def resample(weights: Array, stream: Array) -> Array:
    """LANES indices in proportion to the weights, by systematic sampling."""
    cumulative = np.cumsum(weights)
    chosen = np.empty(LANES, np.int64)
    offset, index = 1 - uniform(stream), 0
    for lane in range(LANES):
        while cumulative[index] < (lane + offset) / LANES * cumulative[-1]:
            index += 1
        chosen[lane] = index
    return chosen


@allocating
def lane_scores(
    weights: Array, chosen: Array, reached: Array, ld_scores: Array, scores: Array
) -> None:
    """Split the block's estimate, mean weight x mean crowding / N, among the lanes that it came
    from, so that their spread gives its variance to first order."""
    shares, mean_share = np.empty(LANES), 0.0
    for lane in range(LANES):
        shares[lane] = ld_scores[chosen[lane] % LANES] / reached[lane]
        mean_share += shares[lane] / LANES
    draws, total = len(weights) // LANES, weights.sum()
    for index in range(len(weights)):
        scores[index % LANES] += weights[index] * mean_share / draws
    for lane in range(LANES):
        scores[chosen[lane] % LANES] += (shares[lane] - mean_share) * total / (LANES * draws)


@kernel
def choose_draws(weights: Float64x1, key: Key, block: int) -> Array:
    return resample(weights, open_stream(key, block))


@kernel
def score_block(
    weights: Float64x1, chosen: Int64x1, reached: Float32x1, ld_scores: Float64x1, scores: Float64x1
) -> None:
    lane_scores(weights, chosen, reached, ld_scores, scores)
