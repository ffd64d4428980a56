"""The trait's values, grouped into the levels that the sampler deals out."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.cuts import cut_levels
from geoperm.kernels.sketch import Levels

_FEWEST = 10
_OF_A_MARKER = (3, 4, 8)  # calls; calls with a mean in their gaps; dosages
_MARKERS_TRIED = 256
_ROUNDING = 1e-6


class MarkerLevels(NamedTuple):
    """Some markers of one column, ready to be dealt to a trait."""

    marker: IntArray  # ascending
    values: FloatArray
    levels: Levels
    lost: float  # within the levels, by all but a few of the markers


def group_markers(basis: FloatArray, marker: IntArray, bounds: IntArray) -> MarkerLevels:
    """Into as few levels as lose nothing, since the sampler's work is in step with their number."""
    values = basis[marker, 0]
    some = values[:: len(values) // _MARKERS_TRIED + 1]
    for most in _OF_A_MARKER:
        if np.quantile(group_values(some, bounds, _ROUNDING, most).lost, 0.95) < _ROUNDING:
            break
    levels = group_values(values, bounds, _ROUNDING, most)
    return MarkerLevels(marker, values, levels, float(np.quantile(levels.lost, 0.75)))


def group_values(
    values: FloatArray, bounds: IntArray, tolerance: float, most: int, apart: int = 0
) -> Levels:
    """Levels for parts x samples, that leave about `tolerance` of each part's sum of squares.
    So many values at each end of a stratum are kept `apart`, each as a level of its own."""
    parts, n = values.shape
    order = np.hstack([a + values[:, a:b].argsort(kind="stable") for a, b in pairwise(bounds)])
    rows = np.arange(parts)[:, None]
    ascending, starts = values[rows, order].astype(float), []
    for first, stop in pairwise(bounds):
        within = tolerance * (stop - first) / n
        cuts = [cut_levels(row[first:stop], min(_FEWEST, most), most, within) for row in ascending]
        if apart:
            ends = np.arange(min(apart, stop - first) + 1)
            cuts = [np.unique([*own, *ends, *(stop - first - ends)]) for own in cuts]
        padded = np.full((parts, max(map(len, cuts)) - 1), stop)
        for row, own in zip(padded, cuts, strict=True):
            row[: len(own) - 1] = first + own[:-1]
        starts.append(padded)
    level_bounds = np.cumsum([0, *(block.shape[1] for block in starts)])
    edges = np.hstack([*starts, np.full((parts, 1), n)])
    sums, sizes = _running(ascending), edges[:, 1:] - edges[:, :-1]
    means = (sums[rows, edges[:, 1:]] - sums[rows, edges[:, :-1]]) / np.maximum(sizes, 1)
    grouped = means.repeat(sizes.ravel()).reshape(parts, n)
    return Levels(
        bounds,
        level_bounds,
        order.astype(np.uint32),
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
    sums = np.zeros((len(rows), rows.shape[1] + 1))
    rows.cumsum(axis=1, out=sums[:, 1:])
    return sums
