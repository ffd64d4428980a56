"""One null for many traits: those with the same values and design (docs/method/sampling.md).

Whether a trait shares goes by its own values alone, never by the other traits of the study.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray
from geoperm.base.settings import Settings
from geoperm.geometric.pvalue import Geometric
from geoperm.markers.interface import Design
from geoperm.permute.choose import permute
from geoperm.permute.estimate import Estimate, Permuted
from geoperm.permute.tails import SmoothTail, SteppedTail
from geoperm.permute.threshold import genome_wide_lod
from geoperm.scan.result import Scan

# Shares of `precision`. The error is common to many traits, so it does not average out among them.
_FOR_RANKS = 1 / 3
_FOR_COUNTS = 0.4  # there may be as many of these nulls as traits
_FOR_TIES = 0.5
_OFFSETS = (1 / 2, 3 / 8, 1 / 3, 0)  # c of the normal scores of (rank - c) / (n + 1 - 2c)
_NEAR = 0.9995  # a trait's correlation with normal scores, below which no bound is worth making


class _Standard(NamedTuple):
    """The values that stand for a trait's, and how far its own are from them."""

    name: str  # no trait has it
    y: FloatArray
    shift: float
    finer: float
    evened: float = 0.0  # the sum of squares that ties take from the values
    moved: float = 0.0  # the sum of the sizes of all other differences


def permute_shared(
    design: Design, scan: Scan, geometric: Geometric, settings: Settings
) -> Permuted:
    """As `permute`, for a design that serves many traits."""
    if standard := _standard(design, scan, settings):

        def estimate_null() -> SmoothTail | SteppedTail:
            null, finer = design.null(standard.y, standard.shift), _finer(settings, standard)
            if scan.is_binary:
                return SteppedTail(null, standard.name, finer)
            return SmoothTail(null, design.df, design.width, standard.name, finer)

        tail = design.cached((standard.name, settings), estimate_null)
        if reading := tail.read(scan.score):
            found, slope = reading
            bound = max(slope, 1) ** 2 * _bound(
                design, standard, max(scan.score, tail.at_5_percent)
            )
            error = math.hypot(found.relative_se, bound)
            if bound <= _FOR_TIES * settings.precision and error <= settings.precision:
                estimate = Estimate(found.log_p, error, found.method)
                return Permuted(estimate, scan.test.lod(tail.at_5_percent))
    return permute(design, scan, geometric, settings)


def shared_lod(design: Design, scan: Scan, level: float, settings: Settings) -> float:
    """As `genome_wide_lod`, for a design that serves many traits."""
    if standard := _standard(design, scan, settings):
        test, finer = replace(scan.test, shift=standard.shift), _finer(settings, standard)
        stand_in = replace(scan, name=standard.name, y=standard.y, test=test)
        lod = design.cached(
            (standard.name, level, settings),
            lambda: genome_wide_lod(design, stand_in, level, finer),
        )
        if _bound(design, standard, min(test.score_at(lod), 1)) <= _FOR_TIES * settings.precision:
            return lod
    return genome_wide_lod(design, scan, level, settings)


def _finer(settings: Settings, standard: _Standard) -> Settings:
    return replace(settings, precision=standard.finer * settings.precision)


def _standard(design: Design, scan: Scan, settings: Settings) -> _Standard | None:
    model, n = design.model, design.model.n
    is_common = model.is_plain and n == len(model.observed) and not design.markers.has_kinship
    if not is_common or design.markers.context or settings.method != "importance":
        return None
    if scan.is_binary:
        cases = int(np.count_nonzero(scan.y > 0))
        cases = min(cases, n - cases)
        length = math.sqrt(cases * (n - cases) / n)
        y = ((np.arange(n) < cases) - cases / n) / length
        return _Standard(f"\0{cases} cases", y, 0.5 / length * (scan.test.shift > 0), _FOR_COUNTS)

    # Normal scores, be they of `transform=rank_normal` or of the user's own making.
    own, (scores, cumulative) = np.sort(scan.y), _normal_scores(n)
    likeness = scores[: 1 if settings.transform == "rank_normal" else None] @ own
    if likeness[k := int(likeness.argmax())] < _NEAR:
        return None
    means, evened = scores[k], 0.0
    if np.count_nonzero(own[1:] == own[:-1]):
        start, stop, sums = own.searchsorted(own), own.searchsorted(own, "right"), cumulative[k]
        means = (sums[stop] - sums[start]) / (stop - start)
        evened = float((scores[k] - means) @ (scores[k] - means))
    moved = float(np.abs(own - means).sum())
    standard = _Standard(f"\0scores {k}", scores[k], 0.0, _FOR_RANKS, evened, moved)
    is_near = _bound(design, standard, scan.score) <= _FOR_TIES * settings.precision
    return standard if is_near else None


@lru_cache(8)
def _normal_scores(n: int) -> tuple[FloatArray, FloatArray]:
    """A row of unit length for each usual offset, and its cumulative sums from 0."""
    offset = np.array(_OFFSETS)[:, None]
    scores = special.ndtri((np.arange(1, n + 1) - offset) / (n + 1 - 2 * offset))
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    return scores, np.cumsum(np.pad(scores, ((0, 0), (1, 0))), axis=1)


def _bound(design: Design, standard: _Standard, score: float) -> float:
    """On the difference in log p between the trait and its standard.

    Evening out the values within a tie moves a marker's sum by nothing on average, so Hoeffding's
    lemma bounds its effect. The other differences are taken at their worst.
    """
    steepness = design.model.df * score / max(1 - score * score, 1e-9) + math.sqrt(design.model.df)
    gain = steepness * design.leverage
    return gain**2 * standard.evened / 8 + gain * standard.moved / 2
