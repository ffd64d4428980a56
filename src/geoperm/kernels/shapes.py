"""A few numbers for each marker, which nearly settle its chance of a high score."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float32x3, Int64x1, kernel, unordered
from geoperm.kernels.sketch import extremes


@unordered
def _moments(x: Array) -> tuple[np.float32, ...]:
    """The mean, and three central moments."""
    first = second = third = fourth = np.float32(0)
    for i in range(len(x)):
        square = x[i] * x[i]
        first, second = first + x[i], second + square
        third, fourth = third + square * x[i], fourth + square * square
    m, b, c, d = first / len(x), second / len(x), third / len(x), fourth / len(x)
    return m, b - m * m, c - 3 * m * b + 2 * m**3, d - 4 * m * c + 6 * m * m * b - 3 * m**4


@kernel
def describe_sums(basis: Float32x3, markers: Int64x1, values: Float32x1, bounds: Int64x1) -> Array:
    """Markers x 6, of the first column: the mean and variance of its sum with values that are
    shuffled within strata, and about the next two cumulants; its least and its greatest entry."""
    found = np.zeros((len(markers), 6), np.float32)
    for s in range(len(bounds) - 1):
        size = bounds[s + 1] - bounds[s]
        mean, second, third, fourth = _moments(values[bounds[s] : bounds[s + 1]])
        for k, marker in enumerate(markers):
            centre, g2, g3, g4 = _moments(basis[marker, 0, bounds[s] : bounds[s + 1]])
            found[k, 0] += size * centre * mean
            found[k, 1] += size * size / max(size - 1, 1) * g2 * second
            found[k, 2] += size * g3 * third
            found[k, 3] += size * (g4 * (fourth - 3 * second**2) - 3 * g2**2 * (fourth - second**2))
    moved = bounds[-1] - (bounds[-1] - bounds[-2] == 1)  # a last sample on its own stays in place
    for k, marker in enumerate(markers):
        found[k, 4], found[k, 5] = extremes(basis[marker, 0, :moved])
    return found
