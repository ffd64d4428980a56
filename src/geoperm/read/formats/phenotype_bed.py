"""The phenotype BED of tensorQTL and QTLtools: traits with their positions."""

import re

import pandas as pd

from geoperm.read.formats.positions import trait_spans
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.rectangle import Table, tidy_table
from geoperm.read.tables.separators import find_separator, tabbed_rows
from geoperm.read.tables.source import Source

_HEADER = re.compile(r'^[#" ]*chr(om)?\W+(chrom)?start\W+(chrom)?end\W', re.I | re.M)
_TRACK = re.compile(r"#|(track|browser)\s")
_BARE_ROW = re.compile(r"\S+[\t ]+[0-9]+[\t ]+[0-9]+[\t ]+(?![0-9.eE+]+(\s|$))\S")
_STRANDS = {"+", "-", "."}
_OPENING = 1000  # characters of a line that hold its first four cells


def is_bed(text: str) -> bool:
    """Whether the opening of a file has the header of a BED."""
    return bool(_HEADER.search(text))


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
    """Reads only the opening of each line. BED counts starts from 0, and maps from 1."""
    lines = source.lines(most=_OPENING)
    separator = find_separator(lines)
    rows = [(n, "\t".join(row.split("\t")[:4])) for n, row in tabbed_rows(lines, separator)]
    if not is_bed(source.opening_text()):
        rows = [(0, "chr\tstart\tend\tname"), *(row for row in rows if not _TRACK.match(row[1]))]
    table = tidy_table(source, rows, separator, "#")
    if len(table.header) < 4:
        raise source.error("is a BED with no names. Give each trait's in a fourth column.")
    spans = trait_spans(table, name=3, chrom=0, start=1, end=2)
    return spans.assign(start=(spans["start"] + 1).clip(upper=spans["end"]))
