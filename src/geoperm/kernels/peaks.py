"""Where shuffled traits peak. Each lane has one trait, and all lanes share each shuffle."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x2,
    UInt32x1,
    UInt32x2,
    allocating,
    kernel,
)
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    absolute,
    count,
    lane_table,
    lanes,
    larger,
    load,
    store,
    where,
)
from geoperm.kernels.walk import LOOKBACK, Walk


@allocating
def _refit(table: Array, rows: Array, covariates: Array) -> None:
    """Replace each column of the table, which has length 1, by its residuals on the covariates.

    The residuals are scaled to length 1 again. `covariates` is q x n and orthonormal, and `rows`
    (n) has the samples' rows in the table.
    """
    left = lanes(1)
    for direction in covariates:
        along = lanes(0)
        for i in range(len(rows)):
            along += direction[i] * load(table, rows[i])
        for i in range(len(rows)):
            store(table, rows[i], load(table, rows[i]) - direction[i] * along)
        left -= along * along
    squares = lane_table(1)
    store(squares, 0, larger(left, 1e-6))
    length = load(np.sqrt(squares), 0)
    for row in rows:
        store(table, row, load(table, row) / length)


@allocating
def _peaks(walk: Walk, scale: Array, table: Array, limits: Array) -> tuple[Lanes, Lanes]:
    """Return each lane's top score and its marker, or its cut and -1 if no score passes that."""
    parent, carry, start, sample, change = walk
    recent = lane_table(LOOKBACK if len(parent) else 0)
    total, best = lanes(0), lane_table(2)
    store(best, 0, load(limits, 1))
    store(best, 1, lanes(-1))
    for k in range(len(carry)):
        if len(parent):
            total = load(recent, parent[k] % LOOKBACK)
        total = total * carry[k]
        for step in range(start[k], start[k + 1]):
            total += change[step] * load(table, sample[step])
        if len(parent):
            store(recent, k % LOOKBACK, total)
        score, top = (absolute(total) - load(limits, 0)) * scale[k], load(best, 0)
        if count(score > top):
            store(best, 1, where(score > top, k, load(best, 1)))
            store(best, 0, larger(score, top))
    return load(best, 0), load(best, 1)


@kernel
def walk_peaks(
    walk: Walk,
    scale: Float32x1,
    rows: UInt32x1,
    covariates: Float32x2,
    traits: Float32x2,
    limits: Float32x2,
    shuffles: UInt32x2,
    samples: int,
) -> tuple[Array, Array]:
    """Scan LANES traits under each shuffle, fitting the covariates again (Freedman and Lane).

    `traits` is n x LANES, `shuffles` is shuffles x n, and `covariates` is q x n and orthonormal.
    `rows` (n) says which of the walk's `samples` are observed, and `scale` (m) is one over each
    marker's length. `limits` is 2 x LANES: each trait's Yates' correction, and the cut that its
    peak must pass.

    Return the top scores and their markers, both as shuffles x LANES. The marker is -1 if no score
    passes the cut.
    """
    maxima = np.empty((len(shuffles), LANES), np.float32)
    markers, table = np.empty_like(maxima), lane_table(samples)
    for s in range(len(shuffles)):
        for i in range(len(rows)):
            store(table, rows[i], load(traits, shuffles[s, i]))
        if len(covariates):
            _refit(table, rows, covariates)
        top, marker = _peaks(walk, scale, table, limits)
        store(maxima, s, top)
        store(markers, s, marker)
    return maxima, markers
