"""A few numbers for each marker, which nearly settle its chance of a high score."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float32x3, Int64x1, kernel
from geoperm.kernels.sketch import extremes


@kernel
def describe_sums(basis: Float32x3, values: Float32x1, bounds: Int64x1) -> Array:
    """Markers x 5, of the first column: the mean, variance and about the third cumulant of its sum
    with values that are shuffled within strata; and its least and greatest entry."""
    found = np.zeros((len(basis), 5), np.float32)
    for s in range(len(bounds) - 1):
        own = values[bounds[s] : bounds[s + 1]]
        size, mean = len(own), np.float32(0)
        second = third = np.float32(0)
        for x in own:
            mean += x / size
        for x in own:
            second, third = second + (x - mean) ** 2, third + (x - mean) ** 3
        second, third = second / max(size - 1, 1), third / size
        for k in range(len(basis)):
            g = basis[k, 0, bounds[s] : bounds[s + 1]]
            total = squares = cubes = np.float32(0)
            for i in range(size):
                total, squares, cubes = (
                    total + g[i],
                    squares + g[i] * g[i],
                    cubes + g[i] * g[i] * g[i],
                )
            centre = total / size
            found[k, 0] += total * mean
            found[k, 1] += (squares - total * centre) * second
            found[k, 2] += (cubes - 3 * centre * squares + 2 * total * centre * centre) * third
    for k in range(len(basis)):
        found[k, 3], found[k, 4] = extremes(
            basis[k, 0, : bounds[-1] - (bounds[-1] - bounds[-2] == 1)]
        )
    return found
