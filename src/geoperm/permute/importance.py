"""The permutation p-value as the volume of a union, by importance sampling (docs/method.md)."""

import math

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.kernels.lanes import LANES
from geoperm.markers.interface import Null
from geoperm.permute.estimate import Estimate, Flag

_BLOCKS_AT_ONCE = 128  # which bounds the memory
_WORK_BOUND = 100  # in scores, over 1 / precision^2; an ordinary trait needs about 2
_UNSEEN = 20  # a large score, such as the next might be
_LARGEST_SHARE = 0.03  # of the estimate, that one score may make once all the work is done


def importance_pvalue(
    null: Null, precision: float, key: np.uint64, log_floor: float = -math.inf
) -> Estimate:
    """p = sum of P(A_k) E[1 / N | A_k], where N counts the events A_k that hold.

    A p that is clearly below the floor is left rough.
    """
    draw, log_unit, fewest = null.sampler(key)
    limit = max(math.ceil(_WORK_BOUND / precision**2 / LANES), 8 * fewest)
    scores = draw(0, fewest)
    while (error := _relative_se(scores)) > precision and len(scores) < limit:
        if log_unit + math.log(scores.mean() * (1 + 4 * error) + _UNSEEN / scores.size) < log_floor:
            break
        needed = min(math.ceil(len(scores) * min(error / precision, 2) ** 2), limit)
        needed = min(needed, len(scores) + _BLOCKS_AT_ONCE)
        scores = np.concatenate([scores, draw(len(scores), needed - len(scores))])
    flags = Flag.NONE
    if not scores.any():
        flags = Flag.UNREACHED
    elif error > precision:
        is_uneven = scores.max() > _LARGEST_SHARE * scores.sum()
        flags = Flag.WORK_BOUND | (Flag.UNEVEN if is_uneven else Flag.NONE)
    log_p = min(log_unit + math.log(scores.mean() or 1), 0.0)
    return Estimate(log_p, error, "importance", flags, scores.size)


def _relative_se(scores: FloatArray) -> float:
    """With a floor for an outcome too rare to have been seen yet."""
    total = scores.sum()
    if not total:
        return 1.0
    shares = scores.ravel() / total
    variance = max(shares @ shares - 1 / shares.size, 0)
    return math.sqrt(variance * LANES / (LANES - 1) + 1 / shares.size**2)
