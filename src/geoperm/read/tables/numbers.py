"""Cells as numbers: a fast parser where all is well, and cell by cell where it is not."""

import csv
import io
import math
import re
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.read.log import PROBLEMS_PER_FILE, counted, refuse, shorten
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.rectangle import Table

# The values of a chunk, and the first few of its cells that are neither numbers nor missing.
Parsed = tuple[FloatArray, list[tuple[int, str]]]

_WORTH_A_KERNEL = 10_000_000  # values; loading the compiler takes as long as parsing these
_PLAIN = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([, '][0-9]{3})+(\.[0-9]*)?")
_WITH_COMMA = re.compile(r"(?<![^\t])[-+\u2212]?[0-9.]*,[0-9.,eE+-]+(?![^\t])")
_COMMA_OR_THOUSANDS = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2},[0-9]{3}")
_WITH_POINT = re.compile(r"(?<![^\t])[-+\u2212]?[0-9]*\.[0-9.eE+-]+(?![^\t])")
_POINT_OR_THOUSANDS = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2}(\.[0-9]{3})+")
# Full-width forms, the typographic minus, and the spaces that mark thousands.
_TO_ASCII = {0xFF00 + i: 0x20 + i for i in range(95)} | str.maketrans("\u2212\xa0\u202f", "-  ")
_SWAP_MARKS = str.maketrans(",.", ".,")


def parse_number(word: str, decimal: str = "point") -> float | None:
    """A finite number, perhaps with its thousands marked, or None."""
    word = word if word.isascii() else word.translate(_TO_ASCII)
    if decimal == "comma":
        word = word.translate(_SWAP_MARKS)
    if _GROUPED.fullmatch(word):
        word = re.sub(r"[^-0-9.]", "", word)
    return float(word) if _PLAIN.fullmatch(word) and math.isfinite(float(word)) else None


def plain_code(word: str) -> str:
    """One spelling for a and A, and for 1 and 1.0."""
    number = None if re.match("0[0-9]", word) else parse_number(word.replace(",", "."))
    return word.casefold() if number is None else f"{number + 0:.9g}"


def is_numeric(word: str) -> bool:
    """Whether the word is a number under either decimal mark."""
    return parse_number(word) is not None or parse_number(word, "comma") is not None


def find_decimal(table: Table, texts: Iterable[str]) -> str:
    """The decimal mark of `texts`, which are cells of the table or runs of them."""
    if table.source.options.decimal:
        return table.source.options.decimal
    words: list[str] = []
    points, may_group = False, table.separator == ";"  # where commas are decimal, points group
    grouped: list[str] = []
    for text in texts:
        if may_group and "." in text:
            grouped += _WITH_POINT.findall(text)
            may_group = all(map(_POINT_OR_THOUSANDS.fullmatch, grouped))
            del grouped[1:]
        points = points or ("." in text and bool(re.search(r"[0-9]\.[0-9]", text)))
        if "," in text and len(words) < 10_000:
            words += _WITH_COMMA.findall(text)
    if not words and may_group and grouped:
        raise table.source.error(
            f'the point in "{grouped[0]}" may mark decimals or thousands. Set decimal='
            f'"{{{table.source.options.key}: point}}" for decimals, or comma for thousands.'
        )
    if not words:
        return "point"
    if all(map(_COMMA_OR_THOUSANDS.fullmatch, words)) and (points or table.separator != ";"):
        raise table.source.error(
            f'the comma in "{words[0]}" may mark decimals or thousands. '
            "Set decimal=comma or decimal=point."
        )
    # Commas are decimal if that reading explains more of the words, and no other has a point.
    as_comma, as_point = (
        sum(parse_number(word, mark) is not None for word in words) for mark in ("comma", "point")
    )
    grouped_by_points = any(re.search(r"\..*,", word) for word in words)
    if as_comma < as_point or (points and not grouped_by_points):
        return "point"
    table.source.note("numbers have decimal commas.")
    return "comma"


