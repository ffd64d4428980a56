"""p as a function of the top score, for a null that many traits share (docs/method/sampling.md).

Every point of it is estimated when first needed, at a place and with random numbers that depend on
the null alone. So no trait's result depends on which others have been read.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from geoperm.base import cutoffs
from geoperm.base.settings import Settings
from geoperm.markers.interface import Null
from geoperm.permute.direct import Shuffles, counted_pvalue
from geoperm.permute.estimate import Estimate
from geoperm.permute.importance import count_or_sample, importance_pvalue
from geoperm.scan.nominal import f_tail_score, log_f_tail

_COUNTED_FROM = 0.1
# The curve is in segments. Each ends at this multiple of the log nominal p at which it begins.
_WIDTH = 1.7
_HALVINGS = 3
# A segment's middle may lie so many standard errors off the line between its ends.
_STRAIGHT = 3
# Of so many of the highest top scores, nine in ten must differ if p is to count as smooth.
_JUDGED = 1000
_STEP_SHUFFLES = 4096
_TIE = 1e-5  # The shuffles are scored in float32, so scores this near are ties.


class Reading(NamedTuple):
    estimate: Estimate
    slope: float  # This is the slope of log p on log nominal p.


class SmoothTail:
    """p is counted among plain shuffles down to 0.1, and interpolated between estimates below."""

    def __init__(self, null: Null, df: int, width: int, name: str, settings: Settings) -> None:
        self._null, self._test, self._name, self._settings = null, (df, width), name, settings
        count = min(
            math.ceil(1 / (_COUNTED_FROM * settings.precision**2)), settings.max_permutations
        )
        shuffles = Shuffles(null, settings.key(name, "shuffles"), reuse=True)
        self.at_5_percent = shuffles.quantile(0.05, count)
        self._maxima = np.sort(shuffles.maxima(count)).astype(float)
        self._edge = float(self._maxima[-round(_COUNTED_FROM * count)])
        self._start = log_f_tail(self._edge, df, width)
        top = self._maxima[-_JUDGED:]
        self._is_smooth = len(np.unique(top)) > 0.9 * len(top) and self._start < 0
        self._lock = threading.Lock()
        self._point = lru_cache(None)(self._estimate_point)

    def read(self, score: float) -> Reading | None:
        """The p-value of a top score, or None where the curve cannot be trusted."""
        if not self._is_smooth:
            return None
        if score <= self._edge:
            return Reading(self._count(score), 1.0)
        segment = math.log(log_f_tail(score, *self._test) / self._start, _WIDTH)
        first, length = segment // 1, 1.0
        for _ in range(_HALVINGS + 1):
            places = (first, first + length / 2, first + length)
            with self._lock:
                points = [point for place in places if (point := self._point(place))]
            if len(points) == len(places):
                found = _interpolate([_WIDTH**x for x in places], points, _WIDTH**segment)
                if found:
                    return Reading(found.estimate, found.slope / self._start)
            length /= 2
            if segment >= first + length:
                first += length
        return None

    def _count(self, score: float) -> Estimate:
        count, lowest_tie = len(self._maxima), score * (1 - _TIE)
        return counted_pvalue(count - int(self._maxima.searchsorted(lowest_tie)), count)

    def _estimate_point(self, place: float) -> Estimate | None:
        if not place:
            return self._count(self._edge)
        score = f_tail_score(self._start * _WIDTH**place, *self._test)
        if score > min(cutoffs.HIGHEST_SHARED_SCORE, 0.95 * self._null.ceiling):
            return None
        key = self._settings.key(self._name, f"importance at {place}")
        found = importance_pvalue(self._null.at(score), self._settings.precision, key)
        return None if found.flags else found


def _interpolate(places: list[float], points: list[Estimate], x: float) -> Reading | None:
    """Follow the parabola through three points, if they lie on a line within their errors."""
    a, b, c = places
    low, middle, high = (point.log_p for point in points)
    errors = [point.relative_se for point in points]
    along = (b - a) / (c - a)
    bend = middle - low - along * (high - low)
    if abs(bend) > _STRAIGHT * math.hypot(errors[0] * (1 - along), errors[1], errors[2] * along):
        return None
    u, v, w = (  # Lagrange's weights
        (x - b) * (x - c) / ((a - b) * (a - c)),
        (x - a) * (x - c) / ((b - a) * (b - c)),
        (x - a) * (x - b) / ((c - a) * (c - b)),
    )
    error = math.hypot(u * errors[0], v * errors[1], w * errors[2], bend / 4)
    estimate = Estimate(u * low + v * middle + w * high, error, "importance")
    return Reading(estimate, (high - low) / (c - a))


class SteppedTail:
    """The p of a trait with two values falls in steps, so each score has its own estimate."""

    def __init__(self, null: Null, name: str, settings: Settings) -> None:
        self._null, self._name, self._settings = null, name, settings
        self._shuffles = Shuffles(null, settings.key(name, "shuffles"), reuse=True)
        self.at_5_percent = self._shuffles.quantile(0.05, _STEP_SHUFFLES)
        self._lock = threading.Lock()
        self._step = lru_cache(None)(self._estimate_step)

    def read(self, score: float) -> Reading:
        with self._lock:
            return Reading(self._step(round(score, 10)), 1.0)  # Equal tables differ by rounding.

    def _estimate_step(self, score: float) -> Estimate:
        null, name = self._null.at(score), f"{self._name} at {score}"
        self._shuffles.threshold = np.float32(null.threshold)
        key = self._settings.key(name, "importance")
        return count_or_sample(null, self._shuffles, self._settings, key)
