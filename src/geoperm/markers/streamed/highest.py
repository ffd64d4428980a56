"""The highest few of a stream of values, for each of many owners, in bounded memory."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray

# The fields of the entries are held in these types.
_TYPES = np.int32, np.int32, np.float32


class Entries(NamedTuple):
    owner: IntArray
    marker: IntArray
    value: FloatArray


class Highest:
    """Keeps each owner's highest entries. An owner is a trait, or a sampled marker.

    `floor` has, for each owner, a value above which nothing has been left out. It rises so that no
    more than `most` entries are held, but never past the `ceiling`.
    """

    def __init__(self, floor: FloatArray, most: int, ceiling: FloatArray | float = np.inf) -> None:
        self.floor, self._most = floor.astype(np.float32), most
        self._ceiling, self._capacity = np.broadcast_to(ceiling, len(floor)), 2 * most * len(floor)
        self._held: list[list[Array]] = [[np.empty(0, kind)] for kind in _TYPES]
        self._count = 0

    def add(self, entries: Entries) -> None:
        for held, values, kind in zip(self._held, entries, _TYPES, strict=True):
            held.append(values.astype(kind))
        self._count += len(entries.owner)
        if self._count > self._capacity:
            self._prune()

    def entries(self) -> Entries:
        """Return the entries by owner, and then in the order in which they came."""
        self._prune()
        (owner,), (marker,), (value,) = self._held
        return Entries(owner, marker.astype(np.int64), value)

    def _prune(self) -> None:
        self._keep(np.concatenate(self._held[0]).argsort(kind="stable"))
        (owner,), _, (value,) = self._held
        starts = owner.searchsorted(np.arange(len(self.floor) + 1))
        for k in np.flatnonzero(np.diff(starts) > self._most):
            values = value[starts[k] : starts[k + 1]]
            enough = np.partition(values, -self._most - 1)[-self._most - 1]
            self.floor[k] = max(self.floor[k], min(enough, self._ceiling[k]))
        self._keep(value > self.floor[owner])
        self._count = len(self._held[0][0])
        self._capacity = max(self._capacity, 3 * self._count // 2)

    def _keep(self, index: Array) -> None:
        """Select those entries, one field at a time, so that only one field is ever held twice."""
        for held in self._held:
            held[:] = [np.concatenate(held)]
            held[0] = held[0][index]
