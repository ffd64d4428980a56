"""An upper bound on a p-value that lies beyond what the sampler can estimate."""

import math

from geoperm.base.settings import Settings
from geoperm.markers.interface import Null
from geoperm.permute.estimate import Estimate, Flag
from geoperm.permute.importance import importance_pvalue

_HALVINGS = 7
_ERRORS_ADDED = 2


def upper_bound(null: Null, failed: Estimate, name: str, settings: Settings) -> Estimate:
    """A lower threshold is reached at least as often. So its chance bounds p, and the highest one
    that the sampler can still estimate gives the best bound. That is sought by bisection."""
    bound, low, high = Estimate(0.0, 0.0, "importance"), 0.0, null.threshold
    for step in range(_HALVINGS):
        middle, key = (low + high) / 2, settings.key(name, f"bound {step}")
        found = importance_pvalue(null.at(middle), settings.precision, key, may_give_up=True)
        if found.flags & Flag.FAILED:
            high = middle
        else:
            low, bound = middle, found
    log_p = bound.log_p + math.log1p(_ERRORS_ADDED * bound.relative_se)
    if Flag.UNREACHED not in failed.flags:  # whose estimate is no more than a guess
        log_p = max(log_p, failed.log_p)
    return Estimate(min(log_p, 0.0), bound.relative_se, "importance", Flag.BOUND)
