"""The paper's three steps. Where its estimator is not defined, the scan has said why."""

from geoperm.analysis.scan import Scanned
from geoperm.analysis.study import Study
from geoperm.base.arrays import FloatArray
from geoperm.base.settings import Settings
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve
from geoperm.geometric.pvalue import Geometric, geometric_pvalue
from geoperm.scan.result import Scan


def count_partitions(study: Study, scanned: Scanned, settings: Settings) -> FloatArray | None:
    """The logarithm of C_U(r) / N_p."""
    scan = _estimable(scanned, settings)
    return coverage_curve(study.design(scanned.unit, scan), scan, settings) if scan else None


def estimate_capture(study: Study, scanned: Scanned, settings: Settings) -> FloatArray | None:
    """P(r, alpha)."""
    scan = _estimable(scanned, settings)
    return capture_curve(study.design(scanned.unit, scan), scan, settings) if scan else None


def geometric_estimate(
    scanned: Scanned, capture: FloatArray | None, coverage: FloatArray | None, settings: Settings
) -> Geometric:
    scans = scanned.scans
    return geometric_pvalue(scans[0], capture, coverage, settings) if scans else Geometric()


def _estimable(scanned: Scanned, settings: Settings) -> Scan | None:
    """Asked first, since a trait with gaps would have its design made anew for nothing."""
    scans = scanned.scans
    return scans[0] if settings.flips and scans and not scans[0].not_geometric else None
