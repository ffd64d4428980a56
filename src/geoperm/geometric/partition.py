"""A trait's best partition: the split of the samples that a perfect marker would make."""

import numpy as np

from geoperm.base.arrays import BoolArray, IntArray
from geoperm.base.settings import Settings
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan


def split_sizes(design: Design, scan: Scan, settings: Settings) -> IntArray:
    """The paper's t, in each stratum. A binary trait is its own best partition."""
    if scan.is_binary:
        return np.add.reduceat(scan.y < -1e-12, design.model.bounds[:-1], dtype=np.int64)
    if settings.split_size is None:
        return design.model.sizes // 2
    in_proportion = np.rint(design.model.sizes * settings.split_size / design.markers.samples)
    return np.clip(in_proportion, 1, design.model.sizes - 1).astype(np.int64)


def best_partition(design: Design, scan: Scan, splits: IntArray) -> BoolArray:
    """True for the t smallest values of each stratum."""
    rank = np.empty(design.model.n, dtype=np.int64)
    rank[design.model.ascending(scan.y)] = np.arange(design.model.n)
    return rank < (design.model.bounds[:-1] + splits)[design.model.stratum]
