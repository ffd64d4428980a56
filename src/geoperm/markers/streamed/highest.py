"""The highest few of a stream of values, for each of many owners, in bounded memory."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray


class Entries(NamedTuple):
    owner: IntArray
    marker: IntArray
    value: FloatArray


class Highest:
    """`floor` has, for each owner, a value above which nothing has been left out. It rises so that
    no more than `most` are held, but never past the `ceiling`."""

    def __init__(self, floor: FloatArray, most: int, ceiling: FloatArray | float = np.inf) -> None:
        self.floor, self._most = floor.astype(np.float32), most
        self._ceiling, self._room = np.broadcast_to(ceiling, len(floor)), 2 * most * len(floor)
        self._held = [Entries(np.empty(0, int), np.empty(0, int), np.empty(0, np.float32))]
        self._count = 0

    def add(self, entries: Entries) -> None:
        self._held.append(entries)
        self._count += len(entries.owner)
        if self._count > self._room:
            self._prune()

    def entries(self) -> Entries:
        """By owner, and then in the order in which they came."""
        self._prune()
        return self._held[0]

    def _prune(self) -> None:
        owner, marker, value = map(np.concatenate, zip(*self._held, strict=True))
        order = owner.argsort(kind="stable")
        owner, marker, value = owner[order], marker[order], value[order]
        starts = owner.searchsorted(np.arange(len(self.floor) + 1))
        for k in np.flatnonzero(np.diff(starts) > self._most):
            own = value[starts[k] : starts[k + 1]]
            enough = np.partition(own, -self._most - 1)[-self._most - 1]
            self.floor[k] = max(self.floor[k], min(enough, self._ceiling[k]))
        kept = value > self.floor[owner]
        self._held = [Entries(owner[kept], marker[kept], value[kept])]
        self._count = len(self._held[0].owner)
        self._room = max(self._room, 2 * self._count)
