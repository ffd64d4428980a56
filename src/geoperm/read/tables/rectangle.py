"""Read a table, and free it of the titles, comments, margins and row numbers around it."""

import re
import statistics
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from geoperm.read.log import counted, listing, refuse
from geoperm.read.tables.excel import is_workbook, read_sheet
from geoperm.read.tables.separators import SEPARATORS, find_separator, tabbed_rows
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import ROW_NUMBER_HEADINGS, Table
from geoperm.read.tables.tassel import is_tassel, read_tassel
from geoperm.read.tables.text_table import TextTable, cell_of
from geoperm.read.tables.typed_table import TypedTable, typed_table

Row = tuple[int, str]  # A row is its line's number, and its cells with tabs between them.

_NAME_HEADINGS = re.compile(
    r"(sample|marker|snp|gene|trait|phenotype|probe|locus|strain|ind|name)?[ _.]?(id|name)?", re.I
)
# BED and PLINK 2 begin their headers so.
_MARKED_HEADER = re.compile(r"#(chr|chrom|fid|iid)\t", re.I)
_HAS_DIGITS_ONLY = re.compile(r"[-+.,\deE]*|NA")
_CELLS_IN_A_TITLE = 4
_ONLY_A_HEADER = "has a header and nothing below it. Is it truncated?"


def read_table(source: Source, comment: str = "#") -> Table:
    """Read delimited text, a sheet of a workbook, a Parquet file or a DataFrame."""
    if source.is_typed():
        return checked_table(typed_table(source))
    if is_workbook(source):
        return _sheet_table(source, comment)
    return table_from_lines(source, source.lines(), comment)


def _sheet_table(source: Source, comment: str) -> Table:
    sheet = read_sheet(source)
    table = tidy_table(source, sheet.rows, "\t", comment)
    body = [sheet.values(table.cells(row)) for row in range(1, table.height)]
    return TypedTable(
        source=source,
        lines=table.lines,
        not_traits=table.not_traits,
        categories=table.categories,
        headings=table.header,
        body=pd.DataFrame(body, dtype=object),
    )


def checked_table(table: Table) -> Table:
    """Check the size of a table that is a rectangle already, and drop any numbers of its rows."""
    if table.height == 1:
        raise table.source.error(_ONLY_A_HEADER)
    if len(table.header) == 1:
        raise table.source.error(
            "has one column. Give it one of names too, and separate its cells with tabs or commas."
        )
    return _without_row_numbers(table)


def table_from_lines(source: Source, lines: list[str], comment: str = "#") -> Table:
    separator = find_separator(lines)
    return tidy_table(source, tabbed_rows(lines, separator), separator, comment)


def headless_table(source: Source, lines: list[str] | None = None) -> Table:
    """A file with no header, such as PLINK's, under the headings 1, 2, 3 and so on."""
    if lines is None and source.is_typed():
        typed = typed_table(source)
        return typed.with_header([str(j + 1) for j in range(len(typed.header))])
    lines = source.lines() if lines is None else lines
    separator = find_separator(lines)
    # PLINK mixes tabs and spaces.
    rows = tabbed_rows(lines, " " if separator == "\t" else separator)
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
    table = TextTable(
        source=source, rows=list(filled.values()), lines=list(filled), separator=separator
    )
    return table.with_header([str(j + 1) for j in range(width)])


def tidy_table(source: Source, rows: Iterable[Row], separator: str, comment: str) -> Table:
    filled = _without_left_margin([row for row in rows if row[1].strip("\t")])
    comments = [row for row in filled if comment and row[1].startswith(comment)]
    body = [row for row in filled if not (comment and row[1].startswith(comment))]
    not_traits = categories = frozenset[str]()
    if body and is_tassel(body[0][1]):
        body, not_traits, categories = read_tassel(source, body)
    else:
        body = _with_commented_header(source, _without_titles(source, body), comments, comment)
    if not body:
        raise source.error("is empty.")
    if len(body) == 1:
        raise source.error(_ONLY_A_HEADER)
    table = TextTable(
        source=source,
        rows=[row for _, row in body],
        lines=[line for line, _ in body],
        separator=separator,
        not_traits=not_traits,
        categories=categories,
    )
    return checked_table(_rectangular(table))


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
        if width == 2:  # R writes the header of one column as a single cell.
            return _width(row) == 1 and not _HAS_DIGITS_ONLY.fullmatch(following.split("\t")[-1])
        return _width(row) <= min(width - 2, width // 2, _CELLS_IN_A_TITLE)

    titles = 0
    while titles < len(rows) - 1 and is_title(rows[titles][1], rows[titles + 1][1]):
        titles += 1
    if titles:
        source.note(f"{counted(titles, 'line')} above the header skipped.")
    return rows[titles:]


def _rectangular(table: TextTable) -> TextTable:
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
    return replace(table, rows=[header, *body])


def _lacks_first_heading(table: TextTable) -> bool:
    """Whether the rows are a cell longer than the header because R gave the names no heading."""
    header, *opening = table.rows[:51]
    if _MARKED_HEADER.match(header):
        return False
    longer = [row for row in opening if row.count("\t") > header.count("\t")]
    if 2 * len(longer) <= len(opening) or max(map(_width, longer)) != _width(header) + 1:
        return False
    # If the first heading is that of the names, it is another that is absent.
    second = [cell_of(row, 1) for row in longer]
    numbered = all(cell_of(row, 0).isdigit() for row in longer)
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
    if len(header) < 3 or header[0].casefold() not in ROW_NUMBER_HEADINGS:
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
