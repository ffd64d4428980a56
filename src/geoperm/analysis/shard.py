"""The steps from the scan to the loci, each for all the units of a shard."""

from geoperm.analysis import geometric, loci
from geoperm.analysis.permute import permute_unit
from geoperm.analysis.result import Result
from geoperm.analysis.scan import Scanned, scan_together, scan_unit
from geoperm.analysis.searches import run_searches
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.arrays import FloatArray
from geoperm.base.parallel import map_traits
from geoperm.base.settings import Settings
from geoperm.geometric.pvalue import Geometric

Curves = list[FloatArray | None]


def scan_traits(study: Study, units: list[Unit], settings: Settings, threads: int) -> list[Scanned]:
    known = scan_together(study, units, settings, threads)
    return map_traits(lambda unit: scan_unit(study, unit, settings, known), units, threads)


def count_partitions(
    study: Study, scans: list[Scanned], settings: Settings, threads: int
) -> Curves:
    return map_traits(lambda one: geometric.count_partitions(study, one, settings), scans, threads)


def estimate_capture(
    study: Study, scans: list[Scanned], settings: Settings, threads: int
) -> Curves:
    return map_traits(lambda one: geometric.estimate_capture(study, one, settings), scans, threads)


def geometric_pvalues(
    scans: list[Scanned], capture: Curves, coverage: Curves, settings: Settings
) -> list[Geometric]:
    parts = zip(scans, capture, coverage, strict=True)
    return [geometric.geometric_estimate(*part, settings) for part in parts]


def permute_traits(
    study: Study, scans: list[Scanned], estimates: list[Geometric], settings: Settings, threads: int
) -> list[Result]:
    def permute(k: int) -> Result:
        return permute_unit(study, scans[k], estimates[k], settings)

    return map_traits(permute, range(len(scans)), threads)


def select_loci(
    study: Study, scans: list[Scanned], results: list[Result], settings: Settings, threads: int
) -> list[Result]:
    return run_searches(
        lambda k: loci.select_loci(study, scans[k], results[k], settings),
        range(len(scans)),
        settings,
        threads,
    )
