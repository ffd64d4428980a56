"""The table that every reader gets, whether its cells were parsed from text or came with types."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from geoperm.base.arrays import Array, IntArray
from geoperm.read.tables.source import Source

# A cell is text, or a number that was given as one. A cell with no value is the empty text.
Cell = str | float

ROW_NUMBER_HEADINGS = {"", "x", "#", "n", "no", "no.", "obs", "row", "index", "unnamed: 0", "...1"}


def as_word(cell: Cell) -> str:
    """The cell as a name or a code. The numbers 1 and 1.0 are both the word 1."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


class Chunk(NamedTuple):
    """Some rows and columns of a table's values, which exclude its header and its first column.

    The content is either one text with tabs between the cells, row after row; or an array of rows x
    columns, of floats or else of objects.
    """

    rows: slice
    columns: slice
    content: str | Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Table(ABC):
    """A rectangle of cells. Row 0 is the header."""

    source: Source
    lines: Sequence[int]  # Each row's line in the file, for messages.
    separator: str = "\t"  # The separator that the file had.
    not_traits: frozenset[str] = frozenset()  # These headings only describe the samples.
    categories: frozenset[str] = frozenset()  # Under these headings, numbers are levels.

    @abstractmethod
    def cells(self, row: int) -> list[str]:
        """The cells of a row, as words."""

    @abstractmethod
    def column(self, column: int) -> list[str]:
        """The cells below the header, as words."""

    @abstractmethod
    def row_values(self, row: int) -> Sequence[Cell]:
        """The cells of a row, in which a number that was given stays a number."""

    @abstractmethod
    def column_values(self, column: int) -> Sequence[Cell]:
        """The cells below the header, in which a number that was given stays a number."""

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """All the values, in parts that are small enough to work on at once."""

    @abstractmethod
    def factorized(self, chunk: Chunk) -> tuple[IntArray, Sequence[Cell]]:
        """Which of its distinct cells the chunk has at each row and column, and those cells."""

    @abstractmethod
    def texts_with_marks(self) -> Iterator[str]:
        """The text among the values, if there can be any doubt about its decimal mark."""

    @abstractmethod
    def with_header(self, headings: Sequence[str]) -> Self:
        """Put a header above the first row, for a table whose first row holds data."""

    @abstractmethod
    def renamed(self, headings: Sequence[str]) -> Self:
        """The table with other headings in place of its header."""

    @abstractmethod
    def with_first_column(self, cells: Sequence[str]) -> Self:
        """Put a new column before the others. The `cells` begin with its heading."""

    @abstractmethod
    def transposed(self) -> Self: ...

    @abstractmethod
    def take_rows(self, rows: Sequence[int]) -> Self:
        """The table with those rows, of which the first is the header."""

    @abstractmethod
    def take_columns(self, columns: Sequence[int]) -> Self: ...

    @property
    def header(self) -> list[str]:
        return self.cells(0)

    @property
    def height(self) -> int:
        """The number of rows, the header among them."""
        return len(self.lines)

    def all_rows(self) -> list[list[str]]:
        """The header and each row below it, as words. This is for narrow tables."""
        below = zip(*map(self.column, range(len(self.header))), strict=True)
        return [self.header, *map(list, below)]

    def columns(self, *headings: str) -> list[list[str]]:
        """The cells below each of the headings, as words."""
        return [self.column(self.header.index(heading)) for heading in headings]

    def find_column(self, *headings: str) -> int | None:
        """The column with the first of these lower-case headings that the table has."""
        header = [cell.casefold().lstrip("#") for cell in self.header]
        return next((header.index(heading) for heading in headings if heading in header), None)

    def numbers_rows(self, column: int) -> bool:
        """Whether a column is headed and filled as the row numbers of R or pandas are."""
        if self.header[column].casefold() not in ROW_NUMBER_HEADINGS:
            return False
        cells = self.column(column)
        return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))

    def may_number_rows(self, column: int) -> bool:
        """Whether a column looks like row numbers, of which some may have been dropped or moved.

        Names that are numbers look so too.
        """
        if self.header[column].casefold() not in ROW_NUMBER_HEADINGS:
            return False
        cells = self.column(column)
        are_numbers = all(cell.isascii() and cell.isdigit() for cell in cells)
        return are_numbers and len(set(cells)) == len(cells) > max(map(int, cells)) / 100
