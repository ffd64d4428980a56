"""The paper's three steps in one call."""

from geoperm.base.settings import Settings
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve
from geoperm.geometric.pvalue import Geometric, geometric_pvalue
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan


def estimate_geometric(design: Design, scan: Scan, settings: Settings) -> Geometric:
    capture = capture_curve(design, scan, settings)
    return geometric_pvalue(scan, capture, coverage_curve(design, scan, settings), settings)
