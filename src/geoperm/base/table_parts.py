"""Pandas' objects as plain values and arrays, which `codec` can store. Every dtype is kept."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

TABLE_TYPES = (pd.DataFrame, pd.Series, pd.Index, type(pd.NA))


def table_parts(table: Any) -> tuple[Any, ...]:
    if isinstance(table, pd.DataFrame):
        columns = [_column_parts(column) for _, column in table.items()]
        return "frame", table.index, table.columns, columns
    if isinstance(table, pd.Series):
        return "series", table.index, table.name, _column_parts(table)
    if isinstance(table, pd.RangeIndex):
        return "numbering", table.name, range(table.start, table.stop, table.step)
    if isinstance(table, pd.MultiIndex):
        return "levels", [table.get_level_values(level) for level in range(table.nlevels)]
    if isinstance(table, pd.Index):
        return "index", table.name, _column_parts(table)
    return ("missing",)


def table_from_parts(parts: tuple[Any, ...]) -> Any:
    """Nothing is copied, so a table whose arrays are mapped from a file stays on the disk."""
    match parts:
        case ("frame", index, names, columns):
            by_number = {number: _series(column, index) for number, column in enumerate(columns)}
            frame = pd.DataFrame(by_number, index, copy=False)
            frame.columns = names
            return frame
        case ("series", index, name, column):
            return _series(column, index, name)
        case ("numbering", name, numbers):
            return pd.RangeIndex.from_range(numbers, name=name)
        case ("levels", levels):
            return pd.MultiIndex.from_arrays(levels)
        case ("index", name, column):
            values = _column_from_parts(column)
            return pd.Index(values, values.dtype, copy=False, name=name, tupleize_cols=False)
        case ("missing",):
            return pd.NA
    raise ValueError("A table has an unknown form.")


def _series(column: tuple[Any, ...], index: pd.Index, name: Any = None) -> pd.Series:
    values = _column_from_parts(column)
    return pd.Series(values, index, values.dtype, name, copy=False)


def _column_parts(column: Any) -> tuple[Any, ...]:
    """Text, and numbers that may be missing, are held as an Arrow stream."""
    if isinstance(column.dtype, np.dtype):
        return "numpy", column.to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "categories", column.array.codes, column.dtype.categories, column.dtype.ordered
    table, sink = pa.table({"values": pa.array(column.array)}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return "arrow", str(column.dtype), np.frombuffer(sink.getvalue(), np.uint8)


def _column_from_parts(parts: tuple[Any, ...]) -> Any:
    match parts:
        case ("numpy", values):
            return values
        case ("categories", codes, categories, is_ordered):
            return pd.Categorical.from_codes(codes, categories, is_ordered)
        case ("arrow", name, content):
            options = pa.ipc.IpcReadOptions(use_threads=False)
            table = pa.ipc.open_stream(pa.py_buffer(content), options=options).read_all()
            dtype: Any = pd.api.types.pandas_dtype(name)
            return dtype.__from_arrow__(table["values"])
    raise ValueError("A column has an unknown form.")
