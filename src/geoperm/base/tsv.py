"""Write tables that are safe to open in a spreadsheet."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoperm.base.files import write_text

_FORMULA = re.compile(r"(?![-+]?[\d.]+$)(?=[-+=@\t\r])")
_FLOAT = "%.12g"


def table_text(table: pd.DataFrame, header: bool = True) -> str:
    """Tab-separated, with NA for missing. Text that would start a formula gets a leading '."""
    text_columns = [name for name, kind in table.dtypes.items() if kind in (object, "str")]
    risky = [name for name in text_columns if _may_have_formula(table[name])]
    safe = table.assign(**{name: table[name].map(_defuse) for name in risky})
    for place in (k for k, kind in enumerate(table.dtypes) if kind == "float64"):
        # Pandas would take four times as long over each number.
        numbers = table.iloc[:, place].tolist()
        safe.isetitem(place, np.array([_FLOAT % x if x == x else "NA" for x in numbers], object))
    return safe.rename(columns=_defuse).to_csv(
        sep="\t", na_rep="NA", index=False, header=header, float_format=_FLOAT, lineterminator="\n"
    )


def write_table(table: pd.DataFrame, path: Path) -> None:
    write_text(table_text(table), path)


def _may_have_formula(column: pd.Series) -> bool:
    return column.dtype == object or bool(column.str.contains(r"^[-+=@\t\r]").any())


def _defuse(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
