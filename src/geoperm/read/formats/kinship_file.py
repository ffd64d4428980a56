"""A matrix of relationships: named, or as GEMMA, PLINK or GCTA write it."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.read.formats.companions import kinship_ids
from geoperm.read.log import listing, shorten
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import repeated, respellings, spelling_key
from geoperm.read.tables.numbers import is_numeric, parse_number, read_numbers
from geoperm.read.tables.rectangle import read_table
from geoperm.read.tables.separators import find_separator, tabbed_rows
from geoperm.read.tables.source import Source, is_file


def read_kinship(source: Source, genotyped: list[str]) -> pd.DataFrame:
    """Samples x samples. `genotyped` are the genotype file's samples, in its order."""
    ids = kinship_ids(source.path)
    if source.is_typed():
        source.note("a relationship matrix, with names.")
        table = _named_matrix(source)
    elif ids.stem.endswith(".king"):
        raise source.error(
            "holds KING's coefficients, which are no covariances. Use plink2 --make-rel, or set "
            "kinship=overall."
        )
    elif is_file(ids):
        names = _read_ids(replace(source, path=ids), genotyped)
        source.note(f"a relationship matrix, with the samples of {ids.name}.")
        table = pd.DataFrame(_plink_matrix(source, len(names), ids), names, names)
    elif Path(ids.stem).suffix in (".rel", ".grm"):
        raise source.error(f"needs {ids.name} beside it, to name its samples. Copy that too.")
    elif (table := _with_row_names(source)) is not None:
        source.note("a relationship matrix with names for its rows, and so for its columns.")
    elif _is_bare(source, genotyped):
        source.note("a relationship matrix with no names, in the order of the genotype file.")
        table = pd.DataFrame(_bare_matrix(source, len(genotyped)), genotyped, genotyped)
    else:
        source.note("a relationship matrix, with names.")
        table = _named_matrix(source)
    spelling = [respellings(list(names), genotyped) for names in (table.index, table.columns)]
    return table.rename(index=spelling[0], columns=spelling[1])


def _cells(lines: list[str]) -> list[tuple[int, list[str]]]:
    separator = find_separator(lines)
    rows = tabbed_rows(lines, " " if separator == "\t" else separator)
    return [(line, row.strip("\t").split("\t")) for line, row in rows if row.strip("\t")]


def _read_ids(source: Source, genotyped: list[str]) -> list[str]:
    """The samples' names, which are their IID, or FID_IID where the genotypes have that."""
    rows = [cells for _, cells in _cells(source.lines())]
    headers = [[cell.lstrip("#") for cell in cells] for cells in rows if cells[0].startswith("#")]
    rows, known = [cells for cells in rows if not cells[0].startswith("#")], set(genotyped)
    if headers and headers[-1][0] == "IID":
        return [cells[0] for cells in rows]
    return [joined if (joined := "_".join(cells[:2])) in known else cells[:2][-1] for cells in rows]


def _with_row_names(source: Source) -> pd.DataFrame | None:
    """The matrix, if it is as GAPIT and TASSEL write it: with no header, and so with one column
    more than it has rows."""
    rows = _cells([line for line in source.lines() if not line.startswith("#")])
    rows = rows[1:] if rows and len(rows[0][1]) == 1 else rows  # TASSEL counts the samples first.
    if len(rows) < 3 or any(len(cells) != len(rows) + 1 for _, cells in rows):
        return None
    if 2 * sum(map(is_numeric, rows[0][1][1:])) <= len(rows):
        return None
    names = [cells[0] for _, cells in rows]
    values = [_row_of_numbers(source, line, cells[1:]) for line, cells in rows]
    return pd.DataFrame(values, names, names)


def _is_bare(source: Source, genotyped: list[str]) -> bool:
    """Whether the first row is mostly numbers, and those are not the samples' names."""
    line = source.opening_text().lstrip("\ufeff \t\n").partition("\n")[0]
    first = [cell for _, cells in _cells([line]) for cell in cells]
    numbers = sum(is_numeric(cell) or cell.endswith("nan") for cell in first)
    return 2 * numbers > len(first) > 2 and len(set(first[1:]) & set(genotyped)) <= 2


def _numbers(source: Source) -> list[FloatArray]:
    return [_row_of_numbers(source, line, cells) for line, cells in _cells(source.lines())]


def _row_of_numbers(source: Source, line: int, cells: list[str]) -> FloatArray:
    with suppress(ValueError):
        return np.array(cells, dtype=float)
    # No relationship is in the thousands, so a comma marks decimals.
    numbers = [parse_number(cell.replace(",", ".")) for cell in cells]
    if None in numbers:
        word = cells[numbers.index(None)]
        raise source.error(f'line {line} has "{shorten(word)}". Use a number.')
    return np.array(numbers)


def _named_matrix(source: Source) -> pd.DataFrame:
    """Columns beyond the square, such as a family or a remark, are left unread."""
    matrix = Matrix(read_table(source), samples_in_rows=False)
    if twice := repeated(matrix.samples):
        raise source.error(
            f"line {matrix.table.lines[0]} is taken for the samples' names, but has "
            f"{listing(twice, 3)} twice. Rename or remove one. If the matrix has no names, remove "
            "the lines above it."
        )
    with_row = {spelling_key(name) for name in matrix.features}
    square = [k for k, name in enumerate(matrix.samples) if spelling_key(name) in with_row]
    if len(square) == len(matrix.features):
        matrix = matrix.take_samples(square)
    values = read_numbers(matrix, matrix.samples, "the row of")
    return pd.DataFrame(values, matrix.features, matrix.samples)


def _bare_matrix(source: Source, samples: int) -> FloatArray:
    rows = _numbers(source)
    if len(rows) != samples or any(len(row) != samples for row in rows):
        raise source.error(
            f"has no names, so it needs {samples:,} rows of {samples:,} numbers, one for each "
            f"sample of the genotype file. It has {len(rows):,} rows, the last of "
            f"{len(rows[-1]):,}. Build it from that file, or name its rows and columns."
        )
    return np.array(rows)


def _plink_matrix(source: Source, samples: int, ids: Path) -> FloatArray:
    """A square, a lower triangle, or GCTA's list of the triangle; as text or binary."""
    lower = np.tril_indices(samples)
    if source.path.suffix == ".bin":
        content = source.content()
        widths = [w for w in (4, 8) if len(content) in (w * samples**2, w * len(lower[0]))]
        values = np.frombuffer(content, f"<f{widths[0]}") if widths else np.empty(0)
    else:
        rows = _numbers(source)
        is_list = len(rows) > samples and all(len(row) == 4 for row in rows)
        values = np.concatenate([row[3:] if is_list else row for row in rows] or [np.empty(0)])
    if len(values) == samples**2:
        square = values.reshape(samples, samples).astype(float)
        if np.triu(square, 1).any():
            return square
        values = square[lower]  # PLINK's square0 leaves the upper half empty.
    if len(values) != math.comb(samples + 1, 2):
        raise source.error(
            f"is neither a square nor a triangle for the {samples:,} samples of {ids.name}. Is "
            "one of the two truncated, or from another run?"
        )
    matrix = np.empty((samples, samples))
    matrix[lower] = matrix[lower[::-1]] = values
    return matrix
