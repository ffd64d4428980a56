"""A rectangle of text cells, freed of the titles, comments and margins around it."""

import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoperm.read.log import counted, listing, refuse
from geoperm.read.tables.excel import is_workbook, sheet_rows
from geoperm.read.tables.separators import SEPARATORS, find_separator, tabbed_rows
from geoperm.read.tables.source import Source
from geoperm.read.tables.tassel import is_tassel, read_tassel

Row = tuple[int, str]  # line number, and cells with tabs between them

_NAME_HEADINGS = re.compile(
    r"(sample|marker|snp|gene|trait|phenotype|probe|locus|strain|ind|name)?[ _.]?(id|name)?", re.I
)
_ROW_NUMBER_HEADINGS = {"", "x", "#", "n", "no", "no.", "obs", "row", "index", "unnamed: 0", "...1"}
_MARKED_HEADER = re.compile(r"#(chr|chrom|fid|iid)\t", re.I)  # as BED and PLINK 2 begin theirs
_HAS_DIGITS_ONLY = re.compile(r"[-+.,\deE]*|NA")
_CELLS_IN_A_TITLE = 4


@dataclass(frozen=True)
class Table:
    """Rows stay unsplit, because a string for each cell would take ten times the memory."""

    source: Source
    rows: list[str]  # the header first
    lines: list[int]  # each row's line in the file
    separator: str = "\t"  # the file's own
    not_traits: frozenset[str] = frozenset()  # the headings of what only describes the samples

    @property
    def header(self) -> list[str]:
        return self.cells(0)

    def cells(self, row: int) -> list[str]:
        return self.rows[row].split("\t")

    def column(self, column: int) -> list[str]:
        """The cells below the header."""
        return [_cell(row, column) for row in self.rows[1:]]

    def columns(self, *headings: str) -> list[list[str]]:
        """The same, by heading. A narrow table is split only once."""
        numbers, width = map(self.header.index, headings), len(self.header)
        if width > 2 * len(headings):
            return list(map(self.column, numbers))
        cells = "\t".join(self.rows).split("\t")
        return [cells[width + column :: width] for column in numbers]

    def find_column(self, *headings: str) -> int | None:
        """The column with the first of these lower-case headings that the table has."""
        header = [cell.casefold().lstrip("#") for cell in self.header]
        return next((header.index(heading) for heading in headings if heading in header), None)

    def numbers_rows(self, column: int) -> bool:
        """Whether a column is headed and filled as the row numbers of R or pandas are."""
        if self.header[column].casefold() not in _ROW_NUMBER_HEADINGS:
            return False
        cells = self.column(column)
        return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))

    def may_number_rows(self, column: int) -> bool:
        """The same, once rows have been dropped or sorted. Names that are numbers look so too."""
        if self.header[column].casefold() not in _ROW_NUMBER_HEADINGS:
            return False
        cells = self.column(column)
        are_numbers = all(cell.isascii() and cell.isdigit() for cell in cells)
        return are_numbers and len(set(cells)) == len(cells) > max(map(int, cells)) / 100

    def with_header(self, headings: Sequence[str]) -> "Table":
        """For a table whose first row holds data."""
        return replace(self, rows=["\t".join(headings), *self.rows], lines=[0, *self.lines])

    def with_first_column(self, cells: Sequence[str]) -> "Table":
        """`cells` begin with the new column's heading."""
        rows = [f"{cell}\t{row}" for cell, row in zip(cells, self.rows, strict=True)]
        return replace(self, rows=rows)

    def transposed(self) -> "Table":
        columns = zip(*(row.split("\t") for row in self.rows), strict=True)
        rows = ["\t".join(column) for column in columns]
        return replace(self, rows=rows, lines=[self.lines[-1]] * len(rows))

    def take_rows(self, rows: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def take_columns(self, columns: Sequence[int]) -> "Table":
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


def read_table(source: Source, comment: str = "#") -> Table:
    """Read delimited text or a sheet of a workbook."""
    if is_workbook(source):
        return tidy_table(source, sheet_rows(source), "\t", comment)
    return table_from_lines(source, source.lines(), comment)


def table_from_lines(source: Source, lines: list[str], comment: str = "#") -> Table:
    separator = find_separator(lines)
    return tidy_table(source, tabbed_rows(lines, separator), separator, comment)


def headless_table(source: Source, lines: list[str] | None = None) -> Table:
    """A file with no header, such as PLINK's, under the headings 1, 2, 3 and so on."""
    lines = source.lines() if lines is None else lines
    separator = find_separator(lines)
    rows = tabbed_rows(lines, " " if separator == "\t" else separator)  # PLINK mixes the two
    filled = {line: row.strip("\t") for line, row in rows if row.strip("\t") and row[:2] != "##"}
    if not filled:
        raise source.error("is empty.")
    widths = {line: _tabs(row) + 1 for line, row in filled.items()}
    width = statistics.mode(widths.values())
    problems = [
        f"{source.name}, line {line}: has {counted(count, 'cell')}, but other lines have {width}. "
        "Is the file truncated? Give each line a cell for each column."
        for line, count in widths.items()
        if count != width
    ]
    refuse(source.name, problems)
    table = Table(source, list(filled.values()), list(filled), separator)
    return table.with_header([str(j + 1) for j in range(width)])


def tidy_table(source: Source, rows: Iterable[Row], separator: str, comment: str) -> Table:
    filled = _without_left_margin([row for row in rows if row[1].strip("\t")])
    comments = [row for row in filled if comment and row[1].startswith(comment)]
    body = [row for row in filled if not (comment and row[1].startswith(comment))]
    not_traits = frozenset[str]()
    if body and is_tassel(body[0][1]):
        body, not_traits = read_tassel(source, body)
    else:
        body = _with_commented_header(source, _without_titles(source, body), comments, comment)
    if not body:
        raise source.error("is empty.")
    if len(body) == 1:
        raise source.error("has a header and nothing below it. Is it truncated?")
    table = Table(
        source, [row for _, row in body], [line for line, _ in body], separator, not_traits
    )
    return _without_row_numbers(_rectangular(table))


def _cell(row: str, column: int) -> str:
    if not column and (end := row.find("\t")) >= 0:  # without copying the rest of a long row
        return row[:end]
    return row.split("\t", column + 1)[column]


def _tabs(row: str) -> int:
    if len(row) < 2000:
        return row.count("\t")
    # NumPy counts with vector instructions, which pays on the rows of a wide table.
    return int(np.count_nonzero(np.frombuffer(row.encode(), np.uint8) == ord("\t")))


def _width(row: str) -> int:
    """The number of cells up to the last filled one."""
    return row.rstrip("\t").count("\t") + 1


def _usual_width(rows: list[Row]) -> int:
    return max((_width(row) for _, row in rows[:50]), default=0)


def _without_left_margin(rows: list[Row]) -> list[Row]:
    if not all(row.startswith("\t") for _, row in rows):
        return rows
    margin = min((len(row) - len(row.lstrip("\t")) for _, row in rows), default=0)
    return [(line, row[margin:]) for line, row in rows]


def _with_commented_header(
    source: Source, body: list[Row], comments: list[Row], mark: str
) -> list[Row]:
    """A header may begin with the comment mark, as "#chr" does. Prose has a space after it."""
    width = _usual_width(body)
    if marked := [row for row in comments[:100] if _MARKED_HEADER.match(row[1])]:
        comments = [row for row in comments if row != marked[0]]
        body = sorted([marked[0], *body])
    full = [row for row in comments if _width(row[1]) == width]
    above = [row for row in full if row[0] < body[0][0]]
    if below := [line for line, _ in full[len(above) :]]:
        source.warn(f'rows that begin with "{mark}" were skipped: line {listing(below)}.')
    if not marked and above and not above[-1][1].removeprefix(mark).startswith((" ", "\t", mark)):
        return [above[-1], *body]
    return body


def _without_titles(source: Source, rows: list[Row]) -> list[Row]:
    width = _usual_width(rows)

    def is_title(row: str, following: str) -> bool:
        if width == 2:  # R writes the header of one column as a single cell
            return _width(row) == 1 and not _HAS_DIGITS_ONLY.fullmatch(following.split("\t")[-1])
        return _width(row) <= min(width - 2, width // 2, _CELLS_IN_A_TITLE)

    titles = 0
    while titles < len(rows) - 1 and is_title(rows[titles][1], rows[titles + 1][1]):
        titles += 1
    if titles:
        source.note(f"{counted(titles, 'line')} above the header skipped.")
    return rows[titles:]


def _rectangular(table: Table) -> Table:
    """Drop trailing separators, supply the header cell that R omits, and refuse ragged rows."""
    header, *body = table.rows
    counts = [_tabs(row) + 1 for row in body]
    header = ("\t" if _lacks_first_heading(table) else "") + header.rstrip("\t")
    width = _width(header)
    if len(body) > 1 and len(set(counts)) == 1 and (cells := max(map(_width, body[:50]))) > width:
        raise table.source.error(
            f"the header (line {table.lines[0]}) has {counted(width, 'cell')}, but the rows below "
            f"it have {cells}. Is a heading absent? Give each column one."
        )
    problems = []
    for i, count in enumerate(counts):
        if count > width and _width(body[i]) <= width:
            body[i] = body[i][: width - count]
        elif count != width:
            problems.append(_ragged(table, i + 1, count, width))
    refuse(table.source.name, problems)
    if width == 1:
        raise table.source.error(
            "has one column. Give it one of names too, and separate its cells with tabs or commas."
        )
    return replace(table, rows=[header, *body])


def _lacks_first_heading(table: Table) -> bool:
    """Whether the rows are a cell longer than the header because R gave the names no heading."""
    header, *opening = table.rows[:51]
    if _MARKED_HEADER.match(header):
        return False
    longer = [row for row in opening if row.count("\t") > header.count("\t")]
    if 2 * len(longer) <= len(opening) or max(map(_width, longer)) != _width(header) + 1:
        return False
    # If the first heading is that of the names, it is another that is absent.
    second = [_cell(row, 1) for row in longer]
    numbered = all(_cell(row, 0).isdigit() for row in longer)
    names_second = _mostly_distinct(second) and (numbered or not _any_number(second))
    return names_second or not _NAME_HEADINGS.fullmatch(table.header[0])


def _mostly_distinct(cells: list[str]) -> bool:
    return len(set(cells)) > 0.8 * len(cells)


def _any_number(cells: list[str]) -> bool:
    return any(map(_HAS_DIGITS_ONLY.fullmatch, cells))


def _ragged(table: Table, row: int, count: int, width: int) -> str:
    cause = (
        "Is the file truncated?"
        if count < width
        else "Is a heading absent, or a separator inside a cell?"
    )
    return (
        f"{table.source.name}, line {table.lines[row]}: the row of {listing(table.cells(row)[:1])} "
        f"has {counted(count, 'cell')} between {SEPARATORS[table.separator]}, but the header has "
        f"{width}. {cause} Give each row a cell for each column, with NA for missing."
    )


def _without_row_numbers(table: Table) -> Table:
    """Numbers that R or pandas put before the column of names."""
    header = table.header
    if len(header) < 3 or header[0].casefold() not in _ROW_NUMBER_HEADINGS:
        return table
    numbers, names = table.column(0), table.column(1)
    if not (all(map(str.isdigit, numbers)) and _mostly_distinct(names)):
        return table
    counts_up = numbers[0] in ("0", "1") and numbers[-1] == str(int(numbers[0]) + len(numbers) - 1)
    wordy = counts_up and len(names) > 3 and not _any_number(names)
    if not (wordy or _NAME_HEADINGS.fullmatch(header[1])):
        return table
    table.source.note("the first column only numbers the rows, and was skipped.")
    return table.take_columns(range(1, len(header)))
