"""Round a trait to a grid on which every float32 sum is exact, so that a walk cannot drift."""

import math

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float64x1, Int64x1, kernel


@kernel
def round_to_grid(
    y: Float64x1, bounds: Int64x1, largest: int
) -> tuple[Array, Array, Array, float, float]:
    """For a trait of unit length that is centred and sorted within each stratum.

    Return the values, the most extreme of each stratum first, as the sampler hands out genotypes
    best that way; the strata's means; the sums of the first so many centred values; their gain in
    scale; and a tolerance for what else the rounding does to a marker's sum.
    """
    rounded, reach = np.empty(len(y)), 0.0
    for s in range(len(bounds) - 1):
        for i in range(bounds[s], bounds[s + 1]):
            rounded[i] = y[i] - y[(bounds[s] + bounds[s + 1]) // 2]  # from the median
            reach += largest * abs(rounded[i])
    grid = 2.0 ** (math.ceil(math.log2(1.001 * reach)) - 24)

    values, means = np.empty(len(y), np.float32), np.zeros(len(bounds) - 1)
    sums, gain = np.zeros(len(y) + 1), 0.0
    for s in range(len(means)):
        low, high = bounds[s], bounds[s + 1] - 1
        own = range(low, high + 1)
        for i in own:
            rounded[i] = np.rint(rounded[i] / grid) * grid
            means[s] += rounded[i] / len(own)
        for i in own:
            is_low = -rounded[low] >= rounded[high]
            values[i] = rounded[low if is_low else high]
            low, high = low + is_low, high - (not is_low)
        for i in own:
            rounded[i] -= means[s]
            sums[i + 1], gain = sums[i] + rounded[i], gain + rounded[i] * y[i]
    squares = 0.0
    for i in range(len(y)):
        squares += (rounded[i] - gain * y[i]) ** 2
    return values, means, sums, gain, largest * 3 * math.sqrt(squares) + 8 * grid
