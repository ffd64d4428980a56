"""Correct a tilt in mid-draw, so that the sum ends just past its target."""

from geoperm.kernels.compiler import helper
from geoperm.kernels.lanes import Lanes, absolute, root, smaller, where

_SLACK = 0.3  # the least variance of theta S that steering reckons with


@helper
def steering(theta: Lanes, shortfall: Lanes, variance: Lanes) -> Lanes:
    """What to add to theta so that the draw is, as nearly as may be, a plain shuffle that reaches
    the target. This is the slope of the log chance of that, were the rest of S normal."""
    variance += _SLACK / (theta * theta + 1e-6)
    untilted = where(theta > 0, shortfall, 0 - shortfall) + absolute(theta) * variance
    wanted = (untilted + root(untilted * untilted + 4 * variance)) / (2 * variance)
    wanted = smaller(wanted, 4 * absolute(theta))
    return where(theta > 0, wanted, 0 - wanted) - theta
