"""The p-value as the volume of a union, by importance sampling (docs/method/sampling.md).

`plain_sampler` has the same method in plain NumPy, for reading.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geoperm.base import cutoffs
from geoperm.base.arrays import FloatArray
from geoperm.base.settings import Settings
from geoperm.kernels.lanes import LANES
from geoperm.markers.interface import Null
from geoperm.permute.direct import Shuffles, sequential_pvalue
from geoperm.permute.estimate import Estimate, Flag

_BUNDLES_AT_ONCE = 128  # This bounds the memory.
# From a sample of a genome's markers, more bundles would only leave the error of that sample.
_MOST_BUNDLES_FROM_A_SAMPLE = 128
_UNSEEN_WEIGHT = 20  # The next draw might weigh so much, where a usual one weighs under 1.
_HALVINGS = 7
_ERRORS_ADDED = 2


def count_or_sample(
    null: Null, shuffles: Shuffles, settings: Settings, key: np.uint64, may_give_up: bool = False
) -> Estimate:
    """Count a large p among plain shuffles, and sample a small one.

    If the sampler then misses the precision, p is counted after all where that does better.
    """
    if counted := count_if_large(null, shuffles, settings):
        return counted
    precision, limit = settings.precision, settings.max_permutations
    sampled = importance_pvalue(null, precision, key, permutations=limit, may_give_up=may_give_up)
    if not sampled.flags:
        return sampled
    if Flag.UNREACHED not in sampled.flags and sampled.p * limit * precision**2 > 1:
        counted = sequential_pvalue(shuffles, precision, limit, cutoffs.PILOT_SHUFFLES)
        if counted.relative_se < sampled.relative_se:
            return counted
    return sampled


def count_if_large(
    null: Null, shuffles: Shuffles, settings: Settings, is_known_to_be: bool = False
) -> Estimate | None:
    """Count p among plain shuffles, if a pilot shows that to be the quicker way."""
    precision, limit, pilot = settings.precision, settings.max_permutations, cutoffs.PILOT_SHUFFLES
    # Below this p, counting would not meet the precision within the limit, however cheap it is.
    within_reach = min(2 / precision**2 / limit, cutoffs.SMALLEST_COUNTED)
    least = max(cutoffs.SMALLEST_COUNTED / null.sampler_cost, within_reach)
    if is_known_to_be or shuffles.exceedances(pilot) > least * pilot:
        return sequential_pvalue(shuffles, precision, limit, pilot)
    return None


def importance_pvalue(
    null: Null,
    precision: float,
    key: np.uint64,
    log_floor: float = -math.inf,
    permutations: int = 0,
    may_give_up: bool = False,
) -> Estimate:
    """Estimate p = sum over events e of E[1[A_e] / N], to a relative standard error of `precision`.

    A_e is the event that a marker reaches the null's threshold with one sign, and N counts the
    events that hold. If N counts only those near the marker, the sum is the mean number of peaks.

    The estimate is left rough in three cases: if log p is clearly below `log_floor`; if at most so
    many plain `permutations` would meet the precision sooner; and with `may_give_up`, if its
    weights would be too uneven even once all the work is done.
    """
    sampler = null.sampler(key)
    log_unit, sample_variance = sampler.log_unit, sampler.of_sample
    most_bundles = max(
        math.ceil(cutoffs.WORK_BOUND / precision**2 / LANES), 8 * sampler.fewest_bundles
    )
    if sample_variance:
        most_bundles = min(most_bundles, _MOST_BUNDLES_FROM_A_SAMPLE)

    def estimate(weights: FloatArray) -> Estimate:
        log_sum = log_unit + math.log(weights.mean() or 1)
        error = _relative_se(weights, sample_variance)
        if not null.counts_peaks:
            return Estimate(min(log_sum, 0.0), error, "importance", work=weights.size)
        log_p, slope = _chance_of_any_peak(log_sum, sampler.one_peak_in)
        return Estimate(
            log_p, error * slope, "importance", Flag.NONE, weights.size, log_sum, sampler
        )

    def is_pointless(weights: FloatArray, found: Estimate) -> bool:
        """Whether further bundles would be wasted, although the precision is not yet met."""
        error, mean = found.relative_se, weights.mean()
        if log_unit + math.log(mean * (1 + 4 * error) + _UNSEEN_WEIGHT / weights.size) < log_floor:
            return True
        draws_needed = weights.size * ((error / precision) ** 2 - 1)
        if min(cutoffs.DRAW_COST * draws_needed, permutations / 2) * found.p * precision**2 > 1:
            return True
        if may_give_up and weights.max() > cutoffs.LARGEST_SHARE * mean * most_bundles * LANES:
            return True
        # What is left of the error may be that of the sample of markers, which no bundle lessens.
        return bool(sample_variance) and _relative_se(weights, None) < precision / 2

    weights = sampler.weights(0, sampler.fewest_bundles)
    while (found := estimate(weights)).relative_se > precision and len(weights) < most_bundles:
        if is_pointless(weights, found):
            break
        needed = math.ceil(len(weights) * min(found.relative_se / precision, 2) ** 2)
        more = min(needed, most_bundles, len(weights) + _BUNDLES_AT_ONCE) - len(weights)
        weights = np.concatenate([weights, sampler.weights(len(weights), more)])

    if not weights.any():
        found = found.flagged(Flag.UNREACHED)
    elif found.relative_se > precision:
        is_uneven = weights.max() > cutoffs.LARGEST_SHARE * weights.sum()
        found = found.flagged(Flag.WORK_BOUND | Flag.UNEVEN if is_uneven else Flag.WORK_BOUND)
    if sampler.known_error:
        found = replace(found, relative_se=math.hypot(found.relative_se, sampler.known_error))
    return found


def upper_bound(null: Null, failed: Estimate, name: str, settings: Settings) -> Estimate:
    """Bound a p-value that lies beyond what the sampler can estimate.

    A lower threshold is reached at least as often, so its chance is at least p. The best bound is
    that of the highest threshold that can still be sampled, which is sought by bisection.
    """
    bound, low, high = Estimate(0.0, 0.0, "importance"), 0.0, null.threshold
    for step in range(_HALVINGS):
        middle, key = (low + high) / 2, settings.key(name, f"bound {step}")
        found = importance_pvalue(null.at(middle), settings.precision, key, may_give_up=True)
        if found.flags & Flag.FAILED:
            high = middle
        else:
            low, bound = middle, found
    log_p = bound.log_p + math.log1p(_ERRORS_ADDED * bound.relative_se)
    if Flag.UNREACHED not in failed.flags:  # An unreached estimate is no more than a guess.
        log_p = max(log_p, failed.log_p)
    return Estimate(min(log_p, 0.0), bound.relative_se, "importance", Flag.BOUND)


def _chance_of_any_peak(log_peaks: float, one_peak_in: float) -> tuple[float, float]:
    """From log L, the mean number of peaks: log p, and the factor on L's relative error.

    Peaks come nearly as a Poisson process does, so p = 1 - exp(-L). But if each share f of the
    genome can hold only one, their number is binomial, and p = 1 - (1 - f L)^(1 / f).
    """
    peaks = math.exp(min(max(log_peaks, -50), 6))
    if (filled := one_peak_in * peaks) >= 1:
        return 0.0, filled**-2
    log_none = math.log1p(-filled) / one_peak_in if filled else -peaks
    p = -math.expm1(log_none)
    return math.log(p) + min(log_peaks + 50, 0), peaks * math.exp(log_none) / (1 - filled) / p


def _relative_se(
    weights: FloatArray, sample_variance: Callable[[FloatArray], float] | None
) -> float:
    """The relative standard error of the mean of bundles x LANES weights.

    It has a floor, for an outcome that is too rare to have been seen yet.
    """
    total = weights.sum()
    if not total:
        return 1.0
    shares = weights.ravel() / total
    excess = shares - 1 / weights.size
    variance = excess @ excess * LANES / (LANES - 1) + 1 / weights.size**2
    return math.sqrt(variance + (sample_variance(shares) if sample_variance else 0))
