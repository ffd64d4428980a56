"""The step that finds a unit's further loci, and every locus's support interval."""

from dataclasses import replace
from functools import partial

import numpy as np

from geoperm.analysis.pairs import suggestive_pairs
from geoperm.analysis.result import LocusResult, Result, peak_of
from geoperm.analysis.scan import Scanned
from geoperm.analysis.study import Study
from geoperm.base.arrays import IntArray
from geoperm.base.settings import Settings
from geoperm.loci.forward import Search, trait_loci
from geoperm.markers.build import expected_genotypes

_LINKED = 11  # the chi-square of two markers, which unlinked ones reach once in a thousand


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
    found = yield from trait_loci(design, scan, settings, partial(_between, study, unit.window))
    for rank, (given, own, estimate) in enumerate(found, start=1):
        peak = peak_of(own, estimate, unit.window) if estimate else result.peak
        support = locate(given, own) if estimate else home
        loci.append(LocusResult(unit.number, rank, peak, support, own.effects.terms))
    suggestive = suggestive_pairs(study, scanned, settings)
    return result._replace(also_at=home.also_at, loci=tuple(loci), suggestive=suggestive)


def _between(study: Study, window: slice, one: int, other: int) -> IntArray:
    """The markers of a cross from one to another, or none if they are not on one chromosome.

    They are numbered from the window's start. Without a map, the order of the scan stands for one.
    """
    genotypes, none = study.genotypes, np.empty(0, np.int64)
    if genotypes.breeding == "unrelated":
        return none
    ends = genotypes.markers["chrom"].iloc[[window.start + one, window.start + other]]
    order = study.layout.genome_order
    if ends.isna().all() and order is not None:
        first, last = np.flatnonzero(np.isin(order, [one, other]))
        calls = expected_genotypes(genotypes.read_calls(np.array(sorted([one, other]))))
        is_linked = len(genotypes.samples) * np.corrcoef(calls)[0, 1] ** 2 > _LINKED
        return order[first : last + 1] if is_linked else none
    return np.arange(min(one, other), max(one, other) + 1) if ends.iloc[0] == ends.iloc[1] else none
