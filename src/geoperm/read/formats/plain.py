"""A plain table of genotypes, as MatrixEQTL reads, perhaps with its map in the first columns."""

from dataclasses import replace

import pandas as pd

from geoperm.read.formats.genotype_file import Calls, GenotypeFile
from geoperm.read.formats.hapmap import are_bases, from_bases
from geoperm.read.formats.positions import CHROM_HEADINGS, POS_HEADINGS, read_map
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.numbers import is_numeric
from geoperm.read.tables.orientation import (
    best_matches,
    both_ways,
    likeliest,
    names_first,
    only,
    with_row_names,
)
from geoperm.read.tables.table import Table


def read_plain(table: Table, markers: pd.DataFrame | None, others: list[list[str]]) -> GenotypeFile:
    """The map, and what may be the `others`' sample names, tell which way round the table lies."""
    header = [heading.casefold().lstrip("#") for heading in table.header]
    leading = [
        j for j, heading in enumerate(header[:5]) if heading in CHROM_HEADINGS + POS_HEADINGS
    ]
    map_in_table = None
    if len(leading) >= 2 and table.find_column(*CHROM_HEADINGS) in leading:
        map_in_table = read_map(table.take_columns(range(max(leading[-1], len(leading)) + 1)))
        rest = [j for j in range(len(header)) if j not in leading]
        matrix = Matrix(table.take_columns(rest or [0]), samples_in_rows=False)
    else:
        _refuse_bare(table)
        matrix = _orient(table, markers, others)
        headings = set(table.header)
        samples = max((headings.intersection(names) for names in others), key=len, default=set())
        if not samples.isdisjoint(table.header[1:]):
            if _are_calls(table.column(0)):  # Another column then names the markers.
                samples = {table.header[0], *samples} - {table.header[-1]}
            matrix = with_row_names(matrix, samples)
        table.source.note(f"a table of genotypes, with {matrix.layout}.")
    calls = Calls.from_numbers(matrix)
    if are_bases(calls):
        file = from_bases(calls, [""] * len(calls.markers))
    else:
        file = GenotypeFile(calls, cross_type="dosage" if calls.are_numbers else None)
    return replace(file, map=map_in_table)


def _orient(table: Table, markers: pd.DataFrame | None, others: list[list[str]]) -> Matrix:
    ways = both_ways(table)
    matched = []
    if markers is not None:
        matched = best_matches(ways, [way.features for way in ways], [markers.index])
    if len(matched) != 1:
        matched = best_matches(ways, [way.samples for way in ways], others) or matched
    matrix = only(matched) if matched else None
    if others and ways[-1].samples_in_rows and (matrix is None or matrix.samples_in_rows):
        named = names_first(table, {name for names in others for name in names})
        if named is not table:
            return Matrix(named, samples_in_rows=True)
    return matrix or likeliest(table)


def _refuse_bare(table: Table) -> None:
    if _are_calls(table.header) and _are_calls(table.column(0)):
        raise table.source.error(
            f"is a matrix of {table.height:,} rows and {len(table.header):,} columns with no "
            "names, so it cannot be joined to the other files. Add a first row with the samples' "
            "names and a first column with the markers', or the other way round."
        )


def _are_calls(cells: list[str]) -> bool:
    """Names are distinct, where calls repeat."""
    return 2 * len(set(cells)) < len(cells) and all(len(c) < 4 or is_numeric(c) for c in cells)
