"""A Python caller's tables, as files, so that they are read and checked as any others are."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.options import INPUTS


@contextmanager
def frames_as_files(keys: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The keys, with a file in place of each DataFrame or Series. Errors name it by its key."""
    keys = {key: _as_taken(key, value) if key in INPUTS else value for key, value in keys.items()}
    tables = {key: keys[key] for key in INPUTS if isinstance(keys.get(key), pd.DataFrame)}
    with tempfile.TemporaryDirectory(prefix="geoperm-") as folder:
        for key, table in tables.items():
            _write(table, Path(folder, key))
        try:
            yield {**keys, **{key: str(Path(folder, key)) for key in tables}}
        except InputError as error:
            raise InputError(*(text.replace(f"{folder}/", "") for text in error.problems)) from None


def _as_taken(key: str, value: Any) -> Any:
    """A table for any pandas object but a list of samples."""
    if key == "exclude_samples" and isinstance(value, pd.Series | pd.Index | np.ndarray | set):
        return list(map(str, value))
    if isinstance(value, np.ndarray | Mapping):
        raise InputError(
            f"{key} is of type {type(value).__name__}. Give a file, or one DataFrame with names "
            "for its rows and columns."
        )
    if isinstance(value, pd.Series):
        value = value.to_frame(key if value.name is None else value.name)
    if key in ("covariates", "interaction") and isinstance(value, pd.DataFrame):
        return value.apply(_in_words)
    return value


def _in_words(column: pd.Series) -> pd.Series:
    """A file has no types, so a category's levels must not look like numbers."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    is_number = pd.to_numeric(column.cat.categories.astype(str), errors="coerce").notna()
    return column.cat.rename_categories("level {}".format) if is_number.any() else column


def _write(table: pd.DataFrame, path: Path) -> None:
    """An index that only numbers the rows is left out, if a column of text can name them."""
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
