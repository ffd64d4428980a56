"""Whether some samples are so much closer kin than others that shuffling them is wrong.

In a simple cross or an unrelated cohort, two samples that are alike in one half of the genome are
no more alike in the other. So the kinship is built from each half, and the two are compared.
"""

import math
from dataclasses import dataclass

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.null_model.linear import Model

_HARMFUL = 0.1
_BEYOND_CHANCE = 5  # standard errors


@dataclass(frozen=True)
class Relatedness:
    correlation: float  # of the two halves' kinships, over pairs of samples
    inflation: float  # about what a fully heritable trait adds to the variance of a marker's t
    pairs: int

    @property
    def needs_kinship(self) -> bool:
        beyond_chance = self.correlation * math.sqrt(self.pairs) > _BEYOND_CHANCE
        return beyond_chance and self.inflation > _HARMFUL


def compare_halves(model: Model, one: FloatArray, other: FloatArray) -> Relatedness:
    """From two kinship matrices of unlinked markers, after the strata and covariates."""
    a, b = _excess(model, one), _excess(model, other)
    shared = float(np.vdot(a, b))
    correlation = shared / (math.sqrt(np.vdot(a, a) * np.vdot(b, b)) or 1)
    return Relatedness(correlation, shared / max(model.df, 1), model.df * (model.df - 1) // 2)


def _excess(model: Model, kinship: FloatArray) -> FloatArray:
    """Each pair's kinship, beyond what the residuals of unrelated samples would have."""
    left = model.residuals(model.residuals(kinship[np.ix_(model.rows, model.rows)]).T)
    unrelated = model.residuals(np.eye(model.n))
    # Samples differ in their own variance, which the projection spreads over their pairs.
    own = np.diag(left) / np.maximum(np.diag(unrelated), 0.1)
    excess = left - model.residuals(unrelated * own)
    np.fill_diagonal(excess, 0)
    return excess / (own.mean() or 1)
