"""A walk for real-valued markers that are mostly whole numbers, as well-imputed dosages are."""

import numpy as np

from geoperm.base.arrays import Array, FloatArray
from geoperm.kernels.neighbours import nearest_before
from geoperm.kernels.product import Shortcut, list_real_steps
from geoperm.kernels.walk import Walk
from geoperm.markers.bits import pack_bits, step_squares
from geoperm.null_model.linear import Model

_WORTH_IT = 0.4  # of the terms of a matrix product
SHORTEST = 0.05  # a marker with less length left would magnify the rounding of the walk

_NONE = np.empty(0, np.float32)
_NOWHERE, _NO_ROWS = np.empty(0, np.uint32), _NONE[:, None]
NO_SHORTCUT = Shortcut(Walk(_NOWHERE, _NONE, _NOWHERE, _NOWHERE, _NONE), _NONE, _NO_ROWS, _NO_ROWS)


def find_shortcut(values: Array, lengths: FloatArray, model: Model) -> Shortcut:
    """For markers x all samples, whose residuals have those lengths, or 0 if they are constant."""
    fitted = np.vstack([model.indicators.T, model.basis.T]).astype(np.float32, order="C")
    if (lengths[lengths > 0] < SHORTEST).any():
        return NO_SHORTCUT
    if not (walk := find_walk(values, model, 2 * fitted.size)):
        return NO_SHORTCUT
    scale = np.divide(1, lengths, out=np.zeros(len(values), np.float32), where=lengths > 0)
    return Shortcut(walk, scale, fitted, _NO_ROWS)


def find_walk(values: Array, model: Model, other_terms: int) -> Walk | None:
    """None if, with those terms to make a shuffle's residuals, a matrix product is as quick."""
    some = values[:: len(values) // 100 + 1]
    if np.mean(some != np.rint(some)) + other_terms / len(values) / model.n > _WORTH_IT:
        return None
    own = values.take(model.rows, axis=1).astype(np.float32, copy=False)
    ones, twos = pack_bits(own > 0.5), pack_bits(own > 1.5)
    parent, _ = nearest_before(np.vstack([ones, twos]), step_squares(ones, twos, model.n))
    walk = Walk(parent, *list_real_steps(own, parent))
    return walk if len(walk.sample) + other_terms <= _WORTH_IT * own.size else None
