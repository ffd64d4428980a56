"""All the steps, one unit after another. For a genome scan, the workflow has a rule for each."""

from geoperm.analysis.geometric import count_partitions, estimate_capture, geometric_estimate
from geoperm.analysis.loci import select_loci
from geoperm.analysis.permute import permute_unit
from geoperm.analysis.result import Result
from geoperm.analysis.scan import scan_together, scan_unit
from geoperm.analysis.searches import run_searches
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.settings import Settings
from geoperm.loci.forward import Search


def analyse_units(
    study: Study, units: list[Unit], settings: Settings, threads: int = 1, with_loci: bool = True
) -> list[Result]:
    known = scan_together(study, units, settings, threads)

    def analyse(unit: Unit) -> Search[Result]:
        scanned = scan_unit(study, unit, settings, known)
        coverage = count_partitions(study, scanned, settings)
        capture = estimate_capture(study, scanned, settings)
        geometric = geometric_estimate(scanned, capture, coverage, settings)
        result = permute_unit(study, scanned, geometric, settings)
        return (yield from select_loci(study, scanned, result, settings)) if with_loci else result

    return run_searches(analyse, units, settings, threads)
