"""The first step: find the best marker of each trait of a unit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.analysis.study import Study
from geoperm.analysis.units import Trait, Unit
from geoperm.base.settings import Settings
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.streamed import scan_streamed
from geoperm.scan.trait import Query, query_of, scan_complete, scan_trait

_UNITS_A_PASS = 512
Known = dict[tuple[int, int, int], Scan | Untestable]


class Scanned(NamedTuple):
    unit: Unit
    scans: list[Scan]  # of the traits that can be tested
    untestable: Untestable | None = None  # the first that cannot

    @property
    def name(self) -> str:
        """That of its first trait."""
        return self.scans[0].name if self.scans else self.unit.traits[0].name

    def named(self, trait: str) -> Scan:
        return next(scan for scan in self.scans if scan.name == trait)


def scan_unit(study: Study, unit: Unit, settings: Settings, known: Known | None = None) -> Scanned:
    """`known` is from `scan_together`."""
    if known is None and study.layout.sample:
        known = scan_together(study, [unit], settings)

    def scan(trait: Trait) -> Scan | Untestable:
        if known and _key(unit, trait) in known:
            return known[_key(unit, trait)]
        values = study.traits[trait.row]
        if unit.obstacle:
            return Untestable(trait.name, int(np.count_nonzero(~np.isnan(values))), unit.obstacle)
        return scan_trait(study.window(unit).scanner, trait.name, values, settings)

    found = list(map(scan, unit.traits))
    scans = [own for own in found if isinstance(own, Scan)]
    if len(scans) > 1:
        scans = [replace(own, not_geometric="not defined for a group of traits") for own in scans]
    elif study.genotypes.breeding == "unrelated":
        reason = "defined for crosses, not for unrelated samples"
        scans = [replace(own, not_geometric=reason) for own in scans]
    return Scanned(unit, scans, next((own for own in found if isinstance(own, Untestable)), None))


def scan_units(study: Study, units: list[Unit], settings: Settings) -> Iterator[Scanned]:
    """One after another, for a caller that looks at each window while it is open."""
    for first in range(0, len(units), _UNITS_A_PASS):
        some = units[first : first + _UNITS_A_PASS]
        known = scan_together(study, some, settings)
        yield from (scan_unit(study, unit, settings, known) for unit in some)


def scan_together(study: Study, units: list[Unit], settings: Settings, threads: int = 1) -> Known:
    """The traits that share their markers and samples, or a pass over the disk. They cost less."""
    is_streamed = study.layout.sample is not None
    sharing = [own for own in units if not own.obstacle and (is_streamed or own.has_all_markers)]
    if not sharing:
        return {}
    with threadpool_limits(threads):
        if is_streamed:
            return _scan_streamed(study, sharing, settings)
        names = {trait.row: trait.name for unit in sharing for trait in unit.traits}
        scanner, rows = study.window(sharing[0]).scanner, list(names)
        found = scan_complete(scanner, list(names.values()), study.traits[rows], settings)
    return {(rows[k], 0, 0): scan for k, scan in found.items()}


def _scan_streamed(study: Study, units: list[Unit], settings: Settings) -> Known:
    asked = {
        _key(unit, trait): query_of(
            study.window(unit).scanner, trait.name, study.traits[trait.row], settings
        )
        for unit in units
        for trait in unit.traits
    }
    queries = {key: own for key, own in asked.items() if isinstance(own, Query)}
    scans = dict(zip(queries, scan_streamed(list(queries.values()), settings), strict=True))
    return {key: own if isinstance(own, Untestable) else scans[key] for key, own in asked.items()}


def _key(unit: Unit, trait: Trait) -> tuple[int, int, int]:
    """A trait that is in two groups may be without other markers in each."""
    return trait.row, unit.without.start, unit.without.stop
