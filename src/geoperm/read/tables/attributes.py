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
from geoperm.read.tables.rectangle import Table

SEX_WORDS = {"f": "female", "female": "female", "m": "male", "male": "male"}
_REMARKS = re.compile(r"(remark|note|comment)s?", re.I)


def read_columns(matrix: Matrix) -> pd.DataFrame:
    """Samples x columns, as text with decimal points, and NaN for missing."""
    check_samples(matrix.source, matrix.samples)
    columns = matrix.text()
    columns.columns = pd.Index(distinct(matrix.source, matrix.features, "column"))
    words = matrix.words()[1]
    if find_decimal(matrix.table, words) == "comma":
        numbers = {word: parse_number(word, "comma") for word in words if not word.isdigit()}
        return columns.replace({word: str(n) for word, n in numbers.items() if n is not None})
    return columns


def split_columns(matrix: Matrix, names: Collection[str]) -> tuple[Matrix, pd.DataFrame]:
    """The matrix without the named features, and those as columns."""
    apart = [i for i, name in enumerate(matrix.features) if name in names]
    if not apart:
        return matrix, pd.DataFrame()
    rest = [i for i, name in enumerate(matrix.features) if name not in names]
    return matrix.take_features(rest), read_columns(matrix.take_features(apart))


def join_columns(*tables: pd.DataFrame) -> pd.DataFrame:
    """Side by side, matched by sample. Of two columns with one name, the later is kept."""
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
    """Without the columns that are headed as remarks, whatever they hold."""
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
