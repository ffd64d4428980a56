"""Scan the genome for one trait's best marker."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.markers.interface import Design, Null, TopHits
from geoperm.scan.blocks import find_blocks
from geoperm.scan.discrete import has_discrete_null
from geoperm.scan.equivalent import to_shuffled
from geoperm.scan.nominal import ChiSquare, FTest, Test
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.scanner import Scanner

MIN_SAMPLES = 6
SCORE_TIE = 1e-11  # scores closer than this are equal, and the first marker stands for them
_LOD_DROP = 1.5
_TRAITS_AT_ONCE = 32
_SCORES_AT_ONCE = 2**22
_MOST_KEPT = 1000  # scores


class Query(NamedTuple):
    """A scan that is yet to be made."""

    design: Design
    name: str
    y: FloatArray  # over the model's rows
    at: int | None = None  # a marker that is to be taken as the peak


def scan_trait(
    scanner: Scanner, name: str, values: FloatArray, settings: Settings
) -> Scan | Untestable:
    """Scan a trait, given over all samples with NaN for missing."""
    if isinstance(query := query_of(scanner, name, values, settings), Untestable):
        return query
    return scan_design(query.design, name, query.y, settings)


def query_of(
    scanner: Scanner, name: str, values: FloatArray, settings: Settings
) -> Query | Untestable:
    observed = ~np.isnan(values)
    if (n := int(np.count_nonzero(observed))) < MIN_SAMPLES:
        return Untestable(name, n, f"too few values ({n}; {MIN_SAMPLES} are needed)")
    design = scanner.design(observed)
    return Query(design, name, transformed(values[design.model.rows], settings))


def scan_complete(
    scanner: Scanner, names: Sequence[str], values: FloatArray, settings: Settings
) -> dict[int, Scan | Untestable]:
    """The traits that miss no sample, by their row, scanned together as matrix products.

    Under a kinship there are none such, as each trait has its own whitening.
    """
    rows = np.flatnonzero(~np.isnan(values).any(axis=1)).tolist()
    if not rows or scanner.markers.has_kinship or scanner.markers.samples < MIN_SAMPLES:
        return {}
    design = scanner.design(np.ones(scanner.markers.samples, dtype=bool))
    step = min(max(_SCORES_AT_ONCE // len(scanner.markers.order), 1), _TRAITS_AT_ONCE)
    found: dict[int, Scan | Untestable] = {}
    for first in range(0, len(rows), step):
        ready = {}
        for row in rows[first : first + step]:
            y = transformed(values[row][design.model.rows], settings)
            if isinstance(
                trait := residuals_of(Query(design, names[row], y), settings), Untestable
            ):
                found[row] = trait
            else:
                ready[row] = trait
        if ready:
            traits, shifts = zip(*((own.y, own.shift) for own in ready.values()), strict=True)
            scores = design.scores_together(np.array(traits), np.array(shifts))
            for (row, own), curve in zip(ready.items(), scores, strict=True):
                found[row] = _from_curve(design, own, curve, settings)
    return found


def scan_design(
    design: Design, name: str, y: FloatArray, settings: Settings, at: int | None = None
) -> Scan | Untestable:
    """Scan a trait, given over the model's rows. With `at`, that marker is taken as the peak."""
    if isinstance(trait := residuals_of(Query(design, name, y), settings), Untestable):
        return trait
    scores = design.scores(trait.y, trait.shift)
    if at is not None:
        scores = np.where(design.markers.order == at, scores, -1)
    return _from_curve(design, trait, scores, settings, at is None)


class Residuals(NamedTuple):
    name: str
    y: FloatArray
    length: float
    shift: float
    is_binary: bool
    by_counts: bool


def residuals_of(query: Query, settings: Settings) -> Residuals | Untestable:
    design, name, y, _ = query
    model, markers = design.model, design.markers
    low, high = float(y[y.argmin()]), float(y[y.argmax()])  # quicker than min and max, on so few
    if low == high:
        return Untestable(name, model.n, "constant trait")
    if design.df < 2:
        return Untestable(name, model.n, "too few values for the covariates and strata")
    residuals = model.residuals((y - low) / (high - low))
    length = math.sqrt(residuals @ residuals)
    if length < 1e-9:
        return Untestable(name, model.n, "constant trait after the covariates and strata")
    is_binary = not model.basis.shape[1] and not np.count_nonzero((low < y) & (y < high))
    by_counts = is_binary and model.is_plain and not (markers.has_kinship or markers.context)
    yates = by_counts and settings.binary_test == "yates" and not markers.not_two_genotypes
    shift = 0.5 / length if yates else 0.0
    return Residuals(name, residuals / length, length * (high - low), shift, is_binary, by_counts)


