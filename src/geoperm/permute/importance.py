"""The p-value as the volume of a union, by importance sampling (docs/method/sampling.md)."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.kernels.lanes import LANES
from geoperm.markers.interface import Null
from geoperm.permute.estimate import Estimate, Flag

_BLOCKS_AT_ONCE = 128  # which bounds the memory
_WORK_BOUND = 100  # in scores, over 1 / precision^2; an ordinary trait needs about 2
_MOST_FROM_A_SAMPLE = 128  # blocks; with more, the error would be the sample's own
_COST = 2  # of a score, in plain shuffles
_UNSEEN = 20  # a large score, such as the next might be
_LARGEST_SHARE = 0.03  # of the estimate, that one score may make once all the work is done


def importance_pvalue(
    null: Null,
    precision: float,
    key: np.uint64,
    log_floor: float = -math.inf,
    permutations: int = 0,
    may_give_up: bool = False,
) -> Estimate:
    """p = sum of P(A_k) E[1 / N | A_k], where N counts the events A_k that hold.

    If N counts only those near A_k, the sum is the mean number of separate peaks.
    A p is left rough if it is clearly below the floor, or if plain shuffles would meet the
    precision sooner, and within so many `permutations`. With `may_give_up`, so is one whose weights
    would be too uneven even once all the work is done.
    """
    sampler = null.sampler(key)
    draw, log_unit, fewest, of_sample, _, one_peak_in, known_error, _ = sampler
    limit = max(math.ceil(_WORK_BOUND / precision**2 / LANES), 8 * fewest)
    limit = min(limit, _MOST_FROM_A_SAMPLE) if of_sample else limit

    def estimate(scores: FloatArray) -> Estimate:
        log_sum, error = log_unit + math.log(scores.mean() or 1), _relative_se(scores, of_sample)
        if not null.counts_peaks:
            return Estimate(min(log_sum, 0.0), error, "importance", work=scores.size)
        log_p, slope = _any_peak(log_sum, one_peak_in)
        return Estimate(
            log_p, error * slope, "importance", Flag.NONE, scores.size, log_sum, sampler
        )

    scores = draw(0, fewest)
    while (error := (found := estimate(scores)).relative_se) > precision and len(scores) < limit:
        if log_unit + math.log(scores.mean() * (1 + 4 * error) + _UNSEEN / scores.size) < log_floor:
            break
        still_to_draw = scores.size * ((error / precision) ** 2 - 1)
        if min(_COST * still_to_draw, permutations / 2) * found.p * precision**2 > 1:
            break
        if may_give_up and scores.max() > _LARGEST_SHARE * scores.mean() * limit * LANES:
            break
        if of_sample and _relative_se(scores, None) < precision / 2:
            break  # the rest of the error is the sample's own
        needed = min(math.ceil(len(scores) * min(error / precision, 2) ** 2), limit)
        needed = min(needed, len(scores) + _BLOCKS_AT_ONCE)
        scores = np.concatenate([scores, draw(len(scores), needed - len(scores))])
    found = replace(found, relative_se=math.hypot(error, known_error)) if known_error else found
    if not scores.any():
        return replace(found, flags=Flag.UNREACHED)
    if error > precision:
        is_uneven = scores.max() > _LARGEST_SHARE * scores.sum()
        return replace(found, flags=Flag.WORK_BOUND | (Flag.UNEVEN if is_uneven else Flag.NONE))
    return found


def _any_peak(log_peaks: float, one_peak_in: float) -> tuple[float, float]:
    """log p from log L, the mean number of peaks; and what L's relative error is multiplied by.

    Peaks come nearly as a Poisson process does, so p = 1 - exp(-L). But if each share f of the
    genome can hold only one, their number is binomial, and p = 1 - (1 - f L)^(1 / f).
    """
    peaks = math.exp(min(max(log_peaks, -50), 6))
    if (filled := one_peak_in * peaks) >= 1:
        return 0.0, filled**-2
    log_none = math.log1p(-filled) / one_peak_in if filled else -peaks
    p = -math.expm1(log_none)
    return math.log(p) + min(log_peaks + 50, 0), peaks * math.exp(log_none) / (1 - filled) / p


def _relative_se(scores: FloatArray, of_sample: Callable[[FloatArray], float] | None) -> float:
    """With a floor for an outcome too rare to have been seen yet."""
    total = scores.sum()
    if not total:
        return 1.0
    shares = scores.ravel() / total
    excess = shares - 1 / scores.size
    variance = excess @ excess * LANES / (LANES - 1) + 1 / scores.size**2
    return math.sqrt(variance + (of_sample(shares) if of_sample else 0))
