"""Calls of markers x samples that need not fit in memory."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from geoperm.base.arrays import Array, BoolArray, IntArray

Rows = slice | range | IntArray | BoolArray

ALL = slice(None)
_CALLS_AT_ONCE = 2**20
_BYTES_HELD = 2**25
_BYTES_A_SEEK = 2**14  # Rows that lie closer than this in a file are read together.


class CallMatrix:
    """A way to fetch any of the rows. Selecting or recoding gives another such matrix.

    A small one is worked out at once and held. A large one is worked out whenever it is read, and
    only as far as it is read. Nothing else tells the two apart.
    """

    def __init__(self, markers: int, like: Array, fetch: Callable[[IntArray], Array]) -> None:
        """The rows have the type and the shape of those of `like`."""
        self.shape, self.dtype, self._fetch = (markers, *like.shape[1:]), like.dtype, fetch
        self._row_size = int(np.prod(self.shape[1:]))

    @staticmethod
    def of(values: Array) -> "CallMatrix":
        return CallMatrix(len(values), values, lambda rows: values[rows])

    @staticmethod
    def in_file(path: Path, markers: int, like: Array, offset: int = 0) -> "CallMatrix":
        """Rows one after another. They are read and not mapped, so none lingers in memory."""
        path, row_bytes = path.absolute(), like.itemsize * int(np.prod(like.shape[1:]))

        def fetch(rows: IntArray) -> Array:
            values = np.empty((len(rows), *like.shape[1:]), like.dtype)
            steps = np.diff(rows)
            breaks = np.flatnonzero((steps < 1) | (steps > 1 + _BYTES_A_SEEK // row_bytes)) + 1
            with path.open("rb") as stream:
                for start, stop in pairwise([0, *breaks.tolist(), len(rows)]):
                    first, span = int(rows[start]), int(rows[stop - 1] - rows[start]) + 1
                    stream.seek(offset + first * row_bytes)
                    target, has_gaps = values[start:stop], span > stop - start
                    run = np.empty((span, *like.shape[1:]), like.dtype) if has_gaps else target
                    if stream.readinto(run.data) != run.nbytes:
                        raise OSError(f"{path} has been cut short, and must be deleted")
                    if has_gaps:
                        target[:] = run[rows[start:stop] - first]
            return values

        return CallMatrix(markers, like, fetch)

    @staticmethod
    def joined(parts: Sequence["CallMatrix"]) -> "CallMatrix":
        """One below another."""
        like, starts = parts[0].read(range(0)), np.cumsum([0, *map(len, parts)])

        def fetch(rows: IntArray) -> Array:
            owners = np.searchsorted(starts, rows, side="right") - 1
            values = np.empty((len(rows), *like.shape[1:]), like.dtype)
            for owner in np.unique(owners):
                values[owners == owner] = parts[owner].read(rows[owners == owner] - starts[owner])
            return values

        return parts[0] if len(parts) == 1 else CallMatrix(int(starts[-1]), like, fetch)

    def __len__(self) -> int:
        return self.shape[0]

    def numbers(self, rows: Rows) -> IntArray:
        if isinstance(rows, slice | range):
            return np.arange(*slice(rows.start, rows.stop, rows.step).indices(len(self)))
        return np.flatnonzero(rows) if rows.dtype == bool else np.asarray(rows, dtype=np.intp)

    def read(self, rows: Rows = ALL) -> Array:
        """The rows, in a new array that the caller may change."""
        numbers = self.numbers(rows)
        if len(spans := self._spans(len(numbers))) == 1:
            return self._fetch(numbers)
        values = np.empty((len(numbers), *self.shape[1:]), self.dtype)
        for span in spans:
            values[span] = self._fetch(numbers[span])
        return values

    def spans(self) -> list[slice]:
        """The rows of each block."""
        return self._spans(len(self))

    def blocks(self, overlap: int = 0) -> Iterator[Array]:
        """One pass over the rows. Each block also has the first `overlap` rows of the next."""
        return (self.read(slice(span.start, span.stop + overlap)) for span in self.spans())

    def per_marker(self, function: Callable[[Array], Array]) -> Array:
        """The results of a function that gives something for each row of a block."""
        return np.concatenate([*map(function, self.blocks())] or [function(self.read())])

    def take(self, rows: Rows) -> "CallMatrix":
        numbers = self.numbers(rows)
        if _is_whole(numbers, len(self)):
            return self
        return CallMatrix(
            len(numbers), self.read(range(0)), lambda wanted: self.read(numbers[wanted])
        )

    def columns(self, samples: IntArray | BoolArray) -> "CallMatrix":
        numbers = np.arange(self.shape[1])[samples]
        if _is_whole(numbers, self.shape[1]):
            return self
        return self.recoded(lambda block: block.take(numbers, axis=1))

    def recoded(self, function: Callable[..., Array], *by_marker: Array) -> "CallMatrix":
        """`function` takes a block, and its rows of each array `by_marker`."""

        def fetch(rows: IntArray) -> Array:
            return function(self.read(rows), *(values[rows] for values in by_marker))

        like = fetch(self.numbers(range(1)))
        found = CallMatrix(len(self), like, fetch)
        return CallMatrix.of(found.read()) if len(self) * like.nbytes <= _BYTES_HELD else found

    def patched(self, rows: Rows, others: "CallMatrix") -> "CallMatrix":
        """The matrix with the `others` in place of those rows."""
        origins = np.arange(len(self))
        origins[self.numbers(rows)] = len(self) + np.arange(len(others))
        return CallMatrix.joined([self, others]).take(origins)

    def _spans(self, rows: int) -> list[slice]:
        step = _CALLS_AT_ONCE // max(self._row_size, 1) + 1
        return [slice(start, start + step) for start in range(0, rows, step)]


def _is_whole(numbers: IntArray, count: int) -> bool:
    return len(numbers) == count and np.array_equal(numbers, np.arange(count))
