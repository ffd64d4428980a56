"""The phenotype BED of tensorQTL and QTLtools: traits with their positions."""

import re

import pandas as pd

from geoperm.read.formats.positions import trait_spans
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.rectangle import checked_table, tidy_table
from geoperm.read.tables.separators import find_separator, tabbed_rows
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table
from geoperm.read.tables.typed_table import typed_table

_HEADER = re.compile(r'^[#" ]*chr(om)?\W+(chrom)?start\W+(chrom)?end\W', re.I | re.M)
_TRACK = re.compile(r"#|(track|browser)\s")
_BARE_ROW = re.compile(r"\S+[\t ]+[0-9]+[\t ]+[0-9]+[\t ]+(?![0-9.eE+]+(\s|$))\S")
_HEADINGS = ("chr", "start", "end", "name")
_STRANDS = {"+", "-", "."}
_OPENING = 1000  # So many characters of a line hold its first four cells.


def is_bed(text: str) -> bool:
    """Whether the opening of a file has the header of a BED."""
    return bool(_HEADER.search(text))


def has_bed_header(table: Table) -> bool:
    return is_bed("\t".join(table.header[:4]))


def is_bare_bed(text: str) -> bool:
    """Whether it opens as a BED with no header: a chromosome, two positions and a name."""
    lines = (line for line in text.split("\n") if line and not _TRACK.match(line))
    return bool(_BARE_ROW.match(next(lines, "")))


def bed_matrix(table: Table) -> Matrix:
    width = len(table.header)
    qtltools = width > 5 and (
        table.header[5].casefold() in ("strand", "str", "strd")
        or (set(table.column(5)) <= _STRANDS and "+" in table.column(5))
    )
    first_sample = 6 if qtltools else 4
    if width <= first_sample:
        raise table.source.error("is a BED with no samples. Is it meant for trait_positions?")
    table.source.note(f"a phenotype BED, as {'QTLtools' if qtltools else 'tensorQTL'} reads.")
    return Matrix(table.take_columns([3, *range(first_sample, width)]), samples_in_rows=False)


def bed_positions(source: Source) -> pd.DataFrame:
    """Columns chrom, start and end, by trait. BED counts starts from 0, and maps from 1."""
    table = _first_columns(source)
    if len(table.header) < 4:
        raise source.error("is a BED with no names. Give each trait's in a fourth column.")
    spans = trait_spans(table, name=3, chrom=0, start=1, end=2)
    return spans.assign(start=(spans["start"] + 1).clip(upper=spans["end"]))


def _first_columns(source: Source) -> Table:
    """The four columns that place and name the traits. The rest are not read."""
    has_header = is_bed(source.opening_text())
    if source.is_typed():
        table = typed_table(source, most_columns=len(_HEADINGS))
        return checked_table(table if has_header else table.with_header(_HEADINGS))
    lines = source.lines(most=_OPENING)
    separator = find_separator(lines)
    rows = [(n, "\t".join(row.split("\t")[:4])) for n, row in tabbed_rows(lines, separator)]
    if not has_header:
        rows = [(0, "\t".join(_HEADINGS)), *(row for row in rows if not _TRACK.match(row[1]))]
    return tidy_table(source, rows, separator, "#")
