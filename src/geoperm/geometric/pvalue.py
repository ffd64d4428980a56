"""The geometric estimate of the permutation p-value."""

import math
from dataclasses import dataclass

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.base.cutoffs import LARGEST_ESTIMATE, LARGEST_NOMINAL, SMALLEST_NOMINAL
from geoperm.base.settings import Settings
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan


@dataclass(frozen=True)
class Geometric:
    """The estimate, with the reason if it is missing or unreliable."""

    log_p: float = math.nan  # This may be above 0, since serial counting overcounts.
    note: str = ""
    is_large: bool = False
    is_tiny: bool = False


def estimate_geometric(design: Design, scan: Scan, settings: Settings) -> Geometric:
    """Take the paper's three steps in one call: P(r, alpha), C_U(r) / N_p, and the p-value."""
    capture = capture_curve(design, scan, settings)
    return geometric_pvalue(scan, capture, coverage_curve(design, scan, settings), settings)


def log_general_pvalue(capture: FloatArray, log_coverage: FloatArray) -> float:
    """Return log p by the paper's Proposition 3: p = sum of P(r, alpha) (C_U(r) - C_U(r - 1)) /
    N_p.

    `capture` is P(r, alpha) and `log_coverage` is log(C_U(r) / N_p), both for r = 0 to n / 2. The
    result is NaN if the sum is 0.
    """
    if not len(inside := capture.nonzero()[0]):
        return math.nan
    radii = inside[-1] + 1
    scale = max(log_coverage[:radii].max(), -1e300)
    coverage = np.exp(log_coverage[:radii] - scale)
    total = capture[0] * coverage[0] + capture[1:radii] @ (coverage[1:] - coverage[:-1])
    return scale + math.log(total) if total > 0 else math.nan


def log_hypersphere_pvalue(capture: FloatArray, log_coverage: FloatArray) -> float:
    """Return log p by the paper's equation 2.4: p = C_U(r_alpha) / N_p.

    Here r_alpha is the last radius at which P(r, alpha) >= 1/2. The arguments are as in
    `log_general_pvalue`.
    """
    inside = np.flatnonzero(capture >= 0.5)
    log_p = log_coverage[inside[-1]] if len(inside) else -math.inf
    return float(log_p) if log_p > -math.inf else math.nan


def geometric_pvalue(
    scan: Scan, capture: FloatArray | None, log_coverage: FloatArray | None, settings: Settings
) -> Geometric:
    """Combine the two curves in the chosen form, and say if the paper would distrust the result."""
    if capture is None:
        return Geometric(note=scan.not_geometric if settings.flips else "flips is 0")
    if log_coverage is None:
        return Geometric(note="too costly to count for so many samples and unlinked markers")
    form = log_general_pvalue if settings.geometric_form == "general" else log_hypersphere_pvalue
    log_p, log_nominal = form(capture, log_coverage), scan.test.log_p(scan.score)
    if math.isnan(log_p):
        return Geometric(note="too few significant profiles among the flips")
    if log_nominal > math.log(LARGEST_NOMINAL) or log_p > math.log(LARGEST_ESTIMATE):
        return Geometric(log_p, "unreliable: p is large", is_large=True)
    if log_nominal < math.log(SMALLEST_NOMINAL):
        return Geometric(log_p, f"unreliable: nominal p is below {SMALLEST_NOMINAL}", is_tiny=True)
    return Geometric(log_p)


def has_geometric(scan: Scan, settings: Settings) -> bool:
    """Whether the paper's estimator is wanted, and is defined for the trait."""
    return bool(settings.flips and not scan.not_geometric)
