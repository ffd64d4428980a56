"""Complete hard calls, in the forms that the estimators need."""

from copy import copy
from functools import cached_property, partial
from itertools import product

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.kernels.walk import LOOKBACK, Walk, list_steps, walk_within
from geoperm.markers.neighbours import ld_scores_from, nearest_markers, pack_bits, set_sizes

# The walk branches if it then takes less than this share of the steps along the map.
_WORTH_BRANCHING = 0.5


class Packed:
    """The calls of m x n markers, in the order in which they are walked and counted."""

    def __init__(self, genotypes: Array) -> None:
        self.genotypes: Array = np.ascontiguousarray(genotypes, dtype=np.int8)
        self.largest = max(int(self.genotypes.max()), 1)
        # For each genotype but 0, these words x m say which samples have it.
        self.bits = {g: pack_bits(self.genotypes == g) for g in range(1, self.largest + 1)}
        self.parent, self.ld_scores, branches = self._find_parents()
        self.ld_weights = 1 / self.ld_scores.repeat(2)  # Each of a marker's two events has one.
        parent = self.parent.astype(np.uint32)
        self.walk = Walk(parent if branches else parent[:0], *list_steps(self.genotypes, parent))

    def within(self, rows: slice) -> "Packed":
        """Return a stretch of the markers, which shares what has been prepared of them."""
        stretch = copy(self)
        vars(stretch).pop("parent_products", None)
        stretch.genotypes, stretch.ld_scores = self.genotypes[rows], self.ld_scores[rows]
        stretch.bits = {g: words[:, rows].copy() for g, words in self.bits.items()}
        stretch.parent = (self.parent[rows].astype(np.int64) - rows.start).clip(0)
        stretch.ld_weights = self.ld_weights[2 * rows.start : 2 * rows.stop]
        relist = partial(list_steps, stretch.genotypes[:LOOKBACK])
        stretch.walk = walk_within(self.walk, rows, relist)
        return stretch

    @cached_property
    def parent_products(self) -> IntArray:
        """The sum over samples of each marker's genotype times its parent's."""
        pairs = product(self.bits.items(), repeat=2)
        return np.sum(
            [g * h * set_sizes(a & b[:, self.parent]) for (g, a), (h, b) in pairs], axis=0
        )

    def _find_parents(self) -> tuple[IntArray, FloatArray, bool]:
        """Return each marker's parent, its LD score, and whether the walk branches.

        Where it does not, as in a cross, LD varies too little to matter, and every score is 1.
        """
        ones, twos = self.bits[1], self.bits.get(2, self.bits[1][:0])
        carriers = ones | twos if len(twos) else ones
        nearest, sums = nearest_markers(carriers, twos, self.genotypes.shape[1])
        copies, from_zero = np.vstack([carriers, twos]), set_sizes(carriers) + set_sizes(twos)
        before = np.maximum(np.arange(len(from_zero)) - 1, 0)
        branching_steps, steps_along_map = (
            np.minimum(set_sizes(copies ^ copies[:, parent]), from_zero).sum()
            for parent in (nearest, before)
        )
        if branching_steps < _WORTH_BRANCHING * steps_along_map:
            return nearest, ld_scores_from(sums), True
        return before, np.ones(len(before)), False
