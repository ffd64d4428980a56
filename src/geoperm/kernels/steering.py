"""Correct a tilt in mid-draw, so that the sum ends just past its target."""

import numpy as np

from geoperm.kernels.compiler import helper
from geoperm.kernels.lanes import Lanes, absolute, exp, larger, root, smaller, where

_SLACK = 0.05  # the least variance of theta S that steering reckons with
_STEEPEST = 12  # times the tilt


@helper
def _hazard(x: Lanes) -> Lanes:
    """The normal density over its upper tail, within 7%."""
    below = smaller(x, 0)
    return larger((x + root(x * x + 8 / np.pi)) * 0.5, 0.4) * exp(below * below * -0.5)


@helper
def steering(theta: Lanes, shortfall: Lanes, variance: Lanes) -> Lanes:
    """What to add to theta so that the draw is, as nearly as may be, a plain shuffle that reaches
    the target. This is the slope of the log chance of that, were the rest of S normal."""
    untilted = where(theta > 0, shortfall, 0 - shortfall) + absolute(theta) * variance
    sharpness = 1 / root(variance + _SLACK / (theta * theta + 1e-6))
    wanted = smaller(_hazard(untilted * sharpness) * sharpness, _STEEPEST * absolute(theta))
    return where(theta > 0, wanted, 0 - wanted) - theta
