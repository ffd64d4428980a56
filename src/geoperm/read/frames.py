"""A Python caller's tables, as files, so that they are read and checked as any others are."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.options import INPUTS, LEVEL, SEVERAL_TABLES
from geoperm.read.tables.parquet import UNNAMED, column_order, opens_as_bed


@contextmanager
def frames_as_files(keys: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """The keys, with a file in place of each DataFrame or Series; and the folder of those files.

    Errors name a table by its key, and one of several as in `covariates[0]`.
    """
    with tempfile.TemporaryDirectory(prefix="geoperm-") as folder:
        given = dict(keys)
        for key in filter(keys.__contains__, INPUTS):
            if key in SEVERAL_TABLES and isinstance(keys[key], list | tuple):
                given[key] = [
                    _as_file(key, item, Path(folder, f"{key}[{place}]"))
                    for place, item in enumerate(keys[key])
                ]
            else:
                given[key] = _as_file(key, keys[key], Path(folder, key))
        try:
            yield given, folder
        except InputError as error:
            raise InputError(*(text.replace(f"{folder}/", "") for text in error.problems)) from None


def _as_file(key: str, value: Any, path: Path) -> Any:
    """Any pandas object but a list of samples is written to the path. Other values stay."""
    if key == "exclude_samples" and isinstance(value, pd.Series | pd.Index | np.ndarray | set):
        return list(map(str, value))
    if isinstance(value, np.ndarray | Mapping):
        raise InputError(
            f"{path.name} is of type {type(value).__name__}. Give a file, or one DataFrame with "
            "names for its rows and columns."
        )
    if isinstance(value, pd.Series):
        value = value.to_frame(path.name if value.name is None else value.name)
    if not isinstance(value, pd.DataFrame):
        return value
    _write(value.apply(_in_words) if key in ("covariates", "interaction") else value, path)
    return str(path)


def _in_words(column: pd.Series) -> pd.Series:
    """A file has no types, so a category's levels must not look like numbers."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    is_number = pd.to_numeric(column.cat.categories.astype(str), errors="coerce").notna()
    return column.cat.rename_categories(f"{LEVEL}{{}}".format) if is_number.any() else column


def _write(table: pd.DataFrame, path: Path) -> None:
    """An index that only numbers the rows is left out, if a column of text can name them."""
    if opens_as_bed(list(table.columns)):
        table = _as_bed(table)
    is_numbered = table.index.name is None and isinstance(table.index, pd.RangeIndex)
    has_names = table.shape[1] > 1 and not pd.api.types.is_numeric_dtype(table.dtypes.iloc[0])
    labels = [name or "id" for name in table.index.names]
    table = table.astype(dict.fromkeys(table.select_dtypes(bool), int))
    first = table.iloc[:, 0] if is_numbered and has_names else table.index.get_level_values(0)
    if marked := [name for name in first if str(name).startswith("#")]:
        raise InputError(f"{path.name}: the row {marked[0]} would pass for a comment. Drop its #.")
    table.to_csv(
        path, sep="\t", na_rep="NA", index=not (is_numbered and has_names), index_label=labels
    )


def _as_bed(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by its chromosomes, so that the file begins with them."""
    index = [f"{UNNAMED}{k}" if name is None else name for k, name in enumerate(table.index.names)]
    columns = list(table.columns)
    flat = table.reset_index(names=index, allow_duplicates=True)
    flat = flat.loc[:, ~flat.columns.duplicated(keep="last") | ~flat.columns.isin(index)]
    text_columns = flat.select_dtypes(exclude="number").columns
    order = column_order(index, list(dict.fromkeys(columns)), text_columns)
    return flat[order].set_index(columns[0])
