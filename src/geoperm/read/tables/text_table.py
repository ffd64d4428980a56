"""A table that was parsed from text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from geoperm.base.arrays import IntArray
from geoperm.read.tables.table import Cell, Chunk, Table

_CELLS_IN_A_CHUNK = 125_000  # So few cells let the parser reuse its buffers.


@dataclass(frozen=True, kw_only=True, eq=False)
class TextTable(Table):
    """Rows stay unsplit, because a string for each cell would take ten times the memory."""

    rows: list[str]  # Each has tabs between its cells. The first is the header.

    def cells(self, row: int) -> list[str]:
        return self.rows[row].split("\t")

    def column(self, column: int) -> list[str]:
        return [cell_of(row, column) for row in self.rows[1:]]

    def row_values(self, row: int) -> Sequence[Cell]:
        return self.cells(row)

    def column_values(self, column: int) -> Sequence[Cell]:
        return self.column(column)

    def columns(self, *headings: str) -> list[list[str]]:
        """A narrow table is split only once."""
        width = len(self.header)
        if width > 2 * len(headings):
            return super().columns(*headings)
        cells = "\t".join(self.rows).split("\t")
        return [cells[width + column :: width] for column in map(self.header.index, headings)]

    def chunks(self) -> Iterator[Chunk]:
        height, width = self.height - 1, self.rows[0].count("\t")
        if not width:
            return
        step = _CELLS_IN_A_CHUNK // width + 1
        for start in range(0, height, step):
            rows = self.rows[1 + start : 1 + start + step]
            text = "\t".join([row.partition("\t")[2] for row in rows])
            yield Chunk(slice(start, start + len(rows)), slice(0, width), text)

    def factorized(self, chunk: Chunk) -> tuple[IntArray, Sequence[Cell]]:
        assert isinstance(chunk.content, str)
        index, words = pd.factorize(np.array(chunk.content.split("\t"), dtype=object))
        return index.reshape(-1, chunk.columns.stop), words.tolist()

    def texts_with_marks(self) -> Iterator[str]:
        has_commas = any(row.find(",", row.find("\t")) > 0 for row in self.rows[1:])
        if has_commas or self.separator == ";":
            yield from (str(chunk.content) for chunk in self.chunks())

    def with_header(self, headings: Sequence[str]) -> Self:
        return replace(self, rows=["\t".join(headings), *self.rows], lines=[0, *self.lines])

    def renamed(self, headings: Sequence[str]) -> Self:
        return replace(self, rows=["\t".join(headings), *self.rows[1:]])

    def with_first_column(self, cells: Sequence[str]) -> Self:
        rows = [f"{cell}\t{row}" for cell, row in zip(cells, self.rows, strict=True)]
        return replace(self, rows=rows)

    def transposed(self) -> Self:
        columns = zip(*(row.split("\t") for row in self.rows), strict=True)
        rows = ["\t".join(column) for column in columns]
        return replace(self, rows=rows, lines=[self.lines[-1]] * len(rows))

    def take_rows(self, rows: Sequence[int]) -> Self:
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def take_columns(self, columns: Sequence[int]) -> Self:
        # The final run of neighbouring columns is most of a large table, and is copied unsplit.
        width, run = len(self.header), 0
        while run < len(columns) and columns[-1 - run] == width - 1 - run:
            run += 1
        picked = columns[: len(columns) - run]
        if run and max(picked, default=-1) < width - run:
            picked, splits = [*picked, width - run], width - run
        else:
            picked, splits = columns, -1
        split_rows = (row.split("\t", splits) for row in self.rows)
        return replace(self, rows=["\t".join([row[j] for j in picked]) for row in split_rows])


def cell_of(row: str, column: int) -> str:
    if not column and (end := row.find("\t")) >= 0:  # This does not copy the rest of a long row.
        return row[:end]
    return row.split("\t", column + 1)[column]