def read_numbers(matrix: Matrix, samples: list[str], noun: str = "trait") -> FloatArray:
    """Traits x samples, with NaN for missing. `samples` are the matrix's own, in any order."""
    has_commas = any(row.find(",", row.find("\t")) > 0 for row in matrix.table.rows[1:])
    in_doubt = has_commas or matrix.table.separator == ";"
    decimal = find_decimal(matrix.table, map(matrix.cells, matrix.chunks()) if in_doubt else ())
    na_words = {word for word in matrix.source.options.na_words if parse_number(word) is None}
    # Chunks go straight to their final places, so that a large table is never copied.
    origins = pd.Index(matrix.samples).get_indexer(pd.Index(samples))
    values = np.empty((len(matrix.features), len(samples)))
    is_large = values.size > _WORTH_A_KERNEL

    def fill(rows: slice) -> list[str]:
        """Parse a chunk, and return its problems."""
        text = matrix.cells(rows)
        cells = len(range(matrix.shape[0])[rows]) * matrix.shape[1]
        parsed, bad = (
            (_parse_plain(text, cells) if is_large and decimal == "point" else None)
            or _parse_quickly(text, decimal, na_words)
            or _parse_carefully(text, decimal, na_words)
        )
        chunk = parsed.reshape(-1, matrix.shape[1])
        if matrix.samples_in_rows:
            values[:, np.argsort(origins)[rows]] = chunk.T
        else:
            values[rows] = chunk.take(origins, axis=1)
        first = rows.start * matrix.shape[1]
        return [_not_a_number(matrix, first + cell, word, noun) for cell, word in bad]

    problems = list(islice(chain.from_iterable(map(fill, matrix.chunks())), PROBLEMS_PER_FILE + 1))
    refuse(matrix.source.name, problems)
    _blank_numeric_codes(matrix, values)
    return values


def _parse_plain(text: str, cells: int) -> Parsed | None:
    from geoperm.kernels.decimals import parse_decimals

    values = np.empty(cells)
    return (
        (values, [])
        if parse_decimals(np.frombuffer(f"{text}\t".encode(), np.uint8), values)
        else None
    )


def _parse_quickly(text: str, decimal: str, na_words: set[str]) -> Parsed | None:
    """Reads the cells as one long column, which is as fast for a wide table as for a tall one."""
    if decimal == "comma" and re.search(r"[0-9]\.", text):
        return None
    spellings = {"NaN", *na_words, *(word.upper() for word in na_words)}
    try:
        column = pd.read_csv(
            io.BytesIO(f"0\t{text}\t".encode()),  # a first cell that is never blank
            header=None,
            sep="\n",
            lineterminator="\t",
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            dtype=np.float64,
            decimal="," if decimal == "comma" else ".",
            na_values=spellings,
            keep_default_na=False,
            low_memory=False,
        )
    except ValueError:
        return None
    values = column.to_numpy()[1:, 0]
    return None if np.isinf(values).any() else (values, [])


def _parse_carefully(text: str, decimal: str, na_words: set[str]) -> Parsed:
    index, words = pd.factorize(np.array(text.split("\t"), dtype=object))
    numbers = np.array([parse_number(word, decimal) for word in words], dtype=float)
    is_bad = np.isnan(numbers) & [word.casefold() not in na_words for word in words]
    cells = islice(np.flatnonzero(is_bad[index]), PROBLEMS_PER_FILE + 1)
    return numbers[index], [(int(cell), words[index[cell]]) for cell in cells]


def _not_a_number(matrix: Matrix, cell: int, word: str, noun: str) -> str:
    row, column = divmod(cell, matrix.shape[1])
    feature, sample = (column, row) if matrix.samples_in_rows else (row, column)
    word = shorten(word)
    if re.fullmatch(rf"[-+]?inf(inity)?|{_PLAIN.pattern}", word, re.I) and not parse_number(word):
        advice = "That is infinite. Use a finite number or NA"
    elif is_numeric(word):
        advice = "Other numbers have another decimal mark. Use one throughout, and set decimal"
    elif re.fullmatch(r"\W*[0-9][0-9.,]*\W*", word):
        advice = "Write it as a plain number"
    else:
        advice = f'Use a number or NA, or add "{word}" to na_values'
    return (
        f'{matrix.place(feature, sample)}: {noun} {matrix.features[feature]} has "{word}" '
        f"for sample {matrix.samples[sample]}. {advice}."
    )


def _blank_numeric_codes(matrix: Matrix, values: FloatArray) -> None:
    """A number in na_values may have been meant for another file, so its effect is told."""
    for word in matrix.source.options.na_values:
        if (code := parse_number(word)) is not None and (hits := values == code).any():
            values[hits] = np.nan
            matrix.source.warn(
                f"na_values made {counted(int(hits.sum()), 'trait value')} equal to {word} "
                f"missing. If {word} means missing in the genotypes only, set "
                f"genotype_codes={word}=NA instead."
            )
