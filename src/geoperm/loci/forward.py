"""A trait's loci, one at a time: by Doerge and Churchill's (1996) two thresholds, or stepwise."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.base.settings import Settings
from geoperm.geometric.estimate import estimate_geometric
from geoperm.geometric.pvalue import Geometric
from geoperm.markers.interface import Design, Effects
from geoperm.null_model.linear import Model
from geoperm.permute.choose import permute
from geoperm.permute.estimate import Estimate
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.trait import SCORE_TIE, Query, scores_from

_MOST_SWEEPS = 20  # under kinship the fit need not improve with each, so they might never end

Found = TypeVar("Found")
# It yields each scan that it needs, and is sent the result. So many can share a pass over a genome.
Search = Generator[Query, Scan | Untestable, Found]


class Locus(NamedTuple):
    design: Design  # given the loci that it was tested with
    scan: Scan
    estimate: Estimate | None  # None for the trait's own peak, given no other locus


def trait_loci(design: Design, scan: Scan, settings: Settings) -> Search[list[Locus]]:
    loci = [Locus(design, scan, None), *(yield from further_loci(design, scan, settings))]
    if settings.threshold == "stepwise" and len(loci) > 1:
        return (yield from _backward(design, scan, [own.scan.marker for own in loci], settings))
    return loci


def further_loci(design: Design, scan: Scan, settings: Settings) -> Search[list[Locus]]:
    """The loci after the first, for as long as each is significant given those before it."""
    given = {"residual": _residuals, "conditional": _within_classes, "stepwise": _as_covariates}
    y, loci, further = scan.y * scan.length, [scan.marker], []
    while len(loci) < settings.max_loci:
        own, trait = given[settings.threshold](design, y, loci)
        found = yield Query(own, f"{scan.name}\0{len(loci) + 1}", trait)
        if isinstance(found, Untestable):
            break
        estimate = _estimate(own, found, settings)
        if estimate.log_p > math.log(settings.locus_alpha):
            break
        if settings.threshold == "residual":
            found = replace(found, effects=_effects_given(design, y, loci, found.marker))
        loci.append(found.marker)
        further.append(Locus(own, found, estimate))
    return further


def _backward(
    design: Design, scan: Scan, loci: list[int], settings: Settings
) -> Search[list[Locus]]:
    """Drop the weakest locus until each is significant given all the others."""
    while len(loci) > 1:
        placed = yield from _settle(design, scan, loci)
        loci = [found.marker for _, found in placed]
        if len(loci) > 1:
            estimates = [_estimate(*own, settings) for own in placed]
            weakest = int(np.argmax([estimate.log_p for estimate in estimates]))
            if estimates[weakest].log_p <= math.log(settings.locus_alpha):
                return [Locus(*own, p) for own, p in zip(placed, estimates, strict=True)]
            del loci[weakest]
    return [Locus(design, scan, None)]


def _settle(design: Design, scan: Scan, loci: list[int]) -> Search[list[tuple[Design, Scan]]]:
    """Move each locus to the peak given the others, until none moves. Each comes with that scan."""
    y, loci = scan.y * scan.length, list(loci)
    for sweep in range(_MOST_SWEEPS + 1):
        placed, before = [], list(loci)
        for k in range(len(loci)):
            own, trait = _as_covariates(design, y, loci[:k] + loci[k + 1 :])
            name = f"{scan.name}\0{k + 1} of {len(loci)}"
            found = yield Query(own, name, trait, loci[k] if sweep == _MOST_SWEEPS else None)
            if isinstance(found, Untestable):  # the others leave it nothing to explain
                return (yield from _settle(design, scan, loci[:k] + loci[k + 1 :]))
            if loci[k] not in scores_from(own, found, found.score - SCORE_TIE)[0]:
                loci[k] = found.marker
            elif found.marker != loci[k]:  # as good as it, given the others
                found = yield Query(own, name, trait, loci[k])
                assert isinstance(found, Scan)
            placed.append((own, found))
        if loci == before:
            break
    return placed


def _estimate(design: Design, scan: Scan, settings: Settings) -> Estimate:
    by_paper = settings.method == "geometric"
    geometric = estimate_geometric(design, scan, settings) if by_paper else Geometric()
    return permute(design, scan, geometric, settings).estimate


def _effects_given(base: Design, y: FloatArray, loci: list[int], marker: int) -> Effects:
    """From one fit with the earlier loci, whose residuals have lost a part of the effect."""
    design, left = _as_covariates(base, y, loci)
    length = math.sqrt(left @ left)
    return design.effects(left / length, length, base.markers.find(marker))


def _with_loci(base: Design, loci: list[int]) -> Model:
    columns = (base.markers.columns(base.markers.find(locus)) for locus in loci)
    covariates = np.column_stack([base.model.covariates, *columns])
    return Model(base.model.observed, base.model.strata, covariates)


def _unexplained(model: Model, y: FloatArray) -> FloatArray:
    left = model.residuals(y)
    return left * (left @ left > 1e-18 * (y @ y))  # a perfect fit leaves only rounding


def _residuals(base: Design, y: FloatArray, loci: list[int]) -> tuple[Design, FloatArray]:
    """The residual empirical threshold: what the loci leave unexplained is a new trait."""
    return base, _unexplained(_with_loci(base, loci), y)


def _as_covariates(base: Design, y: FloatArray, loci: list[int]) -> tuple[Design, FloatArray]:
    model = _with_loci(base, loci)
    return base.under(model), _unexplained(model, y)


def _within_classes(base: Design, y: FloatArray, loci: list[int]) -> tuple[Design, FloatArray]:
    """The conditional empirical threshold: each combination of genotypes is a stratum."""
    markers = base.markers
    classes = np.column_stack(
        [base.model.strata, *(markers.classes(markers.find(k)) for k in loci)]
    )
    strata = np.unique(classes, axis=0, return_inverse=True)[1].ravel()
    design = base.under(Model(base.model.observed, strata, base.model.covariates))
    return design, base.model.over_all_samples(y)[design.model.rows]
