"""A trait's values, or markers', grouped into the levels that the sampler deals out."""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.cuts import cut_levels
from geoperm.kernels.merging import merge_levels
from geoperm.kernels.sketch import Levels, describe_levels

_FEWEST = 10
_GENOTYPES, _OF_A_DOSAGE = 3, 8  # the fewest levels of a marker, and the most
_MARKERS_TRIED = 256


class MarkerLevels:
    """Markers of one column, to be dealt to a trait. They get no more levels than nearly all the
    `likely` ones can fill, since the sampler's work is in step with that number.

    A marker is grouped whenever it is picked. With `keep`, only those ascending `likely` ones can
    be picked, and they are grouped once.
    """

    def __init__(
        self, basis: FloatArray, bounds: IntArray, likely: IntArray, keep: bool = False
    ) -> None:
        self._values, self._bounds, self._most = basis[:, 0], bounds, _OF_A_DOSAGE
        tried = self._grouped(likely[:: math.ceil(len(likely) / _MARKERS_TRIED)])[1]
        sizes = np.diff(tried.starts).reshape(len(tried.lost), -1, _OF_A_DOSAGE)
        filled = np.sort(np.count_nonzero(sizes, axis=2).max(axis=1))
        self._most = max(int(filled[int(0.95 * len(filled))]), _GENOTYPES)
        self.lost = float(np.sort(tried.lost)[int(0.75 * len(filled))])  # by most, within levels
        self._kept = (likely, *self._grouped(likely)) if keep else None

    def of(self, markers: IntArray) -> tuple[IntArray, FloatArray, Levels]:
        """Each marker's row among some values, and among their levels."""
        if self._kept:
            return self._kept[0].searchsorted(markers), *self._kept[1:]
        return np.arange(len(markers)), *self._grouped(markers)

    def _grouped(self, markers: IntArray) -> tuple[FloatArray, Levels]:
        values, level_bounds = self._values[markers], self._most * np.arange(len(self._bounds))
        merged = merge_levels(values, self._bounds, self._most)
        return values, Levels(
            self._bounds, level_bounds, *merged, *describe_levels(values, *merged)
        )


def group_values(
    values: FloatArray, bounds: IntArray, tolerance: float, most: int, apart: int = 0
) -> Levels:
    """Levels for parts x samples, that leave about `tolerance` of each part's sum of squares.
    So many values at each end of a stratum are kept `apart`, each as a level of its own."""
    (parts, n), orders, starts = values.shape, [], []
    for first, stop in pairwise(bounds.tolist()):
        own, size = values[:, first:stop], stop - first
        orders.append(first + own.argsort(kind="stable"))
        fewest, within = min(_FEWEST, most), tolerance * size / n
        cuts = [
            cut_levels(row, fewest, most, within).tolist() for row in np.sort(own).astype(float)
        ]
        ends = [end for k in range(min(apart, size) + 1) for end in (k, size - k)]
        cuts = [sorted({*row, *ends}) for row in cuts]
        count = max(map(len, cuts))
        starts.append(first + np.array([row[:-1] + [size] * (count - len(row)) for row in cuts]))
    level_bounds = np.cumsum([0, *(block.shape[1] for block in starts)])
    order = np.concatenate(orders, axis=1, dtype=np.uint32, casting="unsafe")
    edges = np.concatenate([*starts, np.full((parts, 1), n)], axis=1)
    return Levels(bounds, level_bounds, order, edges, *describe_levels(values, order, edges))


def log_labellings(levels: Levels) -> FloatArray:
    """For each part, the log of the number of ways to hand out its levels within the strata."""
    orders = special.gammaln(np.diff(levels.bounds) + 1).sum()
    return orders - special.gammaln(np.diff(levels.starts) + 1).sum(axis=1)
