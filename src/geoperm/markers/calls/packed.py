"""Complete hard calls, in the forms that the estimators need."""

from copy import copy
from functools import cached_property, partial
from itertools import product

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.kernels.neighbours import nearest_before
from geoperm.kernels.walk import LOOKBACK, Walk, list_steps, walk_within
from geoperm.markers.bits import pack_bits, set_sizes, step_squares
from geoperm.markers.ld_scores import ld_scores_from

_WORTH_BRANCHING = 0.5  # of the steps along the map


class Packed:
    """Markers x samples, in the order in which they are walked and counted."""

    def __init__(self, genotypes: Array) -> None:
        self.genotypes: Array = np.ascontiguousarray(genotypes, dtype=np.int8)
        self.largest = max(int(self.genotypes.max()), 1)
        levels = range(1, self.largest + 1)
        self.bits = {level: pack_bits(self.genotypes == level) for level in levels}
        # Each marker's sum starts from its parent's. `crowding` tells the sampler how often
        # others pass along with it, which matters only where that varies as LD does.
        self.parent, self.ld_scores, branches = self._find_parents()
        self.ld_weights = 1 / self.ld_scores.repeat(2)  # of each event
        parent = self.parent.astype(np.uint32)
        self.walk = Walk(parent[: len(parent) * branches], *list_steps(self.genotypes, parent))

    def within(self, rows: slice) -> "Packed":
        """A run of the markers."""
        part = copy(self)
        vars(part).pop("parent_products", None)
        part.genotypes, part.ld_scores = self.genotypes[rows], self.ld_scores[rows]
        part.bits = {level: own[:, rows].copy() for level, own in self.bits.items()}
        part.parent = (self.parent[rows].astype(np.int64) - rows.start).clip(0)
        part.ld_weights = self.ld_weights[2 * rows.start : 2 * rows.stop]
        part.walk = walk_within(self.walk, rows, partial(list_steps, part.genotypes[:LOOKBACK]))
        return part

    @cached_property
    def parent_products(self) -> IntArray:
        """The sum over samples of each marker's genotype times its parent's."""
        pairs = product(self.bits.items(), repeat=2)
        return np.sum(
            [g * h * set_sizes(a & b[:, self.parent]) for (g, a), (h, b) in pairs], axis=0
        )

    def _find_parents(self) -> tuple[IntArray, FloatArray, bool]:
        ones, twos = self.bits[1], self.bits.get(2, self.bits[1][:0])
        carriers = ones | twos if len(twos) else ones
        steps, total = np.vstack([carriers, twos]), set_sizes(carriers) + set_sizes(twos)
        squares = step_squares(carriers, twos, self.genotypes.shape[1])
        nearest, sums = nearest_before(steps, squares)
        before = np.maximum(np.arange(len(total)) - 1, 0)
        costs = [np.minimum(set_sizes(steps ^ steps[:, k]), total).sum() for k in (nearest, before)]
        if costs[0] < _WORTH_BRANCHING * costs[1]:
            return nearest, ld_scores_from(sums), True
        return before, np.ones(len(before)), False
