"""A trait's loci, one at a time: by Doerge and Churchill's (1996) two thresholds, or stepwise.

A `LocusSearch` says which scan it needs next, and is given the result. So the searches of many
traits can advance together, and share each pass over a large genome.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.geometric.pvalue import estimate_geometric
from geoperm.loci.flanks import shared_interval
from geoperm.markers.interface import Design, Effects
from geoperm.null_model.linear import Model
from geoperm.permute.estimate import Estimate
from geoperm.permute.pvalue import permute
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.trait import SCORE_TIE, Query, scores_from

# Under a kinship the fit need not improve with each sweep, so they might otherwise never end.
_MOST_SWEEPS = 20

# Gives the markers from one to another along their chromosome, or none unless they are linked.
Between = Callable[[int, int], IntArray]
# Makes many scans at once.
ScanAll = Callable[[Sequence[Query]], list[Scan | Untestable]]
# Applies a function to each item, as `map` does, but perhaps on several threads.
Apply = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


class Locus(NamedTuple):
    design: Design  # Its model has the loci that this one was tested with.
    scan: Scan
    estimate: Estimate | None  # The trait's own peak, given no other locus, has None.


class _Stepping(Protocol):
    def next_query(self) -> Query | None: ...

    def take(self, query: Query, found: Scan | Untestable) -> None: ...


def find_loci(searches: Sequence["LocusSearch"], scan_all: ScanAll, apply: Apply = map) -> None:
    """Take each search to its end, after which its `loci` are final."""
    step_forward(searches, scan_all, apply)
    # A stepwise search then drops its weakest locus, until each is significant given the others.
    unsettled = [s for s in searches if s.settings.threshold == "stepwise" and len(s.loci) > 1]
    while unsettled:
        sweeps = [_Sweeps(search) for search in unsettled]
        _advance_together(sweeps, scan_all, map)
        are_final = apply(lambda sweep: sweep.search.keep_if_significant(sweep.placed), sweeps)
        unsettled = [s for s, is_final in zip(unsettled, are_final, strict=True) if not is_final]


def step_forward(searches: Sequence["LocusSearch"], scan_all: ScanAll, apply: Apply = map) -> None:
    """Add loci to each search, for as long as each is significant given those before it."""
    _advance_together(searches, scan_all, apply)


def _advance_together(searches: Sequence[_Stepping], scan_all: ScanAll, apply: Apply) -> None:
    while asked := [(search, query) for search in searches if (query := search.next_query())]:
        scans = scan_all([query for _, query in asked])
        answered = [(*pair, found) for pair, found in zip(asked, scans, strict=True)]
        list(apply(lambda answer: answer[0].take(*answer[1:]), answered))


class LocusSearch:
    """The loci of one trait, starting from the peak of its first scan."""

    def __init__(
        self, design: Design, scan: Scan, settings: Settings, between: Between | None = None
    ) -> None:
        self.design, self.scan, self.settings, self.between = design, scan, settings, between
        self.y = scan.y * scan.length
        self.loci = [Locus(design, scan, None)]
        # Each locus's peak, with the other marker that it needs if it lies between two markers.
        self.chosen: dict[int, tuple[int, ...]] = {scan.marker: ()}
        self._has_ended = False

    def markers(self, but: int | None = None) -> list[int]:
        """The markers that stand for the chosen loci, but for the locus with that peak."""
        loci = ((peak, *flanks) for peak, flanks in self.chosen.items() if peak != but)
        return [marker for locus in loci for marker in locus]

    def next_query(self) -> Query | None:
        """The scan for one more locus, given those that have been chosen."""
        if self._has_ended or len(self.chosen) >= self.settings.max_loci:
            return None
        fitted = self.markers()
        design, y = _GIVEN_LOCI[self.settings.threshold](self.design, self.y, fitted)
        return Query(design, f"{self.scan.name}\0{len(fitted) + 1}", y)

    def take(self, query: Query, found: Scan | Untestable) -> None:
        """Add the new peak if it is significant, and otherwise end the search."""
        fitted = self.markers()
        if isinstance(found, Untestable) or found.marker in fitted:
            self._has_ended = True
            return
        estimate = self._estimate(query.design, found)
        if estimate.log_p > math.log(self.settings.locus_alpha):
            self._has_ended = True
        elif not self._absorb_ghost(found.marker):
            if self.settings.threshold == "residual":
                effects = _effects_given(self.design, self.y, fitted, found.marker)
                found = replace(found, effects=effects)
            self.chosen[found.marker] = ()
            self.loci.append(Locus(query.design, found, estimate))

    def keep_if_significant(self, placed: list[tuple[Design, Scan]]) -> bool:
        """Keep the loci if each is significant given the others, and else drop the weakest.

        `placed` has each one's scan given the others. Returns whether the loci are now final.
        """
        if len(self.chosen) > 1:
            loci = [Locus(*locus, self._estimate(*locus)) for locus in placed]
            log_p = [locus.estimate.log_p for locus in loci if locus.estimate]
            if max(log_p) <= math.log(self.settings.locus_alpha):
                self.loci = loci
                return True
            del self.chosen[loci[int(np.argmax(log_p))].scan.marker]
        self.loci = [Locus(self.design, self.scan, None)]
        return len(self.chosen) <= 1

    def move(self, old: int, new: int) -> None:
        """A locus keeps its place in the order, and its interval if it moves to its other flank."""
        flanks = tuple({old, *self.chosen[old]} - {new}) if new in self.chosen[old] else ()
        self.chosen = dict(
            (new, flanks) if peak == old else (peak, kept) for peak, kept in self.chosen.items()
        )

    def _absorb_ghost(self, marker: int) -> bool:
        """If the marker only shows what is left of a chosen locus, give that locus its flanks."""
        for peak, flanks in self.chosen.items():
            if self.between and not flanks and len(stretch := self.between(peak, marker)):
                others = _with_loci(self.design, self.markers(but=peak))
                if interval := shared_interval(self.design.markers, others, self.y, stretch):
                    self.chosen[peak] = tuple(flank for flank in interval if flank != peak)
                    return True
        return False

    def _estimate(self, design: Design, scan: Scan) -> Estimate:
        settings, geometric = self.settings, None
        if settings.method == "geometric":
            geometric = estimate_geometric(design, scan, settings)
        return permute(
            [(design, scan)], settings, geometric=geometric, with_threshold=False
        ).estimate


class _Sweeps:
    """Move each locus in turn to the peak given the others, until a whole sweep moves none."""

    def __init__(self, search: LocusSearch) -> None:
        self.search = search
        self._start(0)

    def _start(self, sweep: int) -> None:
        self._sweep, self._peaks = sweep, list(self.search.chosen)
        self.placed: list[tuple[Design, Scan]] = []
        self._again: Query | None = None

    def next_query(self) -> Query | None:
        search = self.search
        if self._again:
            return self._again
        if len(self.placed) == len(self._peaks):
            if list(search.chosen) == self._peaks or self._sweep == _MOST_SWEEPS:
                return None
            self._start(self._sweep + 1)
        peak = self._peaks[len(self.placed)]
        design, y = _as_covariates(search.design, search.y, search.markers(but=peak))
        name = f"{search.scan.name}\0{len(self.placed) + 1} of {len(search.chosen)}"
        return Query(design, name, y, peak if self._sweep == _MOST_SWEEPS else None)

    def take(self, query: Query, found: Scan | Untestable) -> None:
        peak, self._again = self._peaks[len(self.placed)], None
        if isinstance(found, Untestable):  # The others leave this locus nothing to explain.
            del self.search.chosen[peak]
            self._start(0)
        elif peak not in scores_from(query.design, found, found.score - SCORE_TIE)[0]:
            self.search.move(peak, found.marker)
            self.placed.append((query.design, found))
        elif found.marker != peak:  # It is as good as the new peak, so it stays where it is.
            self._again = query._replace(at=peak)
        else:
            self.placed.append((query.design, found))


def _effects_given(base: Design, y: FloatArray, loci: list[int], marker: int) -> Effects:
    """Fit the marker together with the earlier loci, whose residuals lack a part of its effect."""
    design, left = _as_covariates(base, y, loci)
    length = math.sqrt(left @ left)
    return design.effects(left / length, length, base.markers.find(marker))


def _with_loci(base: Design, loci: list[int]) -> Model:
    columns = (base.markers.columns(base.markers.find(locus)) for locus in loci)
    covariates = np.column_stack([base.model.covariates, *columns])
    return Model(base.model.observed, base.model.strata, covariates)


def _unexplained(model: Model, y: FloatArray) -> FloatArray:
    left = model.residuals(y)
    is_perfect_fit = left @ left <= 1e-18 * (y @ y)  # What it leaves is only rounding.
    return np.zeros_like(left) if is_perfect_fit else left


def _as_residuals(base: Design, y: FloatArray, loci: list[int]) -> tuple[Design, FloatArray]:
    """The residual empirical threshold: what the loci leave unexplained of y is a new trait."""
    return base, _unexplained(_with_loci(base, loci), y)


def _as_covariates(base: Design, y: FloatArray, loci: list[int]) -> tuple[Design, FloatArray]:
    """The stepwise model: the loci's columns join the covariates."""
    model = _with_loci(base, loci)
    return base.under(model), _unexplained(model, y)


def _as_strata(base: Design, y: FloatArray, loci: list[int]) -> tuple[Design, FloatArray]:
    """The conditional empirical threshold: each combination of genotypes is a stratum."""
    markers = base.markers
    classes = [markers.classes(markers.find(locus)) for locus in loci]
    combinations = np.column_stack([base.model.strata, *classes])
    strata = np.unique(combinations, axis=0, return_inverse=True)[1].ravel()
    design = base.under(Model(base.model.observed, strata, base.model.covariates))
    return design, base.model.over_all_samples(y)[design.model.rows]


_GIVEN_LOCI = {"residual": _as_residuals, "conditional": _as_strata, "stepwise": _as_covariates}
