"""Sets of samples as bits."""

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray


def set_sizes(bits: Array) -> IntArray:
    return np.bitwise_count(bits).sum(axis=0, dtype=np.int64)


def pack_bits(flags: BoolArray) -> Array:
    """Rows x samples as words x rows, 64 samples to a word."""
    packed = np.zeros((len(flags), -(-flags.shape[1] // 64) * 8), dtype=np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1)
    return np.ascontiguousarray(packed.view(np.uint64).T)


def step_squares(carriers: Array, twos: Array, samples: int) -> FloatArray:
    """Each marker's sum of squares, never quite 0, from who has at least one copy and who two."""
    total = set_sizes(carriers) + set_sizes(twos)
    return (total + 2 * set_sizes(twos) - total**2 / samples + 1e-3).astype(np.float32)
