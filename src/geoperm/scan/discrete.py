"""Whether a few samples decide how high a shuffle can score.

A rare allele scores its most when its few carriers have the trait's most extreme values. Many
shuffles share that one score, an atom of the null, and the data may be among them. A statistic
that is only nearly the observed one could then miss the atom, and turn p = 1 into p = 1e-10.
"""

import math

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray
from geoperm.markers.interface import Design

_FEW = 6  # carriers
_FEWEST_DF = 30
_ONE_SAMPLE = 0.9  # of the trait's sum of squares, which leaves too little to blur its atoms
_LEADING = 0.5
_NOTICEABLE = 0.05  # an atom's chance, over that of the commoner markers' scoring as high
_SURELY_PASSED = 20  # commoner markers expected above an atom, which then never is the top score


def has_discrete_null(design: Design, y: FloatArray) -> bool:
    """For residuals y. It does not depend on which sample has which value."""
    model = design.model
    if not (model.basis.shape[1] or design.markers.has_kinship or design.markers.context):
        return False  # the shuffles have the observed statistic as it is
    most = _LEADING if design.markers.has_kinship else _ONE_SAMPLE
    if model.df < _FEWEST_DF or np.abs(y).max() ** 2 > most:
        return True
    counts = design.cached("markers by carriers", lambda: _count_by_carriers(design))
    rare = counts[:-1]
    if not rare.any():
        return False

    carriers, ascending = np.arange(1, _FEW + 1), np.sort(y / np.sqrt(1 - model.leverages))
    sums = np.maximum(-ascending[:_FEW].cumsum(), ascending[::-1][:_FEW].cumsum())
    squares = np.minimum(sums**2 / carriers / (1 - carriers / model.n), 1)
    tails = special.betainc(design.df / 2, design.width / 2, 1 - squares)
    others = (counts.sum() - rare.cumsum()) * tails
    atoms = rare / np.array([math.comb(model.n, k) for k in carriers], dtype=float)
    return bool(np.any((atoms > _NOTICEABLE * others) & (others < _SURELY_PASSED)))


def one_sample_leads(design: Design, y: FloatArray) -> bool:
    """If so, it decides the far tail: a high score needs that value where the marker is largest,
    and the covariates' chance fit to the marker then counts for more than the other values."""
    return bool(design.model.basis.size and np.abs(y).max() ** 2 > _LEADING)


def _count_by_carriers(design: Design) -> FloatArray:
    """How many markers have one carrier, two, and so on; and last, more than a few."""
    carriers = np.rint(design.carriers[design.testable].clip(1, _FEW + 1)).astype(int)
    weights = design.markers.sampling_weights
    weights = None if weights is None else weights[design.testable]
    return np.bincount(carriers, weights, _FEW + 2)[1:].astype(float)