def _from_curve(
    design: Design, trait: Residuals, curve: FloatArray, settings: Settings, keep: bool = False
) -> Scan | Untestable:
    """With `keep`, the scan holds the scores that the peak's support interval needs."""
    if not design.tested:
        return Untestable(trait.name, design.model.n, no_marker(design))
    scores = np.where(design.testable, curve, -1) if design.tested < len(curve) else curve
    tied = (scores >= scores[scores.argmax()] - SCORE_TIE).nonzero()[0]
    peak = int(tied[design.markers.order[tied].argmin() if len(tied) > 1 else 0])
    scan = at_peak(design, trait, peak, float(scores[peak]), settings)
    if keep:
        floor, curve = support_floor(scan), _as_given(design, curve)
        if len(markers := np.flatnonzero(curve >= floor)) <= _MOST_KEPT:
            scan.summit = TopHits(markers, curve[markers], floor, design.tested)
    return scan


def support_floor(scan: Scan) -> float:
    """The least score within the peak's support interval."""
    return max(scan.test.score_at(max(scan.test.lod(scan.score) - _LOD_DROP, 0)) - SCORE_TIE, 0)


def no_marker(design: Design) -> str:
    if design.markers.context:
        return "no marker has enough carriers in each level of the context"
    return "no marker varies in this trait's samples"


def at_peak(
    design: Design,
    trait: Residuals,
    peak: int,
    score: float,
    settings: Settings,
    top_hits: TopHits | None = None,
) -> Scan:
    model, markers, tested = (
        design.model,
        design.markers,
        top_hits.tested if top_hits else design.tested,
    )
    effects = design.effects(trait.y, trait.length, peak)
    test: Test = FTest(model.n, model.df - effects.given - effects.columns, effects.columns)
    if trait.by_counts:
        test = ChiSquare(model.n, effects.columns, trait.shift)
    blocks = find_blocks(design.representative, trait.y) if settings.blocks == "auto" else None
    is_discrete = has_discrete_null(design.representative, trait.y)
    not_geometric = markers.not_two_genotypes
    if not not_geometric and (blocks or is_discrete):
        not_geometric = (
            "not defined within blocks" if blocks else "not defined where a few samples decide"
        )
    return Scan(
        name=trait.name,
        observed=model.observed,
        y=trait.y,
        length=trait.length,
        is_binary=trait.is_binary,
        test=test,
        marker=int(markers.order[peak]),
        score=score,
        threshold=to_shuffled(design, model.basis.shape[1], score),
        effects=effects,
        mean_genotype=float(markers.columns(peak)[model.rows, 0].sum(dtype=float)) / model.n,
        markers_tested=tested,
        constant_markers=len(markers.order) - markers.left_out - tested,
        not_geometric=not_geometric,
        blocks=blocks,
        is_discrete=is_discrete,
        top_hits=top_hits,
        is_curved=bool(markers.context and markers.context.curve(model, trait.y).is_clear),
    )


def score_curve(design: Design, scan: Scan) -> FloatArray:
    """Every marker's score, in the order in which the markers were given."""
    return _as_given(design, design.scores(scan.y, scan.test.shift))


def _as_given(design: Design, scores: FloatArray) -> FloatArray:
    curve = np.empty(len(scores))
    curve[design.markers.order] = scores
    return curve


def scores_from(design: Design, scan: Scan, least: float = -1) -> tuple[IntArray, FloatArray]:
    """The markers that score at least so much, in the order given; and their scores.

    Without `least`, all that are at hand: of a streamed genome, only the highest.
    """
    if scan.summit and least >= scan.summit.floor:
        markers, scores = scan.summit[:2]
    elif scan.top_hits and not 0 <= least <= scan.top_hits.floor:
        markers, scores = scan.top_hits[:2]
    else:
        curve = score_curve(design, scan)
        return (markers := np.flatnonzero(curve >= least)), curve[markers]
    return markers[scores >= least], scores[scores >= least]


def null_of(design: Design, scan: Scan) -> Null:
    """For a trait that is shuffled freely."""
    return design.null(scan.y, scan.test.shift).at(scan.threshold)


def transformed(y: FloatArray, settings: Settings) -> FloatArray:
    """The values, or the normal quantiles of their mid-ranks r, at (r - 1/2) / n."""
    if settings.transform == "none":
        return y
    ascending, twice = y[order := y.argsort()], np.empty(len(y), np.intp)
    twice[order] = ascending.searchsorted(ascending) + ascending.searchsorted(ascending, "right")
    return _quantiles(len(y))[twice]


@lru_cache(64)
def _quantiles(n: int) -> FloatArray:
    return special.ndtri(np.arange(2 * n + 1) / 2 / n)
