"""A Python caller's tables, as files, so that they are read and checked as any others are."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from geoperm.common.errors import InputError
from geoperm.read.options import INPUTS


@contextmanager
def frames_as_files(keys: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The keys, with a file in place of each DataFrame or Series. Errors name it by its key."""
    tables = {
        key: pd.DataFrame(value) if isinstance(value, pd.DataFrame) else _column(key, value)
        for key, value in keys.items()
        if key in INPUTS and isinstance(value, pd.DataFrame | pd.Series)
    }
    with tempfile.TemporaryDirectory(prefix="geoperm-") as folder:
        for key, table in tables.items():
            _write(table, Path(folder, key))
        try:
            yield {**keys, **{key: str(Path(folder, key)) for key in tables}}
        except InputError as error:
            raise InputError(*(text.replace(f"{folder}/", "") for text in error.problems)) from None


def _column(key: str, values: pd.Series) -> pd.DataFrame:
    return values.to_frame(key if values.name is None else values.name)


def _write(table: pd.DataFrame, path: Path) -> None:
    """An index that only numbers the rows is left out, if a column of text can name them."""
    is_numbered = table.index.name is None and isinstance(table.index, pd.RangeIndex)
    has_names = table.shape[1] > 1 and not pd.api.types.is_numeric_dtype(table.dtypes.iloc[0])
    labels = [name or "id" for name in table.index.names]
    table = table.astype(dict.fromkeys(table.select_dtypes(bool), int))
    table.to_csv(
        path, sep="\t", na_rep="NA", index=not (is_numbered and has_names), index_label=labels
    )
