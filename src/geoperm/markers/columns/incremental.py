"""A walk for real-valued markers that are mostly whole numbers, as well-imputed dosages are."""

from functools import partial

import numpy as np

from geoperm.base.arrays import Array, FloatArray
from geoperm.kernels.neighbours import nearest_before
from geoperm.kernels.product import IncrementalUpdate, list_real_steps
from geoperm.kernels.walk import LOOKBACK, Walk, walk_within
from geoperm.markers.bits import pack_bits, step_squares
from geoperm.null_model.linear import Model

_WORTH_IT = 0.15  # steps for each term of a matrix product, which is quick in bytes
SHORTEST = 0.05  # a marker with less length left would magnify the rounding of the walk

_NONE = np.empty(0, np.float32)
_NOWHERE, _NO_ROWS = np.empty(0, np.uint32), _NONE[:, None]
NO_UPDATE = IncrementalUpdate(Walk(_NOWHERE, _NONE, _NOWHERE, _NOWHERE, _NONE), _NONE, _NO_ROWS)


def find_update(values: Array, lengths: FloatArray, model: Model) -> IncrementalUpdate:
    """For markers x all samples, which have those lengths in the shuffles, or 0 if constant."""
    if (lengths[lengths > 0] < SHORTEST).any() or not (walk := find_walk(values, model, _WORTH_IT)):
        return NO_UPDATE
    if model.basis.size:
        own = model.centred(model.on_rows(values).astype(np.float32, copy=False))
        if (np.vecdot(own, own) > 1.001 * lengths**2)[lengths > 0].any():  # some have lost a part
            return NO_UPDATE
    scale = np.divide(1, lengths, out=np.zeros(len(values), np.float32), where=lengths > 0)
    return IncrementalUpdate(walk, scale, _NO_ROWS)


def update_within(
    whole: IncrementalUpdate, rows: slice, values: Array, model: Model
) -> IncrementalUpdate:
    """For a run of the markers, which have those values."""
    if not len(whole.scale):
        return whole
    head = values[:LOOKBACK].take(model.rows, axis=1).astype(np.float32, copy=False)
    walk = walk_within(whole.walk, rows, partial(list_real_steps, head))
    return whole._replace(walk=walk, scale=whole.scale[rows])


def find_walk(values: Array, model: Model, most: float) -> Walk | None:
    """None if it has more than that share of the terms of a matrix product."""
    some = values[:: len(values) // 100 + 1]
    if np.mean(some != np.rint(some)) > most:
        return None
    own = np.ascontiguousarray(model.on_rows(values), np.float32)
    ones, twos = pack_bits(own > 0.5), pack_bits(own > 1.5)
    parent, _ = nearest_before(np.vstack([ones, twos]), step_squares(ones, twos, model.n))
    walk = Walk(parent, *list_real_steps(own, parent))
    return walk if len(walk.sample) <= most * own.size else None
