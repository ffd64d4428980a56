"""The first step: find the best marker of each trait of a unit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.analysis.study import Study
from geoperm.analysis.units import Trait, Unit
from geoperm.base.settings import Settings
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.trait import scan_complete, scan_trait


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


def scan_unit(
    study: Study, unit: Unit, settings: Settings, known: dict[int, Scan | Untestable] | None = None
) -> Scanned:
    """`known` is from `scan_together`."""

    def scan(trait: Trait) -> Scan | Untestable:
        if known and trait.row in known:
            return known[trait.row]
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


def scan_together(
    study: Study, units: list[Unit], settings: Settings, threads: int = 1
) -> dict[int, Scan | Untestable]:
    """By their rows, the traits that share both markers and samples. So they cost far less."""
    sharing = [unit for unit in units if unit.is_genome_wide]
    if not sharing:
        return {}
    names = {trait.row: trait.name for unit in sharing for trait in unit.traits}
    scanner, rows = study.window(sharing[0]).scanner, list(names)
    with threadpool_limits(threads):
        found = scan_complete(scanner, list(names.values()), study.traits[rows], settings)
    return {rows[k]: scan for k, scan in found.items()}
