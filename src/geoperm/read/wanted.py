"""Which of the columns that describe samples a run will use."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geoperm.read.choices import Choice
from geoperm.read.tables.missing_codes import without_codes
from geoperm.read.tables.source import Source

_NEEDED_FOR_X = ("sex", "gender", "pgm")


@dataclass(frozen=True)
class Wanted:
    named: frozenset[str]  # These are named as covariates, strata, a context or the lines.
    levels: frozenset[str]  # In these columns, numbers are only labels.
    lines: str | None  # This is the heading that `replicates` gives.
    covariate_files: list[Path]
    has_x: bool  # If there is an X, the samples' sex is used without being named.

    @classmethod
    def of(cls, choices: Mapping[str, Choice], *, has_x: bool) -> "Wanted":
        def names(*keys: str) -> frozenset[str]:
            return frozenset(name for key in keys for name in choices[key].names)

        return cls(
            named=names("covariates", "strata", "interaction", "replicates"),
            levels=names("categories", "strata", "replicates"),
            lines=next(iter(choices["replicates"].names), None),
            covariate_files=list(map(Path, choices["covariates"].files)),
            has_x=has_x,
        )

    def without_codes(self, columns: pd.DataFrame, source: Source) -> pd.DataFrame:
        """A code for missing in a column that is not used is no matter."""
        used = [
            name
            for name in columns
            if name in self.named or (self.has_x and str(name).casefold() in _NEEDED_FOR_X)
        ]
        if not used:
            return columns
        return columns.assign(**without_codes(columns[used], source, self.levels))
