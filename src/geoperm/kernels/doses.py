"""Hard calls as the real numbers that a matrix product takes."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Int8x2, kernel


@kernel
def centred_calls(calls: Int8x2) -> Array:
    """Subtract each marker's mean from m x n calls. A code other than 0, 1 or 2 becomes 0."""
    doses = np.empty(calls.shape, np.float32)
    for k in range(len(calls)):
        g, row, total, known = calls[k], doses[k], np.int32(0), np.int32(0)
        for i in range(len(g)):
            is_known = np.uint8(g[i]) <= 2
            total, known = np.int32(total + g[i] * is_known), np.int32(known + is_known)
        mean = np.float32(int(total) / max(int(known), 1))
        for i in range(len(g)):
            row[i] = np.float32(g[i]) - mean if np.uint8(g[i]) <= 2 else np.float32(0)
    return doses
