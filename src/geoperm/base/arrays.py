"""Names for the array types that recur."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]


def distinct(numbers: IntArray) -> tuple[IntArray, IntArray]:
    """As `np.unique` with its inverse, but counting instead of sorting if the numbers are small."""
    if numbers.max() > 8 * len(numbers):
        return np.unique(numbers.astype(np.int64), return_inverse=True)
    is_present = np.bincount(numbers) > 0
    return is_present.nonzero()[0], (is_present.cumsum() - 1)[numbers]


def row_counts(mask: BoolArray) -> IntArray:
    """As `mask.sum(axis=1)`, but counting eight at a time."""
    return np.asarray(np.bitwise_count(np.packbits(mask, axis=1)).sum(axis=1, dtype=np.int64))
