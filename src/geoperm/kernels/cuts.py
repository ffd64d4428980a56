"""Cut sorted values into a few levels of like values."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float64x1, helper, kernel

_ROUNDS = 8


@helper
def _scatter(ascending: Array) -> float:
    return ascending.var() * len(ascending) if ascending[-1] > ascending[0] else 0.0


@helper
def _lloyd(ascending: Array, cuts: Array) -> None:
    """Move each cut to midway between the means on its two sides."""
    for _ in range(_ROUNDS):
        for k in range(1, len(cuts) - 1):
            below, above = ascending[cuts[k - 1] : cuts[k]], ascending[cuts[k] : cuts[k + 1]]
            cut = np.searchsorted(ascending, (below.mean() + above.mean()) / 2)
            cuts[k] = min(max(cut, cuts[k - 1] + 1), cuts[k + 1] - 1)


@kernel
def cut_levels(ascending: Float64x1, fewest: int, most: int, tolerance: float) -> Array:
    """Where each level begins, and the last ends. The most scattered level is split at its mean
    until the sum of squares within levels is under `tolerance`, so outliers get their own."""
    cuts, scatter = [0, len(ascending)], [_scatter(ascending)]
    while len(scatter) < most and sum(scatter) > (tolerance if len(scatter) >= fewest else 0):
        k = scatter.index(max(scatter))
        level = ascending[cuts[k] : cuts[k + 1]]
        cut = min(max(np.searchsorted(level, level.mean()), 1), len(level) - 1)
        cuts.insert(k + 1, cuts[k] + cut)
        scatter[k] = _scatter(level[:cut])
        scatter.insert(k + 1, _scatter(level[cut:]))
    result = np.array(cuts)
    _lloyd(ascending, result)
    return result
