"""The paper's three steps. Where its estimator is not defined, the scan has said why."""

from geoperm.analysis.scan import Scanned
from geoperm.analysis.study import Study
from geoperm.common.arrays import FloatArray
from geoperm.common.settings import Settings
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve
from geoperm.geometric.pvalue import Geometric, geometric_pvalue


def count_partitions(study: Study, scanned: Scanned, settings: Settings) -> FloatArray | None:
    """The logarithm of C_U(r) / N_p."""
    unit, scans, _ = scanned
    return coverage_curve(study.design(unit, scans[0]), scans[0], settings) if scans else None


def estimate_capture(study: Study, scanned: Scanned, settings: Settings) -> FloatArray | None:
    """P(r, alpha)."""
    unit, scans, _ = scanned
    return capture_curve(study.design(unit, scans[0]), scans[0], settings) if scans else None


def geometric_estimate(
    scanned: Scanned, capture: FloatArray | None, coverage: FloatArray | None, settings: Settings
) -> Geometric:
    scans = scanned.scans
    return geometric_pvalue(scans[0], capture, coverage, settings) if scans else Geometric()
