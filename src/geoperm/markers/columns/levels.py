"""The trait's values, grouped into the levels that the sampler deals out."""

from itertools import pairwise

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.cuts import cut_levels
from geoperm.kernels.sketch import Levels

_FEWEST = 10


def group_values(values: FloatArray, bounds: IntArray, tolerance: float, most: int) -> Levels:
    """Levels for parts x samples, that leave about `tolerance` of each part's sum of squares."""
    parts, n = values.shape
    order, starts = np.empty((parts, n), dtype=np.uint32), []
    for first, stop in pairwise(bounds):
        order[:, first:stop] = first + np.argsort(values[:, first:stop], axis=1, kind="stable")
        ascending = np.take_along_axis(values, order[:, first:stop], axis=1).astype(float)
        cuts = [cut_levels(row, _FEWEST, most, tolerance * (stop - first) / n) for row in ascending]
        padded = np.full((parts, max(map(len, cuts)) - 1), stop)
        for row, own in zip(padded, cuts, strict=True):
            row[: len(own) - 1] = first + own[:-1]
        starts.append(padded)
    level_bounds = np.cumsum([0, *(block.shape[1] for block in starts)])
    edges = np.column_stack([*starts, np.full(parts, n)])
    ascending = np.take_along_axis(values, order, axis=1).astype(float)
    sums, sizes = _running(ascending), np.diff(edges)
    means = np.diff(np.take_along_axis(sums, edges, axis=1)) / np.maximum(sizes, 1)
    grouped = np.repeat(means.ravel(), sizes.ravel()).reshape(parts, n)
    return Levels(
        bounds,
        level_bounds,
        order,
        edges,
        means.astype(np.float32),
        sums,
        _running(ascending**2),
        _running(grouped),
        ((ascending - grouped) ** 2).sum(axis=1),
    )


def log_labellings(levels: Levels) -> FloatArray:
    """For each part, the log of the number of ways to hand out its levels within the strata."""
    orders = special.gammaln(np.diff(levels.bounds) + 1).sum()
    return orders - special.gammaln(np.diff(levels.starts) + 1).sum(axis=1)


def _running(rows: FloatArray) -> FloatArray:
    return np.column_stack([np.zeros(len(rows)), np.cumsum(rows, axis=1)])
