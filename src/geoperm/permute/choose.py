"""Choose the source of a trait's permutation p-value."""

import math
from dataclasses import replace

from geoperm.base.settings import Settings
from geoperm.geometric.pvalue import Geometric
from geoperm.markers.interface import DIRECT_ABOVE, Design, Null
from geoperm.permute.bound import upper_bound
from geoperm.permute.comparison import (
    Comparison,
    Traits,
    as_needed_at,
    best_trait,
    comparisons,
    unadjusted_comparison,
)
from geoperm.permute.direct import Shuffles, scheduled_pvalue, sequential_pvalue
from geoperm.permute.estimate import Estimate, Flag, Permuted
from geoperm.permute.importance import importance_pvalue
from geoperm.permute.threshold import peaks_quantile, shuffled_quantile
from geoperm.scan.result import Scan

_PILOT = 256  # shuffles that choose the method, and so are left out of the estimate
_SECOND_PILOT = 16_384  # the same, where importance sampling has fallen short
_THRESHOLD_SHUFFLES = 1024
_THRESHOLD_PRECISION = 0.14  # of its level, as from that many shuffles


def permute(design: Design, scan: Scan, geometric: Geometric, settings: Settings) -> Permuted:
    return _permute([(design, scan)], scan, scan.name, geometric, settings)


def pvalue_alone(design: Design, scan: Scan, geometric: Geometric, settings: Settings) -> Estimate:
    """Without the threshold, which a later locus does not need."""
    return _permute([(design, scan)], scan, scan.name, geometric, settings, False).estimate


def permute_group(traits: Traits, name: str, settings: Settings) -> tuple[int, Permuted]:
    """The best trait, and the chance that one shuffle of them all gives any as low a nominal p."""
    best = best_trait(traits)
    return best, _permute(traits, traits[best][1], name, Geometric(), settings)


def _permute(
    traits: Traits,
    best: Scan,
    name: str,
    geometric: Geometric,
    settings: Settings,
    with_threshold: bool = True,
) -> Permuted:
    def shuffled(comparison: Comparison) -> Shuffles:
        key = settings.key(name, "shuffles")
        return Shuffles(comparison.null, key, settings.method == "importance")

    estimates, quantiles = [], []
    for comparison in comparisons(traits):
        null, shuffles, can_fall_back = (
            comparison.null,
            shuffled(comparison),
            comparison.is_adjusted,
        )
        if not with_threshold:
            may_give_up = can_fall_back and not null.counts_peaks
            estimate = estimate_tail(null, shuffles, name, geometric, settings, may_give_up)
            quantile = 0.0
        elif null.counts_peaks and settings.method != "direct":
            estimate = estimate_tail(null, shuffles, name, geometric, settings)
            key, known = (
                settings.key(name, "threshold"),
                None if estimate.flags & Flag.FAILED else estimate,
            )
            quantile = peaks_quantile(best, comparison, 0.05, _THRESHOLD_PRECISION, key, known)
        else:
            quantile = shuffled_quantile(shuffles, 0.05, _THRESHOLD_SHUFFLES)
            quantile = comparison.from_shuffled(quantile)
            estimate = estimate_tail(null, shuffles, name, geometric, settings, can_fall_back)
        quantiles.append(quantile)
        is_unadjusted = can_fall_back and (estimate.flags & Flag.FAILED or comparison.is_beyond)
        if is_unadjusted:
            plain = unadjusted_comparison(traits)
            null = plain.null
            estimate = estimate_tail(null, shuffled(plain), name, Geometric(), settings)
        if estimate.flags & Flag.FAILED:
            estimate = upper_bound(null, estimate, name, settings)
        if is_unadjusted:
            estimate = replace(estimate, flags=estimate.flags | Flag.UNADJUSTED)
        estimates.append(estimate)

    estimate = max(estimates, key=lambda own: own.log_p)
    if (refitted := as_needed_at(estimate.p, traits)) is not traits:
        return _permute(
            refitted, replace(best, is_discrete=True), name, Geometric(), settings, with_threshold
        )
    if any(scan.blocks for _, scan in traits):
        estimate = replace(estimate, flags=estimate.flags | Flag.IN_BLOCKS)
    if best.is_curved:
        estimate = replace(estimate, flags=estimate.flags | Flag.CURVED)
    return Permuted(estimate, best.test.lod(max(quantiles)))


def estimate_tail(
    null: Null,
    shuffles: Shuffles,
    name: str,
    geometric: Geometric,
    settings: Settings,
    may_give_up: bool = False,
) -> Estimate:
    if settings.method == "direct":
        return scheduled_pvalue(shuffles, settings.max_permutations)
    if null.counts_peaks:  # which serves large p-values too
        return importance_pvalue(null, settings.precision, settings.key(name, "importance"))
    within_reach = min(2 / settings.precision**2 / settings.max_permutations, DIRECT_ABOVE)
    is_large = shuffles.exceedances(_PILOT) > max(null.direct_above, within_reach) * _PILOT
    wants_paper = settings.method == "geometric"
    if is_large or (wants_paper and geometric.is_large):
        return sequential_pvalue(shuffles, settings.precision, settings.max_permutations, _PILOT)
    if wants_paper and not math.isnan(geometric.log_p):
        flags = Flag.DISTRUSTED if geometric.is_tiny else Flag.NONE
        return Estimate(geometric.log_p, math.nan, "geometric", flags)
    key, limit = settings.key(name, "importance"), settings.max_permutations
    sampled = importance_pvalue(
        null, settings.precision, key, permutations=limit, may_give_up=may_give_up
    )
    if not sampled.flags:
        return sampled
    is_reached = Flag.UNREACHED not in sampled.flags
    is_common = is_reached and sampled.p * limit * settings.precision**2 > 1
    if is_common or shuffles.exceedances(_SECOND_PILOT):  # within plain reach
        pilot = _PILOT if is_common else _SECOND_PILOT
        counted = sequential_pvalue(shuffles, settings.precision, limit, pilot)
        if counted.relative_se < sampled.relative_se:
            return counted
    return sampled
