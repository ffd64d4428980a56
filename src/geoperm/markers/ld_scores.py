"""About how many markers pass a high threshold along with each one."""

import numpy as np

from geoperm.base.arrays import FloatArray

_SKETCH = 32  # random projections, on which high correlations show well enough
_STRETCH = 128


def estimate_ld_scores(columns: FloatArray) -> FloatArray:
    """From the sums of r^16 and of r^256 over each marker's neighbours, itself included."""
    axes = np.random.default_rng(0).standard_normal((columns.shape[1], _SKETCH), dtype=np.float32)
    sketch = columns @ axes
    sketch /= np.maximum(np.linalg.norm(sketch, axis=1, keepdims=True), 1e-9)
    sums = np.empty((2, len(columns)))
    for first in range(0, len(columns), _STRETCH):
        near = sketch[max(first - _STRETCH, 0) : first + 2 * _STRETCH]
        power = np.abs(sketch[first : first + _STRETCH] @ near.T)
        for own in sums:
            np.maximum(power, 0.01, out=power)  # or its powers would be denormal, which is slow
            for _ in range(4):
                power *= power
            own[first : first + _STRETCH] = power.sum(axis=1)
    return ld_scores_from(sums)


def ld_scores_from(sums: FloatArray) -> FloatArray:
    """A shuffle in which N markers pass counts 1 / N, so a crowded marker needs fewer picks.

    The second row of `sums` counts the markers that are all but the same, and always pass together.
    The first also counts those that often do. N lies between the two, and counts most when small.
    """
    often, always = np.maximum(sums, 1, dtype=float)
    return often**0.35 * always**0.5
