"""GEMMA's traits, covariates and contexts: a row for each genotyped sample, and no names."""

from collections.abc import Sequence

from geoperm.read.log import counted, listing
from geoperm.read.tables.excel import is_workbook
from geoperm.read.tables.names import repeated
from geoperm.read.tables.numbers import is_numeric
from geoperm.read.tables.orientation import made_up_headings
from geoperm.read.tables.rectangle import headless_table, read_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table


def may_lack_names(source: Source) -> bool:
    """Whether the file opens with nothing but numbers, or with one word on each line."""
    if source.is_typed():
        return "\t" not in source.opening_text()
    if is_workbook(source):
        return False
    rows = [line.replace(",", " ").split() for line in source.opening_text().splitlines()]
    rows = [row for row in rows[:-1] if row]  # The last row may be cut short.
    if len(set(map(len, rows))) != 1 or any(";" in row[0] or "|" in row[0] for row in rows):
        return False
    na_words = source.options.na_words
    are_numbers = all(is_numeric(c) or c.casefold() in na_words for row in rows for c in row)
    return are_numbers or (len(rows[0]) == 1 and "," not in source.opening_text())


def read_in_order(source: Source, samples: Sequence[str], *, are_numbered: bool) -> Table:
    """Read a table and give it the names of the genotyped `samples`, unless its numbers are names
    after all.

    If the samples `are_numbered`, the genotypes name none either.
    """
    table = headless_table(source)
    if not are_numbered and _has_names(table, set(samples)):
        return read_table(source)
    key, width, first = source.options.key, len(table.header), table.cells(1)[0]
    noun = "phenotype" if key == "traits" else "column"
    headings, body = made_up_headings(key, width, noun), range(1, table.height)
    is_heading = not (is_numeric(first) or first.casefold() in source.options.na_words)
    if is_heading and table.column(0).count(first) == 1 and len(body) == len(samples) + 1:
        headings, body = [first], body[1:]
    if len(body) != len(samples):
        raise source.error(
            f"names no samples, so it must have the same samples in the same order as the "
            f"genotypes, which have {len(samples):,}. It has {counted(len(body), 'row')}. Add a "
            "column of names, or write NA for what is missing."
        )
    if not are_numbered:
        source.warn(
            "names no samples. As for GEMMA, its rows are taken to be those of the genotypes, in "
            f"their order: {listing(samples, 3)}. In any other order, every result is wrong."
        )
    table = table.take_rows([0, *body])
    table = table.renamed(headings)
    return table.with_first_column(["IID", *samples])


def _has_names(table: Table, samples: set[str]) -> bool:
    """Whether the first row or one of the first two columns could name the samples."""
    if len(table.header) == 1:
        return False
    first = table.column(0)
    if all(map(str.isdigit, first)) and not repeated(first):
        return True
    lines = [cells for cells in (first, table.column(1), table.cells(1)[1:]) if not repeated(cells)]
    return any(2 * len(samples.intersection(cells)) > max(len(cells), 5) for cells in lines)
