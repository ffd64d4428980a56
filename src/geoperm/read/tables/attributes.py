"""Columns that describe samples (sex, batch, age) rather than being traits."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray
from geoperm.read.log import listing
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import check_samples, distinct
from geoperm.read.tables.numbers import find_decimal, is_numeric, parse_number
from geoperm.read.tables.table import Cell, Table, as_word
from geoperm.read.tables.typed_table import as_words

SEX_WORDS = {"f": "female", "female": "female", "m": "male", "male": "male"}
_REMARKS = re.compile(r"(remark|note|comment)s?", re.I)


def read_columns(matrix: Matrix) -> pd.DataFrame:
    """Samples x columns, with NaN for missing.

    A column that was given as a category or as numbers keeps that type. Any other is text, in which
    numbers have decimal points.
    """
    check_samples(matrix.source, matrix.samples)
    names = distinct(matrix.source, matrix.features, "column")
    index, cells = matrix.distinct_cells()
    na_words = matrix.source.options.na_words
    is_known = np.array([as_word(cell).casefold() not in na_words for cell in cells], dtype=bool)
    is_text = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
    if find_decimal(matrix.source, matrix.table.separator, cells) == "comma":
        cells = list(map(_with_decimal_point, cells))
    values = np.array(cells, dtype=object)
    values[~is_known] = None
    categories, columns = matrix.categories, {}
    for name, feature, row in zip(names, matrix.features, index, strict=True):
        column, known = pd.Series(values[row], matrix.samples, object), row[is_known[row]]
        if feature in categories:
            columns[name] = as_words(column).astype("category")
        elif len(known) and not is_text[known].any() and _fits_floats(column):
            columns[name] = column.astype(float)
        else:
            columns[name] = as_words(column)
    return pd.DataFrame(columns, matrix.samples)


def _with_decimal_point(cell: Cell) -> Cell:
    if not isinstance(cell, str) or cell.isdigit():
        return cell
    number = parse_number(cell, "comma")
    return cell if number is None else str(number)


def _fits_floats(numbers: pd.Series) -> bool:
    """A whole number of twenty digits, such as a barcode, would lose some of them."""
    return all(float(number) == number for number in numbers.dropna())


def split_columns(matrix: Matrix, names: Collection[str]) -> tuple[Matrix, pd.DataFrame]:
    """The matrix without the named features, and those as columns."""
    apart = [i for i, name in enumerate(matrix.features) if name in names]
    if not apart:
        return matrix, pd.DataFrame()
    rest = [i for i, name in enumerate(matrix.features) if name not in names]
    return matrix.take_features(rest), read_columns(matrix.take_features(apart))


def join_columns(*tables: pd.DataFrame) -> pd.DataFrame:
    """Join the tables side by side, matched by sample.

    Of two columns with one name, the later is kept.
    """
    joined = pd.concat([pd.DataFrame(), *tables], axis=1)
    return joined.loc[:, ~joined.columns.duplicated(keep="last")]


def find_column(columns: pd.DataFrame, *headings: str) -> pd.Series | None:
    """The last filled column with the first of these lower-case headings, in any letter case."""
    for heading in headings:
        for name in reversed(columns.columns):
            if str(name).casefold() == heading and columns[name].notna().any():
                return columns[name]
    return None


def remarks(matrix: Matrix) -> list[str]:
    """The features that are headed as remarks, and hold anything but numbers."""
    headed = [i for i, name in enumerate(matrix.features) if _REMARKS.fullmatch(name)]
    return [
        matrix.features[i]
        for i in headed
        if not all(map(is_numeric, matrix.take_features([i]).text().iloc[:, 0].dropna()))
    ]


def without_remarks(table: Table) -> Table:
    """Drop the columns that are headed as remarks, whatever they hold."""
    header = table.header
    if not (passed := [heading for heading in header[1:] if _REMARKS.fullmatch(heading)]):
        return table
    table.source.warn(f"passed over, as remarks: {listing(passed)}.")
    return table.take_columns(
        [j for j, heading in enumerate(header) if not j or heading not in passed]
    )


def wordy_features(matrix: Matrix) -> list[str]:
    """The features with words and no numbers. A few samples rule out most of them."""
    opening = matrix.take_samples(range(min(5, len(matrix.samples))))
    suspects = matrix.take_features(np.flatnonzero(~_has_numbers(opening)).tolist())
    has_words = suspects.text().notna().any().to_numpy()
    return [suspects.features[i] for i in np.flatnonzero(has_words & ~_has_numbers(suspects))]


def _has_numbers(matrix: Matrix) -> BoolArray:
    index, words = matrix.words()
    numeric = np.array([is_numeric(word) for word in words], dtype=bool)
    return np.asarray(numeric[index].any(axis=1))
