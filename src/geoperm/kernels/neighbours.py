"""For each marker, the most similar of those shortly before it."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, UInt64x2, kernel
from geoperm.kernels.counts import count_bits
from geoperm.kernels.walk import LOOKBACK


@kernel
def nearest_before(bits: UInt64x2, squares: Float32x1) -> tuple[Array, Array]:
    """Each marker's parent, and about how many markers pass a high threshold along with it.

    `bits` is words x markers, such that a bit differs for each step of genotype, and `squares` has
    each marker's sum of squares. Together they give a correlation, roughly.
    """
    markers = len(squares)
    parent, crowd = np.zeros(markers, np.uint32), np.ones(markers, np.float32)
    apart, alike = np.empty(LOOKBACK, np.uint64), np.empty(LOOKBACK, np.float32)
    powers = np.empty(LOOKBACK, np.float32)
    for k in range(1, markers):
        first = max(k - LOOKBACK, 0)
        apart[:] = 0
        for word in range(len(bits)):
            own, others = bits[word, k], bits[word, first:k]
            for j in range(len(others)):
                apart[j] += count_bits(own ^ others[j])
        own_squares, other_squares, crowds = squares[k], squares[first:k], crowd[first:k]
        for j in range(k - first):
            alike[j] = np.float32(1) - np.float32(apart[j]) / (own_squares + other_squares[j])
            power = max(alike[j], np.float32(0.1))
            for _ in range(4):
                power *= power
            crowds[j], powers[j] = crowds[j] + power, power
        best, highest, together = 0, alike[0], np.float32(0)
        for j in range(k - first):
            if alike[j] >= highest:
                best, highest = j, alike[j]
            together += powers[j]
        parent[k], crowd[k] = first + best, crowd[k] + together
    return parent, crowd
