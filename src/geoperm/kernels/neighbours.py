"""For each marker, the most similar of those shortly before it."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, UInt64x2, kernel, unordered
from geoperm.kernels.counts import count_bits
from geoperm.kernels.walk import LOOKBACK


@unordered
def _raise_and_add(powers: Array, sums: Array) -> np.float32:
    """Raise each to its sixteenth power, and add it to its sum. Return their total."""
    total = np.float32(0)
    for j in range(len(powers)):
        power = max(powers[j], np.float32(0.01))  # or it would be denormal, which is slow
        for _ in range(4):
            power *= power
        powers[j], sums[j], total = power, sums[j] + power, total + power
    return total


@kernel
def nearest_before(bits: UInt64x2, squares: Float32x1) -> tuple[Array, Array]:
    """Each marker's parent, and the sums of r^16 and of r^256 over its neighbours and itself.

    `bits` is words x markers, such that a bit differs for each step of genotype, and `squares` has
    each marker's sum of squares. Together they give a correlation r, roughly.
    """
    markers = len(squares)
    parent, sums = np.zeros(markers, np.uint32), np.ones((2, markers), np.float32)
    apart, alike = np.empty(LOOKBACK, np.uint64), np.empty(LOOKBACK, np.float32)
    for k in range(1, markers):
        first = max(k - LOOKBACK, 0)
        apart[:] = 0
        for word in range(len(bits)):
            own, others = bits[word, k], bits[word, first:k]
            for j in range(len(others)):
                apart[j] += count_bits(own ^ others[j])
        own_squares, other_squares = squares[k], squares[first:k]
        for j in range(k - first):
            alike[j] = np.float32(1) - np.float32(apart[j]) / (own_squares + other_squares[j])
        best, highest = 0, alike[0]
        for j in range(k - first):
            if alike[j] >= highest:
                best, highest = j, alike[j]
        parent[k] = first + best
        for row in range(2):
            sums[row, k] += _raise_and_add(alike[: k - first], sums[row, first:k])
    return parent, sums
