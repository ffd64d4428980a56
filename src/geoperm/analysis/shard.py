"""The first steps of `chain`, each for a whole shard, as the rules of a genome scan take them."""

from collections.abc import Callable
from typing import TypeVar

from geoperm.analysis.batch import Batch, Scanned, for_each_unit
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.arrays import FloatArray
from geoperm.base.settings import Settings
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve
from geoperm.geometric.pvalue import Geometric, geometric_pvalue, has_geometric
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan

Found = TypeVar("Found")
Curves = list[FloatArray | None]


def scan_traits(study: Study, units: list[Unit], settings: Settings, threads: int) -> list[Scanned]:
    """Find the best marker of each trait."""

    def scan(batch: Batch, unit: Unit) -> Scanned:
        return batch.scan(unit).without_designs()

    return list(for_each_unit(scan, study, units, settings, threads))


def count_partitions(
    study: Study, scans: list[Scanned], settings: Settings, threads: int
) -> Curves:
    """The logarithm of the paper's C_U(r) / N_p, for each unit that has its estimator."""
    return _curves(coverage_curve, study, scans, settings, threads)


def estimate_capture(
    study: Study, scans: list[Scanned], settings: Settings, threads: int
) -> Curves:
    """The paper's P(r, alpha), for each unit that has its estimator."""
    return _curves(capture_curve, study, scans, settings, threads)


def geometric_pvalues(
    scans: list[Scanned], capture: Curves, coverage: Curves, settings: Settings
) -> list[Geometric]:
    """Combine the two curves into the paper's estimate."""
    return [
        geometric_pvalue(scanned.scans[0], inside, covered, settings)
        if scanned.scans
        else Geometric()
        for scanned, inside, covered in zip(scans, capture, coverage, strict=True)
    ]


def _curves(
    curve: Callable[[Design, Scan, Settings], FloatArray | None],
    study: Study,
    scans: list[Scanned],
    settings: Settings,
    threads: int,
) -> Curves:
    def curve_of(batch: Batch, k: int) -> FloatArray | None:
        if not (scans[k].scans and has_geometric(scans[k].scans[0], settings)):
            return None
        return curve(*batch.resume(scans[k]).traits[0], settings)

    return for_each_scanned(curve_of, study, scans, settings, threads)


def for_each_scanned(
    work: Callable[[Batch, int], Found],
    study: Study,
    scans: list[Scanned],
    settings: Settings,
    threads: int,
) -> list[Found]:
    """The work is given each unit's batch, and the unit's place among the scans."""
    units = [scanned.unit for scanned in scans]
    place = {unit.number: k for k, unit in enumerate(units)}

    def at_unit(batch: Batch, unit: Unit) -> Found:
        return work(batch, place[unit.number])

    return list(for_each_unit(at_unit, study, units, settings, threads, will_scan=False))
