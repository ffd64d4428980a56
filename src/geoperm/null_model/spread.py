"""Along which axes some samples weigh more in the markers' scores than others."""

import math

import numpy as np
from scipy import special

from geoperm.base import cutoffs
from geoperm.base.arrays import Array, BoolArray, FloatArray
from geoperm.null_model.linear import Model

_MARKERS_COMPARED = 256


def genotypes_differ_along(axes: FloatArray, genotypes: Array, model: Model) -> BoolArray:
    """Test each axis against the samples' squared genotypes, which are their weights in a score.

    `axes` is the model's n rows x axes, and `genotypes` is m markers x all samples. Each marker has
    a z for each axis. The sum of those and the sum of their squares are both tested, with the
    variances that the markers' correlations give them.
    """
    some = genotypes[:: len(genotypes) // _MARKERS_COMPARED + 1].take(model.rows, axis=1)
    weights = model.centred(np.square(model.centred(some.astype(np.float32))))
    lengths = np.linalg.norm(weights, axis=1)
    weights = weights[lengths > 1e-3] / lengths[lengths > 1e-3, None]
    if not len(weights):
        return np.zeros(axes.shape[1], dtype=bool)
    z = weights @ axes.astype(np.float32) * math.sqrt(model.n - len(model.sizes))
    correlations = weights @ weights.T
    independent = 1 / np.mean(correlations**2)
    p_of_squares = special.chdtrc(independent, independent * np.mean(z**2, axis=0))
    error_of_mean = math.sqrt(max(correlations.mean(), 1e-9))
    p_of_sum = 2 * special.ndtr(-np.abs(z.mean(axis=0)) / error_of_mean)
    return np.minimum(p_of_squares, p_of_sum) < cutoffs.SPREAD_LEVEL / 2 / z.shape[1]
