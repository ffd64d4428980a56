"""How alike neighbouring markers are: each one's parent for the walk, and its LD score."""

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.kernels.walk import nearest_before

# High correlations show well enough on this many random projections of the samples.
_PROJECTIONS = 32
# A stretch of this many markers is compared with itself and with the stretch on each side.
_STRETCH = 128


def pack_bits(flags: BoolArray) -> Array:
    """Turn sets x n flags into words x sets of bits, with 64 samples to a word."""
    packed = np.zeros((len(flags), -(-flags.shape[1] // 64) * 8), dtype=np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1)
    return np.ascontiguousarray(packed.view(np.uint64).T)


def set_sizes(bits: Array) -> IntArray:
    """Count the samples in each of words x sets of bits."""
    return np.bitwise_count(bits).sum(axis=0, dtype=np.int64)


def nearest_markers(carriers: Array, twos: Array, samples: int) -> tuple[IntArray, FloatArray]:
    """Find each marker's most similar predecessor (m), and the sums that `ld_scores_from` takes.

    Both arrays are words x m. They say who has at least one copy of the allele, and who has two.
    """
    total = set_sizes(carriers) + set_sizes(twos)
    squares = total + 2 * set_sizes(twos) - total**2 / samples + 1e-3
    return nearest_before(np.vstack([carriers, twos]), squares.astype(np.float32))


def estimate_ld_scores(columns: FloatArray) -> FloatArray:
    """Return the LD scores of m x n centred markers, from their approximate correlations r."""
    rng = np.random.default_rng(0)
    projected = columns @ rng.standard_normal((columns.shape[1], _PROJECTIONS), dtype=np.float32)
    projected /= np.maximum(np.linalg.norm(projected, axis=1, keepdims=True), 1e-9)
    sums = np.empty((2, len(columns)))
    for first in range(0, len(columns), _STRETCH):
        near = projected[max(first - _STRETCH, 0) : first + 2 * _STRETCH]
        power = np.abs(projected[first : first + _STRETCH] @ near.T)
        for row in sums:  # The first pass raises r to the 16th power, and the second to the 256th.
            np.maximum(power, 0.01, out=power)  # A smaller one would turn denormal, and slow.
            for _ in range(4):
                power *= power
            row[first : first + _STRETCH] = power.sum(axis=1)
    return ld_scores_from(sums)


def ld_scores_from(sums: FloatArray) -> FloatArray:
    """Return each marker's LD score: about how many markers pass a high threshold when it does.

    A shuffle in which N markers pass counts 1 / N, so the sampler picks a marker in proportion to
    its LD weight, which is one over this score. `sums` is 2 x m, and has the sums of r^16 and of
    r^256 over each marker's neighbours and itself. The second counts the markers that always pass
    with it, and the first also those that often do. N lies between the two, and matters most when
    it is small.
    """
    often, always = np.maximum(sums, 1, dtype=float)
    return often**0.35 * always**0.5
