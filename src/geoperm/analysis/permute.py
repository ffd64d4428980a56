"""The step that gives a scanned unit its permutation p-value, and so its result."""

from dataclasses import replace

import numpy as np

from geoperm.analysis.context_term import fit_context_term
from geoperm.analysis.result import Carriers, ContextTerm, Peak, Result, peak_of, probability
from geoperm.analysis.scan import Scanned
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.geometric.pvalue import Geometric
from geoperm.markers.interface import Design
from geoperm.permute.choose import permute, permute_group
from geoperm.permute.shared_null import permute_shared
from geoperm.scan.result import Scan
from geoperm.scan.trait import transformed


def permute_unit(
    study: Study, scanned: Scanned, geometric: Geometric, settings: Settings
) -> Result:
    """A null is shared only on a whole genome in memory. Any other window serves few units."""
    unit, scans, untestable = scanned
    if study.layout.sample and study.layout.sample.refusal and settings.method != "direct":
        raise InputError(study.layout.sample.refusal)
    if untestable and not scans:
        return Result(unit.number, untestable.name, untestable.n, Peak(note=untestable.reason))
    designs, best = [study.design(unit, scan) for scan in scans], 0
    if len(scans) > 1:
        group = list(zip(designs, scans, strict=True))
        best, permuted = permute_group(group, str(unit.group), settings)
    elif unit.has_all_markers and not study.layout.sample:
        permuted = permute_shared(designs[0], scans[0], geometric, settings)
    else:
        permuted = permute(designs[0], scans[0], geometric, settings)
    design, scan = designs[best], _with_main_effect(study, scanned, scans[best], settings)
    return Result(
        unit=unit.number,
        trait=scan.name,
        n=len(scan.y),
        peak=peak_of(scan, permuted.estimate, unit.window),
        p_geometric=probability(geometric.log_p),
        geometric_note=geometric.note or None,
        lod_threshold=permuted.lod_threshold,
        group_size=len(scans),
        carriers=Carriers() if unit.is_genome_wide else _carriers(design, scan),
        context_term=_context_term(study, unit, design, scan, settings),
    )


def _with_main_effect(study: Study, scanned: Scanned, scan: Scan, settings: Settings) -> Scan:
    """Of paired lines, that is the peak's effect on their baselines."""
    if not study.null.pairing:
        return scan
    design = study.design(scanned.unit, scan)
    baseline = study.null.pairing.baseline(scanned.unit.trait(scan.name).row)
    y = design.model.residuals(transformed(baseline[design.model.rows], settings))
    if not (length := float(np.linalg.norm(y))):
        return scan
    fit = design.effects(y / length, length, design.markers.find(scan.marker))
    effects = replace(scan.effects, main_effect=fit.effect, main_effect_se=fit.effect_se)
    return replace(scan, effects=effects)


def _context_term(
    study: Study, unit: Unit, design: Design, scan: Scan, settings: Settings
) -> ContextTerm:
    """It is fitted only for a model that tensorQTL has: of one product, and with no kinship."""
    context = study.null.context
    if unit.is_genome_wide or not (context or study.null.pairing):
        return ContextTerm()
    if not context or design.width > 1 or design.with_kinship:
        return ContextTerm(design.df)
    trait = transformed(study.traits[unit.trait(scan.name).row][design.model.rows], settings)
    return fit_context_term(design.model, context, _peak_genotype(design, scan), trait)


def _carriers(design: Design, scan: Scan) -> Carriers:
    genotype = _peak_genotype(design, scan)
    copies = genotype[genotype > 0.5]
    return Carriers(len(copies), len(genotype[genotype < 1.5]), copies.sum(dtype=float))


def _peak_genotype(design: Design, scan: Scan) -> FloatArray:
    return design.markers.columns(design.markers.find(scan.marker))[design.model.rows, 0]
