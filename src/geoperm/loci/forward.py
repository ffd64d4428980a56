"""A trait's loci, one at a time: by Doerge and Churchill's (1996) two thresholds, or stepwise."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.geometric.estimate import estimate_geometric
from geoperm.geometric.pvalue import Geometric
from geoperm.loci.flanks import shared_interval
from geoperm.markers.interface import Design, Effects
from geoperm.null_model.linear import Model
from geoperm.permute.choose import pvalue_alone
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


# The markers from one to another along their chromosome; none unless they are linked in a cross.
Between = Callable[[int, int], IntArray]
# Each locus's peak, with the other markers that it takes to stand for a locus between two of them.
Chosen = dict[int, tuple[int, ...]]


def trait_loci(
    design: Design, scan: Scan, settings: Settings, between: Between | None = None
) -> Search[list[Locus]]:
    further, chosen = yield from forward_search(design, scan, settings, between)
    if settings.threshold == "stepwise" and further:
        return (yield from _backward(design, scan, chosen, settings))
    return [Locus(design, scan, None), *further]


def forward_search(
    design: Design, scan: Scan, settings: Settings, between: Between | None
) -> Search[tuple[list[Locus], Chosen]]:
    """The loci after the first, for as long as each is significant given those before it."""
    given = {"residual": _residuals, "conditional": _within_classes, "stepwise": _as_covariates}
    y, further = scan.y * scan.length, []
    chosen: Chosen = {scan.marker: ()}
    while len(chosen) < settings.max_loci:
        fitted = _markers_of(chosen)
        adjusted, trait = given[settings.threshold](design, y, fitted)
        found = yield Query(adjusted, f"{scan.name}\0{len(fitted) + 1}", trait)
        if isinstance(found, Untestable) or found.marker in fitted:
            break
        estimate = _estimate(adjusted, found, settings)
        if estimate.log_p > math.log(settings.locus_alpha):
            break
        if between and (ghost := _as_ghost(design, y, chosen, found.marker, between)):
            chosen |= ghost
            continue
        if settings.threshold == "residual":
            found = replace(found, effects=_effects_given(design, y, fitted, found.marker))
        chosen[found.marker] = ()
        further.append(Locus(adjusted, found, estimate))
    return further, chosen


def _as_ghost(
    design: Design, y: FloatArray, chosen: Chosen, marker: int, between: Between
) -> Chosen:
    """If the marker only shows what is left of a chosen locus, that locus with its flanks."""
    for peak, flanks in chosen.items():
        if not flanks and len(stretch := between(peak, marker)):
            others = _with_loci(design, _markers_of(chosen, but=peak))
            if interval := shared_interval(design.markers, others, y, stretch):
                return {peak: tuple(flank for flank in interval if flank != peak)}
    return {}


def _markers_of(chosen: Chosen, but: int | None = None) -> list[int]:
    return [marker for peak, flanks in chosen.items() if peak != but for marker in (peak, *flanks)]


def _backward(
    design: Design, scan: Scan, chosen: Chosen, settings: Settings
) -> Search[list[Locus]]:
    """Drop the weakest locus until each is significant given all the others."""
    while len(chosen) > 1:
        placed, chosen = yield from _settle(design, scan, chosen)
        if len(chosen) > 1:
            estimates = [_estimate(*locus, settings) for locus in placed]
            weakest = int(np.argmax([estimate.log_p for estimate in estimates]))
            if estimates[weakest].log_p <= math.log(settings.locus_alpha):
                return [Locus(*locus, p) for locus, p in zip(placed, estimates, strict=True)]
            del chosen[placed[weakest][1].marker]
    return [Locus(design, scan, None)]


def _settle(
    design: Design, scan: Scan, chosen: Chosen
) -> Search[tuple[list[tuple[Design, Scan]], Chosen]]:
    """Move each locus to the peak given the others, until none moves. Each comes with that scan."""
    y = scan.y * scan.length
    for sweep in range(_MOST_SWEEPS + 1):
        placed, before = [], list(chosen)
        for k, peak in enumerate(before):
            adjusted, trait = _as_covariates(design, y, _markers_of(chosen, but=peak))
            name = f"{scan.name}\0{k + 1} of {len(chosen)}"
            found = yield Query(adjusted, name, trait, peak if sweep == _MOST_SWEEPS else None)
            if isinstance(found, Untestable):  # the others leave it nothing to explain
                rest = {other: flanks for other, flanks in chosen.items() if other != peak}
                return (yield from _settle(design, scan, rest))
            if peak not in scores_from(adjusted, found, found.score - SCORE_TIE)[0]:
                chosen = _moved(chosen, peak, found.marker)
            elif found.marker != peak:  # as good as it, given the others
                found = yield Query(adjusted, name, trait, peak)
                assert isinstance(found, Scan)
            placed.append((adjusted, found))
        if list(chosen) == before:
            break
    return placed, chosen


def _moved(chosen: Chosen, old: int, new: int) -> Chosen:
    """A locus keeps its place in the order; and its interval, if it moves to its other flank."""
    flanks = tuple({old, *chosen[old]} - {new}) if new in chosen[old] else ()
    return dict((new, flanks) if peak == old else (peak, chosen[peak]) for peak in chosen)


def _estimate(design: Design, scan: Scan, settings: Settings) -> Estimate:
    by_paper = settings.method == "geometric"
    geometric = estimate_geometric(design, scan, settings) if by_paper else Geometric()
    return pvalue_alone(design, scan, geometric, settings)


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
