"""The serial count of partitions in a small share of the time, by grouping pairs of markers.

A marker adds the part of its ball that is outside the ball before. If the split is even, that part
depends on little but the number of samples in which the two differ, so one pair can stand for many.
"""

from functools import lru_cache

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.geometric.sampled import log_strata_factor
from geoperm.kernels.counts import group_pairs
from geoperm.kernels.overlap import log_balls, log_new_shares

_EXACT_UP_TO = 8  # samples that differ
_CLASSES_AN_OCTAVE = 2  # of more than that
_SIZE_CLASSES = 8


def log_grouped_coverage(cells: IntArray, splits: IntArray) -> FloatArray:
    """From markers x strata x (11, 10, 01, 00), each against the marker before."""
    n, split = int(cells[0].sum()), int(splits.sum())
    groups, sizes, members = group_pairs(cells, *_typical(n))
    balls = log_balls(n, sizes, split)
    scale = np.maximum(balls.max(axis=0), -1e300)
    whole = members @ np.exp(balls - scale)
    new = np.array([_new_part(n, split, apart, size) for apart, size in groups.tolist()])
    with np.errstate(divide="ignore"):
        coverage = scale + np.log((whole * new).sum(axis=0))
    if len(splits) > 1:
        coverage += log_strata_factor(cells, splits)
    return np.maximum.accumulate(coverage)


@lru_cache(64)
def _typical(n: int) -> tuple[IntArray, IntArray]:
    """The size and the difference that stand for each. Both keep their parity, since the distances
    from a marker to the partitions are all odd or all even."""
    own = np.arange(n // 2 + 1)
    width = n / _SIZE_CLASSES
    size = n / 2 - np.rint((n / 2 - own) / width) * width
    octaves = np.rint(np.log2(np.maximum(own, 1)) * _CLASSES_AN_OCTAVE) / _CLASSES_AN_OCTAVE
    apart = np.where(own > _EXACT_UP_TO, np.minimum(2**octaves, n / 2), own)
    size = np.where(own < n / _SIZE_CLASSES, own, size)
    steps = np.floor((np.array([size, apart]) - own + 1) / 2).astype(np.int64)
    return own + 2 * steps[0], own + 2 * steps[1]


@lru_cache(8192)
def _new_part(n: int, split: int, apart: int, size: int) -> FloatArray:
    """The share of a marker's ball that is outside that of the marker before, at each radius."""
    only_this = min(apart // 2, size)
    only_last = apart - only_this
    cells = np.array([[[size - only_this, only_this, only_last, n - size - only_last]]], np.int32)
    new = log_new_shares(cells, np.array([split]), False)[0]
    ball = log_balls(n, np.array([size]), split)[0]
    with np.errstate(invalid="ignore"):
        return np.where(ball > -np.inf, np.exp(new - ball), apart > 0).astype(np.float32)
