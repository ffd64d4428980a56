"""Typed records as a table."""

from collections.abc import Sequence
from typing import Any, get_type_hints

import pandas as pd

_DTYPES = {int: "int64", int | None: "Int64", float: "float64", str: "str", str | None: "str"}


def as_table(kind: Any, records: Sequence[tuple]) -> pd.DataFrame:
    """A column for each field of a NamedTuple, and for each field of those within it."""
    parts = []
    for place, (name, hint) in enumerate(get_type_hints(kind).items()):
        values = [record[place] for record in records]
        if hasattr(hint, "_fields"):
            parts.append(as_table(hint, values))
        else:
            parts.append(pd.Series(values, name=name, dtype=_DTYPES.get(hint, object)))
    return pd.concat(parts, axis=1)
