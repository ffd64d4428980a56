"""Hard calls as the real numbers that a matrix product takes."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Int8x2, kernel


@kernel
def centred_calls(calls: Int8x2) -> Array:
    """Markers x samples, less each marker's mean. Any code but 0, 1 and 2 is taken as that mean."""
    doses = np.empty(calls.shape, np.float32)
    for k in range(len(calls)):
        own, row, total, known = calls[k], doses[k], np.int32(0), np.int32(0)
        for i in range(len(own)):
            is_known = np.uint8(own[i]) <= 2
            total, known = np.int32(total + own[i] * is_known), np.int32(known + is_known)
        mean = np.float32(int(total) / max(int(known), 1))
        for i in range(len(own)):
            row[i] = np.float32(own[i]) - mean if np.uint8(own[i]) <= 2 else np.float32(0)
    return doses
