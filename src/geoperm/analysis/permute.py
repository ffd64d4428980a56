"""The step that gives a scanned unit its permutation p-value, and so its result."""

from dataclasses import replace

import numpy as np

from geoperm.analysis.result import Carriers, Peak, Result, peak_of, probability
from geoperm.analysis.scan import Scanned
from geoperm.analysis.study import Study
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


def _carriers(design: Design, scan: Scan) -> Carriers:
    genotype = design.markers.columns(design.markers.find(scan.marker))[design.model.rows, 0]
    copies = genotype[genotype > 0.5]
    return Carriers(len(copies), len(genotype[genotype < 1.5]), copies.sum(dtype=float))
