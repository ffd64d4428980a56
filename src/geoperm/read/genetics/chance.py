"""How often independent chromosomes would agree as well as they are seen to."""

import numpy as np

from geoperm.base.arrays import FloatArray

_STEPS = 200


def chance_of_sum(parts: list[FloatArray], limit: float) -> float:
    """The chance that values drawn one from each part, none negative, add up to `limit` at most."""
    step = max(limit, 1e-6) / _STEPS
    law = np.ones(1)
    for values in parts:
        counts = np.bincount(np.minimum(values / step, _STEPS + 1).astype(int))
        law = np.convolve(law, counts / len(values))[: _STEPS + 1]
    return float(law.sum())
