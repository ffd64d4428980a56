"""One null for many traits: those with the same values and design (docs/method/sampling.md).

Whether a trait shares goes by its own values alone, never by the other traits of the study.
"""

import math
import threading
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base import cutoffs
from geoperm.base.arrays import FloatArray
from geoperm.base.settings import Settings
from geoperm.markers.interface import Design
from geoperm.permute.estimate import Estimate, Permuted
from geoperm.permute.plan import Estimator, Scheme, plan_test
from geoperm.permute.tails import SmoothTail, SteppedTail
from geoperm.permute.threshold import genome_wide_lod
from geoperm.scan.result import Scan

# A shared null is estimated to these shares of `precision`. Its error is common to many traits, and
# does not average out among them. Binary traits get less, as each count of cases has its own null.
_FOR_RANKS = 1 / 3
_FOR_COUNTS = 0.4
# Normal scores are the quantiles of (rank - c) / (n + 1 - 2c), and these are the usual values of c.
_OFFSETS = (1 / 2, 3 / 8, 1 / 3, 0)


class _Standard(NamedTuple):
    """The values that stand for a trait's, and how far its own are from them."""

    name: str  # It begins with a character that no trait's name has.
    y: FloatArray
    shift: float
    share_of_precision: float
    tied_squares: float = 0.0  # Ties take this sum of squares from the values.
    other_differences: float = 0.0  # The sum of their sizes.


class SharedNulls:
    """The nulls that the complete traits of one batch share, each under the name of its values.

    The first trait that needs one estimates it.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tails: dict[str, SmoothTail | SteppedTail] = {}
        self.lod_thresholds: dict[tuple[str, float], float] = {}
        self._lock = threading.Lock()

    def pvalue(self, design: Design, scan: Scan) -> Permuted | None:
        """Read the trait's p-value from a shared null, unless that would be too far off."""
        if not (standard := _standard_for(design, scan, self.settings)):
            return None
        tail = self._tail(design, standard, scan.is_binary)
        if not (reading := tail.read(scan.score)):
            return None
        found, slope = reading
        bound = max(slope, 1) ** 2 * _error_bound(
            design, standard, max(scan.score, tail.at_5_percent)
        )
        error, precision = math.hypot(found.relative_se, bound), self.settings.precision
        if bound > cutoffs.MOST_SHARING_ERROR * precision or error > precision:
            return None
        estimate = Estimate(found.log_p, error, found.method)
        return Permuted(estimate, scan.test.lod(tail.at_5_percent), Scheme.EXACT.value)

    def lod_threshold(self, design: Design, scan: Scan, level: float) -> float:
        """The trait's LOD threshold at any level, which is a shared one if that is near enough."""
        settings = self.settings
        may_share = Estimator.SHARED in plan_test([(design, scan)], settings).estimators
        if may_share and (standard := _standard_for(design, scan, settings)):
            test = replace(scan.test, shift=standard.shift)
            with self._lock:
                if (standard.name, level) not in self.lod_thresholds:
                    as_trait = replace(scan, name=standard.name, y=standard.y, test=test)
                    found = genome_wide_lod(design, as_trait, level, self._finer(standard))
                    self.lod_thresholds[standard.name, level] = found
            lod = self.lod_thresholds[standard.name, level]
            bound = _error_bound(design, standard, min(test.score_at(lod), 1))
            if bound <= cutoffs.MOST_SHARING_ERROR * settings.precision:
                return lod
        return genome_wide_lod(design, scan, level, settings)

    def _tail(
        self, design: Design, standard: _Standard, is_binary: bool
    ) -> SmoothTail | SteppedTail:
        with self._lock:
            if (name := standard.name) not in self.tails:
                null, finer = design.null(standard.y, standard.shift), self._finer(standard)
                if is_binary:
                    self.tails[name] = SteppedTail(null, name, finer)
                else:
                    self.tails[name] = SmoothTail(null, design.df, design.width, name, finer)
            return self.tails[name]

    def _finer(self, standard: _Standard) -> Settings:
        precision = standard.share_of_precision * self.settings.precision
        return replace(self.settings, precision=precision)


def _standard_for(design: Design, scan: Scan, settings: Settings) -> _Standard | None:
    """The values of a binary trait with as many cases, or normal scores if the trait is near those.

    The scores may be from `transform=rank_normal`, or of the user's own making.
    """
    n = design.model.n
    if scan.is_binary:
        cases = int(np.count_nonzero(scan.y > 0))
        cases = min(cases, n - cases)
        length = math.sqrt(cases * (n - cases) / n)
        y = ((np.arange(n) < cases) - cases / n) / length
        shift = 0.5 / length if scan.test.shift else 0.0
        return _Standard(f"\0{cases} cases", y, shift, _FOR_COUNTS)

    ascending, (scores, cumulative) = np.sort(scan.y), _normal_scores(n)
    correlations = (scores[:1] if settings.transform == "rank_normal" else scores) @ ascending
    best = int(correlations.argmax())
    if correlations[best] < cutoffs.NEAR_NORMAL_SCORES:
        return None
    means, tied_squares = scores[best], 0.0
    if np.count_nonzero(ascending[1:] == ascending[:-1]):
        start, stop = ascending.searchsorted(ascending), ascending.searchsorted(ascending, "right")
        means = (cumulative[best][stop] - cumulative[best][start]) / (stop - start)
        tied_squares = float((scores[best] - means) @ (scores[best] - means))
    others = float(np.abs(ascending - means).sum())
    standard = _Standard(f"\0scores {best}", scores[best], 0.0, _FOR_RANKS, tied_squares, others)
    bound = _error_bound(design, standard, scan.score)
    return standard if bound <= cutoffs.MOST_SHARING_ERROR * settings.precision else None


@lru_cache(8)
def _normal_scores(n: int) -> tuple[FloatArray, FloatArray]:
    """Offsets x n scores, with rows of length 1; and their cumulative sums, starting from 0."""
    offset = np.array(_OFFSETS)[:, None]
    scores = special.ndtri((np.arange(1, n + 1) - offset) / (n + 1 - 2 * offset))
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    return scores, np.cumsum(np.pad(scores, ((0, 0), (1, 0))), axis=1)


def _error_bound(design: Design, standard: _Standard, score: float) -> float:
    """Bound the difference in log p between a trait and its standard.

    The bound is G^2 sum(d^2) / 8 + G sum(|m|) / 2. Evening out the values within a tie, by d, moves
    a marker's sum by nothing on average, so Hoeffding's lemma bounds its effect. The other
    differences m are taken at their worst.
    """
    steepness = design.model.df * score / max(1 - score * score, 1e-9) + math.sqrt(design.model.df)
    gain = steepness * design.leverage
    return gain**2 * standard.tied_squares / 8 + gain * standard.other_differences / 2
