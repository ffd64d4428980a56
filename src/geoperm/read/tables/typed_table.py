"""A table whose cells came with their types: a DataFrame, or a Parquet file. Nothing is parsed."""

import datetime
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Self

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, IntArray
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Cell, Chunk, Table, as_word

_CELLS_IN_A_CHUNK = 2**19
_EXACT_IN_A_FLOAT = 2**53  # A larger whole number can only be a label, and must keep every digit.


@dataclass(frozen=True, kw_only=True, eq=False)
class TypedTable(Table):
    headings: list[str]
    body: pd.DataFrame  # The rows below the header. Its own labels mean nothing.

    def cells(self, row: int) -> list[str]:
        return list(map(as_word, self.row_values(row))) if row else self.headings

    def column(self, column: int) -> list[str]:
        return list(map(as_word, self.column_values(column)))

    def row_values(self, row: int) -> Sequence[Cell]:
        return list(map(as_cell, self.body.iloc[row - 1].tolist())) if row else self.headings

    def column_values(self, column: int) -> Sequence[Cell]:
        return list(map(as_cell, self.body.iloc[:, column].tolist()))

    def chunks(self) -> Iterator[Chunk]:
        for columns, content in column_runs(self.body.iloc[:, 1:]):
            yield Chunk(slice(0, len(self.body)), columns, content)

    def factorized(self, chunk: Chunk) -> tuple[IntArray, Sequence[Cell]]:
        assert isinstance(chunk.content, np.ndarray)
        return factorize(chunk.content)

    def texts_with_marks(self) -> Iterator[str]:
        values = self.body.iloc[:, 1:]
        for _, content in column_runs(values.loc[:, ~_hold_numbers(values)]):
            yield from (cell for cell in factorize(content)[1] if isinstance(cell, str))

    def holds_only_numbers(self) -> bool:
        """Whether every column of values has a numeric type."""
        return bool(_hold_numbers(self.body)[1:].all())

    def with_header(self, headings: Sequence[str]) -> Self:
        body = pd.DataFrame(self._all_cells(), dtype=object)
        return replace(self, headings=list(headings), body=body, lines=[0, *self.lines])

    def renamed(self, headings: Sequence[str]) -> Self:
        return replace(self, headings=list(headings))

    def with_first_column(self, cells: Sequence[str]) -> Self:
        first = pd.Series(cells[1:], self.body.index, dtype="str")
        body = pd.concat([first, self.body], axis=1)
        return replace(self, headings=[cells[0], *self.headings], body=body)

    def transposed(self) -> Self:
        return self._of_cells(self._all_cells().T, [self.lines[-1]] * len(self.headings))

    def take_rows(self, rows: Sequence[int]) -> Self:
        lines = [self.lines[i] for i in rows]
        if rows[0]:
            return self._of_cells(self._all_cells()[list(rows)], lines)
        body = self.body.iloc[np.array(rows[1:], dtype=np.intp) - 1].reset_index(drop=True)
        return replace(self, body=body, lines=lines)

    def take_columns(self, columns: Sequence[int]) -> Self:
        headings = [self.headings[j] for j in columns]
        return replace(self, headings=headings, body=self.body.iloc[:, list(columns)])

    def _all_cells(self) -> Array:
        """Rows x columns of objects, with the header. Only small tables are rearranged so."""
        return np.vstack([np.array(self.headings, dtype=object), self.body.to_numpy(object)])

    def _of_cells(self, cells: Array, lines: Sequence[int]) -> Self:
        headings = [as_word(as_cell(cell)) for cell in cells[0]]
        body = pd.DataFrame(cells[1:], dtype=object)
        return replace(self, headings=headings, body=body, lines=lines)


def typed_table(source: Source, most_columns: int | None = None) -> TypedTable:
    """The source's DataFrame or Parquet file, without any rows that have nothing in them."""
    frame = source.frame(most_columns)
    if frame.columns.empty:
        raise source.error("is empty.")
    headings = [as_word(as_cell(heading)) for heading in frame.columns]
    kinds = frame.dtypes.tolist()
    body = frame.set_axis(range(len(headings)), axis=1)
    if flags := [j for j, kind in enumerate(kinds) if kind.kind == "b"]:
        body = body.astype({j: "int8" if kinds[j] == np.bool_ else "Int8" for j in flags})
    is_category = [isinstance(kind, pd.CategoricalDtype) for kind in kinds]
    table = TypedTable(
        source=source,
        headings=headings,
        body=body,
        lines=range(1, len(body) + 2),
        categories=frozenset(
            name for name, is_so in zip(headings, is_category, strict=True) if is_so
        ),
    )
    nameless = body[body[0].isna()]
    if (blank := nameless.index[nameless.isna().all(axis=1)]).empty:
        return table
    return table.take_rows([0, *(body.index.difference(blank) + 1)])


def as_cell(value: Any) -> Cell:
    """A number stays one. Text is trimmed and composed as a file's is, so that names match."""
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value).replace("\xa0", " ").strip(" \u200b")
        return str(value.strip(" "))
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    return as_cell(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def as_words(column: pd.Series) -> pd.Series:
    """A column of numbers, categories or text as words, with NaN for missing."""
    if column.dtype == "str":
        return column
    words = [None if pd.isna(cell) else as_word(cell) for cell in column.tolist()]
    return pd.Series(words, column.index, "str", column.name)


def column_runs(frame: pd.DataFrame) -> Iterator[tuple[slice, Array]]:
    """Runs of neighbouring columns, each with its rows x columns of floats, or else of objects."""
    step, start = _CELLS_IN_A_CHUNK // max(len(frame), 1) + 1, 0
    for are_numbers, run in groupby(_hold_numbers(frame)):
        stop = start + len(list(run))
        for first in range(start, stop, step):
            columns = slice(first, min(first + step, stop))
            part = frame.iloc[:, columns]
            yield columns, _as_numbers(part) if are_numbers else part.to_numpy(object)
        start = stop


def factorize(content: Array) -> tuple[IntArray, list[Cell]]:
    """Which of its distinct cells an array has at each place, and those cells."""
    try:
        index, values = pd.factorize(content.ravel("F"))
    except TypeError:  # A cell holds a list, or something else that has no hash.
        index, values = pd.factorize(np.array(list(map(as_cell, content.ravel("F"))), object))
    cells = list(map(as_cell, values.tolist()))
    if (is_missing := index < 0).any():
        index[is_missing] = len(cells)
        cells.append("")
    return index.reshape(content.shape, order="F"), cells


def _hold_numbers(frame: pd.DataFrame) -> Array:
    return np.array([kind.kind in "iuf" for kind in frame.dtypes], dtype=bool)


def _as_numbers(part: pd.DataFrame) -> Array:
    numbers = part.to_numpy(float, na_value=np.nan)
    has_integers = any(kind.kind in "iu" for kind in part.dtypes)
    is_inexact = has_integers and (np.abs(numbers) >= _EXACT_IN_A_FLOAT).any()
    return part.astype(object).to_numpy() if is_inexact else numbers
