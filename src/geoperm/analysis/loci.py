"""The step that finds a unit's further loci, and every locus's support interval."""

from dataclasses import replace
from functools import partial

from geoperm.analysis.pairs import suggestive_pairs
from geoperm.analysis.result import LocusResult, Result, peak_of
from geoperm.analysis.scan import Scanned
from geoperm.analysis.study import Study
from geoperm.base.settings import Settings
from geoperm.loci.forward import Search, trait_loci


def select_loci(
    study: Study, scanned: Scanned, result: Result, settings: Settings
) -> Search[Result]:
    """A group's loci are its best trait's. One that is given no other has the unit's p-value."""
    if not scanned.scans:
        return result
    unit, scan = scanned.unit, scanned.named(result.trait)
    design, locate = study.design(unit, scan), partial(study.locator.support, window=unit.window)
    if settings.method == "geometric" and study.genotypes.breeding == "unrelated":
        settings = replace(settings, flips=0)  # the paper's estimator is for no locus of theirs
    home, loci = locate(design, scan), []
    found = yield from trait_loci(design, scan, settings)
    for rank, (given, own, estimate) in enumerate(found, start=1):
        peak = peak_of(own, estimate, unit.window) if estimate else result.peak
        support = locate(given, own) if estimate else home
        loci.append(LocusResult(unit.number, rank, peak, support, own.effects.terms))
    suggestive = suggestive_pairs(study, scanned, settings)
    return result._replace(also_at=home.also_at, loci=tuple(loci), suggestive=suggestive)
