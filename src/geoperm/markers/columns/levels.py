"""Group a trait's values, or a marker's, into levels: step R1 of docs/method/sampling.md."""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.levels import Levels, cut_levels, describe_levels, merge_levels

_FEWEST_TRAIT_LEVELS = 10
_FEWEST_MARKER_LEVELS, _MOST_MARKER_LEVELS = 3, 8
# The number of levels that markers need is judged from at most this many of them.
_MARKERS_TRIED = 256


class MarkerLevels:
    """Markers of one column (m x 1 x n) as levels, for when marker and trait change places.

    The sampler's work is in step with the number of levels, so there are no more than nearly all
    the `likely` markers can fill. A marker is grouped whenever it is picked. With `keep`, only the
    `likely` ones can be picked, which must ascend, and they are grouped once.
    """

    def __init__(
        self, basis: FloatArray, bounds: IntArray, likely: IntArray, keep: bool = False
    ) -> None:
        self._values, self._bounds, self._most = basis[:, 0], bounds, _MOST_MARKER_LEVELS
        tried = self._grouped(likely[:: math.ceil(len(likely) / _MARKERS_TRIED)])[1]
        sizes = np.diff(tried.starts).reshape(len(tried.starts), -1, _MOST_MARKER_LEVELS)
        filled = np.sort(np.count_nonzero(sizes, axis=2).max(axis=1))
        self._most = max(int(filled[int(0.95 * len(filled))]), _FEWEST_MARKER_LEVELS)
        # Three quarters of the markers have no larger a sum of squares within levels than this.
        self.within_squares = float(np.sort(tried.within_squares)[int(0.75 * len(filled))])
        self._kept = (likely, *self._grouped(likely)) if keep else None

    def of(self, markers: IntArray) -> tuple[IntArray, FloatArray, Levels]:
        """Return each marker's row, some rows x n values, and the levels of those rows."""
        if self._kept:
            return self._kept[0].searchsorted(markers), *self._kept[1:]
        return np.arange(len(markers)), *self._grouped(markers)

    def _grouped(self, markers: IntArray) -> tuple[FloatArray, Levels]:
        values, level_bounds = self._values[markers], self._most * np.arange(len(self._bounds))
        merged = merge_levels(values, self._bounds, self._most)
        levels = Levels(self._bounds, level_bounds, *merged, *describe_levels(values, *merged))
        return values, levels


def group_values(
    values: FloatArray, bounds: IntArray, tolerance: float, most: int, apart: int = 0
) -> Levels:
    """Group parts x n values, leaving each part a sum of squares within levels near `tolerance`.

    A stratum is cut into at most `most` levels. Besides, so many values at each of its ends are
    kept `apart`, each as one level.
    """
    (parts, n), orders, starts = values.shape, [], []
    for first, stop in pairwise(bounds.tolist()):
        stratum, size = values[:, first:stop], stop - first
        orders.append(first + stratum.argsort(kind="stable"))
        fewest, within = min(_FEWEST_TRAIT_LEVELS, most), tolerance * size / n
        ascending = np.sort(stratum).astype(float)
        cuts = [cut_levels(row, fewest, most, within).tolist() for row in ascending]
        ends = [end for k in range(min(apart, size) + 1) for end in (k, size - k)]
        cuts = [sorted({*row, *ends}) for row in cuts]
        count = max(map(len, cuts))
        starts.append(first + np.array([row[:-1] + [size] * (count - len(row)) for row in cuts]))
    level_bounds = np.cumsum([0, *(of_stratum.shape[1] for of_stratum in starts)])
    order = np.concatenate(orders, axis=1, dtype=np.uint32, casting="unsafe")
    edges = np.concatenate([*starts, np.full((parts, 1), n)], axis=1)
    return Levels(bounds, level_bounds, order, edges, *describe_levels(values, order, edges))


def log_labellings(levels: Levels) -> FloatArray:
    """Return, for each part, the log number of ways to assign its levels within the strata."""
    orders = special.gammaln(np.diff(levels.bounds) + 1).sum()
    return orders - special.gammaln(np.diff(levels.starts) + 1).sum(axis=1)
