"""A Python caller's tables, made ready to stand in the config in place of files."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.options import INPUTS, SEVERAL_TABLES
from geoperm.read.tables.parquet import UNNAMED, index_names_bed, opens_as_bed
from geoperm.read.tables.source import NamedFrame
from geoperm.read.tables.typed_table import column_runs, factorize


def name_frames(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys, with a `NamedFrame` in place of each DataFrame or Series.

    Messages name a table by its key, and one of several as in `covariates[0]`.
    """
    given = dict(keys)
    for key in filter(keys.__contains__, INPUTS):
        if key in SEVERAL_TABLES and isinstance(keys[key], list | tuple):
            given[key] = [_named(f"{key}[{place}]", item) for place, item in enumerate(keys[key])]
        else:
            given[key] = _named(key, keys[key])
    return given


def _named(name: str, value: Any) -> Any:
    """Any pandas object but a list of samples is a table. Other values stay as they are."""
    if name == "exclude_samples" and isinstance(value, pd.Series | pd.Index | np.ndarray | set):
        return list(map(str, value))
    if isinstance(value, np.ndarray | Mapping):
        raise InputError(
            f"{name} is of type {type(value).__name__}. Give a file, or one DataFrame with "
            "names for its rows and columns."
        )
    if isinstance(value, pd.Series):
        value = value.to_frame(name if value.name is None else value.name)
    if not isinstance(value, pd.DataFrame):
        return value
    if value.columns.nlevels > 1:
        raise InputError(
            f"{name}: its columns have {value.columns.nlevels} levels of names. Give each column "
            "one name, as with droplevel."
        )
    named = NamedFrame(name)
    named.frame = _with_index_as_columns(value.set_axis(value.columns.get_level_values(0), axis=1))
    named.checksum = _checksum(named.frame)
    return named


def _with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The index comes first, but nothing may come before a BED's chromosome.

    An index that only numbers the rows is left out, if a column of text can name them.
    """
    values = table.reset_index(drop=True)
    headings = ["id" if name in (None, "") else name for name in table.index.names]
    levels = pd.DataFrame({k: table.index.get_level_values(k) for k in range(len(headings))})
    levels = levels.set_axis(headings, axis=1)
    is_numbered = table.index.name is None and isinstance(table.index, pd.RangeIndex)
    has_names = table.shape[1] > 1 and _is_text(table.iloc[:, 0])
    if not opens_as_bed(list(table.columns)):
        parts = [values] if is_numbered and has_names else [levels, values]
    elif _index_names_traits(table):
        parts = [values.iloc[:, :3], levels.iloc[:, -1:], values.iloc[:, 3:]]
    else:
        parts = [values]
    flat = pd.concat(parts, axis=1)
    # pandas reads the name NA from a file as NaN, so that is what a missing name was.
    if (first := flat.iloc[:, 0]).hasnans:
        flat.isetitem(0, first.astype(object).fillna("NA").to_numpy())
    return flat.set_axis(flat.columns.astype(object).fillna("NA"), axis=1)


def _index_names_traits(bed: pd.DataFrame) -> bool:
    index = [f"{UNNAMED}{k}" if n is None else str(n) for k, n in enumerate(bed.index.names)]
    columns = list(map(str, bed.columns[:4]))
    text_columns = [name for k, name in enumerate(index) if _is_text(bed.index.get_level_values(k))]
    if _is_text(bed.iloc[:, 3]):
        text_columns.append(columns[3])
    return columns[3] not in index and index_names_bed(index, columns, text_columns)


def _is_text(cells: pd.Series | pd.Index) -> bool:
    return not pd.api.types.is_numeric_dtype(cells.dtype)


def _checksum(frame: pd.DataFrame) -> str:
    """The SHA-256 of its headings, of which columns are categories, and of its cells."""
    are_categories = [isinstance(kind, pd.CategoricalDtype) for kind in frame.dtypes]
    digest = hashlib.sha256(json.dumps([list(map(str, frame.columns)), are_categories]).encode())
    for _, content in column_runs(frame):
        if content.dtype == object:
            content, cells = factorize(content)
            digest.update(json.dumps(cells).encode())
        digest.update(content.tobytes("F"))
    return digest.hexdigest()
