"""The table that puts the markers on the genes' chromosomes."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from geoperm.read.formats.positions import parse_positions, without_decimals
from geoperm.read.genetics.chromosomes import match_chromosomes
from geoperm.read.log import Log, counted, listing
from geoperm.read.tables.excel import is_workbook, read_sheet
from geoperm.read.tables.separators import find_separator, tabbed_rows
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Cell, as_word
from geoperm.read.tables.typed_table import typed_table

_COLUMNS = "a chromosome's name in the genotypes, its name for the genes, and any offset"


def with_chrom_map(
    markers: pd.DataFrame | None, config: Mapping[str, Any], log: Log
) -> pd.DataFrame | None:
    """The marker map, with each chromosome of chrom_map renamed and moved on by its offset."""
    if not config.get("chrom_map"):
        return markers
    source = Source.of(config, "chrom_map", log)
    if markers is None:
        raise source.error("renames chromosomes, but the markers have no map. Give one as markers.")
    named = markers.filter(["chrom", "chrom_only"])
    chromosomes = [name for column in named for name in named[column].dropna().unique()]
    table = _read_chrom_map(source, list(dict.fromkeys(chromosomes)))
    moved = markers.assign(
        **{column: named[column].map(table["name"]).fillna(named[column]) for column in named},
        pos=markers["pos"] + markers["chrom"].map(table["offset"]).fillna(0).astype(float),
    ).astype(dict.fromkeys(named, "str"))
    _refuse_overlaps(source, moved, markers["chrom"])
    source.note(
        f"{counted(len(table), 'chromosome')} of the genotypes put on the genes' map. The results "
        "have the genes' names and positions."
    )
    return _with_running_cm(moved, markers["chrom"]) if "cm" in moved else moved


def _read_chrom_map(source: Source, chromosomes: list[str]) -> pd.DataFrame:
    """Columns name and offset, for those of the genotypes' chromosomes that the file has.

    Any other row is passed over, so a header needs no particular words.
    """
    rows, separator = _cells(source)
    firsts = [without_decimals(as_word(cells[0])) for cells in rows.values()]
    spellings = pd.Series(chromosomes, match_chromosomes(chromosomes, firsts), dtype="str")
    used = [
        (line, chrom, cells[1:])
        for (line, cells), first in zip(
            rows.items(), match_chromosomes(firsts, firsts), strict=True
        )
        if first in spellings.index
        for chrom in spellings[[first]]
    ]
    for line, chrom, rest in used:
        if len(rest) not in (1, 2) or as_word(rest[0]).casefold() in source.options.na_words:
            raise source.error(f"the row of {chrom} (line {line}) should have {_COLUMNS}.")
    names = [without_decimals(as_word(rest[0])) for _, _, rest in used]
    offsets = [rest[1] if len(rest) == 2 else "0" for _, _, rest in used]
    lines = [line for line, _, _ in used]
    numbers = parse_positions(source, separator, offsets, lines)
    table = pd.DataFrame(
        {"chrom": [chrom for _, chrom, _ in used], "name": names, "offset": np.nan_to_num(numbers)}
    ).drop_duplicates()
    seconds = [as_word(cells[1]) for cells in rows.values() if len(cells) > 1]
    changes_nothing = (table["chrom"] == table["name"]).all() and not table["offset"].any()
    is_reversed = changes_nothing and bool(set(seconds) & set(chromosomes) - set(table["chrom"]))
    if table.empty or is_reversed:
        raise source.error(
            f"its first column has {listing(firsts, 3) or 'nothing'}, but the genotypes are on "
            f"{listing(chromosomes, 3)}. Its columns should be {_COLUMNS}."
        )
    if (twice := table["chrom"][table["chrom"].duplicated()]).size:
        raise source.error(f"has rows for {listing(twice.unique())} that differ. Keep one of each.")
    return table.set_index("chrom")


def _filled_rows(source: Source) -> tuple[dict[int, list[Cell]], str]:
    """The rows that are neither blank nor comments, by their line; and the separator."""
    if source.is_typed():
        table = typed_table(source)
        return {line: list(table.row_values(row)) for row, line in enumerate(table.lines)}, "\t"
    if is_workbook(source):
        sheet = read_sheet(source)
        return {line: sheet.values(cells) for line, cells in _split(sheet.rows)}, "\t"
    lines = source.lines()
    separator = find_separator(lines)
    return {line: list(cells) for line, cells in _split(tabbed_rows(lines, separator))}, separator


def _split(rows: Iterable[tuple[int, str]]) -> list[tuple[int, list[str]]]:
    return [(line, row.split("\t")) for line, row in rows if row.strip("\t") and row[0] != "#"]


def _trimmed(cells: list[Cell]) -> list[Cell]:
    """The cells without the blank ones at either end."""
    filled = [j for j, cell in enumerate(cells) if cell != ""]
    return cells[filled[0] : filled[-1] + 1] if filled else [""]


def _cells(source: Source) -> tuple[dict[int, list[Cell]], str]:
    """The rows of data by their line, and the separator. Rows may differ in length."""
    filled, separator = _filled_rows(source)
    rows = {line: _trimmed(cells) for line, cells in filled.items()}
    if not rows:
        raise source.error("is empty.")
    first_line, *later_lines = rows
    # R and pandas number the rows, from 1 under no heading or from 0. pandas numbers columns too.
    start = 1 if filled[first_line][0] == "" else 0
    firsts = [as_word(rows[line][0]) for line in later_lines]
    are_numbered = firsts in ([str(k + first) for k in range(len(firsts))] for first in (0, start))
    if later_lines and are_numbered and all(len(rows[line]) > 2 for line in later_lines):
        rows = {line: rows[line][1:] for line in later_lines}
    elif rows[first_line] in (["0", "1"], ["0", "1", "2"]):
        del rows[first_line]
    elif len(rows[first_line]) > 2:
        heading = as_word(rows[first_line][2]).casefold()
        if heading in ("length", "size", "end"):
            raise source.error(
                f'its third column is "{heading}". Its columns should be {_COLUMNS}.'
            )
        if heading == "offset":  # Any further columns are then remarks.
            rows = {line: _trimmed(rows[line][:3]) for line in later_lines}
    return rows, separator


def _refuse_overlaps(source: Source, moved: pd.DataFrame, parts: pd.Series) -> None:
    """Parts of one chromosome must not interleave, though one may lie around another, as the
    pseudoautosomal regions lie around the rest of X."""
    for chrom, pos in moved["pos"].groupby(moved["chrom"].array):
        by_part = dict(iter(pos.groupby(parts[pos.index].array)))
        for (first, ours), (second, theirs) in combinations(by_part.items(), 2):
            if _has_within(ours, theirs) and _has_within(theirs, ours):
                raise source.error(
                    f"puts {first} and {second} on the same stretch of {chrom}. In a third column, "
                    "give each part's offset: the length of all that comes before it."
                )


def _has_within(part: pd.Series, other: pd.Series) -> bool:
    return bool(other.between(part.min(), part.max()).any())


def _with_running_cm(moved: pd.DataFrame, parts: pd.Series) -> pd.DataFrame:
    """Where a part's genetic map starts afresh, it goes on from the end of the part before."""
    ends = moved.groupby(parts.array).agg(
        chrom=("chrom", "first"), pos=("pos", "min"), first=("cm", "min"), last=("cm", "max")
    )
    reached: dict[str, float] = {}
    added: dict[str, float] = {}
    for part, chrom, _, first, last in ends.dropna().sort_values("pos").itertuples():
        added[part] = max(reached.get(chrom, first) - first, 0)
        reached[chrom] = last + added[part]
    return moved.assign(cm=moved["cm"] + parts.map(added).fillna(0).astype(float))
