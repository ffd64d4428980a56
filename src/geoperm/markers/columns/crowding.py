"""About how many markers pass a high threshold along with each one."""

import numpy as np

from geoperm.base.arrays import FloatArray

_SKETCH = 32  # random projections, on which high correlations show well enough
_STRETCH = 128


def crowding(columns: FloatArray) -> FloatArray:
    """The root of the sum of r^16 over each marker's neighbours, itself included.

    A shuffle in which N markers pass counts 1 / N, so a crowded marker needs fewer picks.
    The root allows for N being anything from 1 to the size of the crowd.
    """
    axes = np.random.default_rng(0).standard_normal((columns.shape[1], _SKETCH), dtype=np.float32)
    sketch = columns @ axes
    sketch /= np.maximum(np.linalg.norm(sketch, axis=1, keepdims=True), 1e-9)
    crowd = np.empty(len(columns))
    for first in range(0, len(columns), _STRETCH):
        near = sketch[max(first - _STRETCH, 0) : first + 2 * _STRETCH]
        power = np.square(sketch[first : first + _STRETCH] @ near.T).clip(0.01)
        for _ in range(2):
            power *= power
        crowd[first : first + _STRETCH] = np.einsum("kj,kj->k", power, power)
    return np.sqrt(np.maximum(crowd, 1))
