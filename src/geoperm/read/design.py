"""The covariates, strata, context and lines that the config asks for, from tables and columns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.checks.adjustments import pick_columns, with_types
from geoperm.read.choices import Choice
from geoperm.read.contents import Contents
from geoperm.read.genetics.samples import by_sample_or_origin, from_origins
from geoperm.read.log import Log, counted, listing
from geoperm.read.options import DESIGN_KEYS
from geoperm.read.tables.attributes import join_columns
from geoperm.read.tables.numbers import plain_code
from geoperm.read.tables.typed_table import as_words

# Two columns that agree in more than this share of their samples are meant to be one.
_AGREEMENT_OF_COPIES = 0.8
_FEW_LEVELS = range(3, 11)


@dataclass(frozen=True)
class Design:
    """Each table is samples x columns, and may have gaps."""

    covariates: pd.DataFrame  # Amounts are floats, and categories are text.
    strata: pd.DataFrame  # Its columns are text.
    context: pd.DataFrame  # It has one column, or none.
    lines: pd.Series | None  # It has each sample's line, if the user named the lines.


def choose_design(
    choices: Mapping[str, Choice], contents: Contents, origins: pd.Series, log: Log
) -> Design:
    """`origins` has each sample's name in the genotypes."""

    def tables_of(key: str) -> dict[str, pd.DataFrame]:
        return {
            name: by_sample_or_origin(table, origins)
            for name, table in contents.design[key].items()
        }

    columns = join_columns(
        from_origins(contents.cross_columns, origins),
        by_sample_or_origin(contents.trait_tables.columns, origins),
        *tables_of("sample_map").values(),
        *tables_of("replicates").values(),
    )
    named = {name for choice in choices.values() for name in choice.names}
    chosen = {}
    for key in DESIGN_KEYS:
        tables = tables_of(key)
        with log.gathering():
            pick_columns(key, choices[key].names, join_columns(columns, *tables.values()))
            picked = columns[[name for name in choices[key].names if name in columns]]
            chosen[key] = _join_tables(key, tables | {"the other inputs": picked}, named, log)
        columns = join_columns(columns, chosen.get(key, join_columns(*tables.values())))
    lines = contents.lines
    if lines is None and choices["replicates"].names:
        with log.gathering():
            lines = pick_columns("replicates", choices["replicates"].names, columns).iloc[:, 0]
            lines = as_words(lines)
    log.stop_on_problems()

    covariates, strata, context = chosen["covariates"], chosen["strata"], chosen["interaction"]
    if len(context.columns) > 1:
        raise InputError(
            f"interaction: gives {listing(context.columns)}, and there can be only one context. "
            "Name one column, or give a table of just that."
        )
    # A table's column that is named for another purpose is no longer a covariate.
    taken = {*choices["replicates"].names, *choices["strata"].names}
    covariates = covariates.drop(
        columns=list(taken - set(choices["covariates"].names)), errors="ignore"
    )
    categories = choices["categories"].names
    _check_categories(categories, [*covariates, *context, *strata])
    covariates = with_types(covariates, "covariates", categories)
    context = with_types(context, "interaction", categories)
    _note_possible_levels(join_columns(covariates, context), log)
    return Design(covariates, strata.apply(as_words), context, lines)


def _join_tables(
    key: str, tables: Mapping[str, pd.DataFrame], named: Collection[str], log: Log
) -> pd.DataFrame:
    """Join the tables side by side.

    A heading that is in two tables is one column if they agree, and two if they are unlike, as the
    PC1 of genotypes and the PC1 of expression are.
    """
    joined: dict[str, pd.Series] = {}
    first_table: dict[str, str] = {}
    headings = {heading for table in tables.values() for heading in table}
    for file, table in tables.items():
        renamed = {}
        for heading, cells in table.items():
            name = str(heading)
            if name in joined:
                place = f"{key}: {name} is in both {first_table[name]} and {file}"
                if (merged := _as_one_column(joined[name], cells, place)) is not None:
                    log.recognised.append(f"{place}. They agree, and it is used once.")
                    joined[name] = merged
                    continue
                if name in named:
                    raise InputError(f"{place}, with other values. Rename or remove one of them.")
                number = 1
                while f"{heading}.{number}" in joined or f"{heading}.{number}" in headings:
                    number += 1
                name = renamed[heading] = f"{heading}.{number}"
            joined[name], first_table[name] = cells, file
        if renamed:
            log.warnings.append(
                f"{file}: an earlier table of {key} has other values under {listing(renamed)}. "
                f"Both are used, and this one's are called {listing(renamed.values())}."
            )
    return pd.DataFrame(joined) if joined else pd.DataFrame()


def _as_one_column(first: pd.Series, second: pd.Series, place: str) -> pd.Series | None:
    """The two columns as one, or None if they are different things.

    Each may have samples that the other lacks.
    """
    if first.dtype == second.dtype == float and not (first - second).abs().gt(0).any():
        return first.fillna(second)
    merged = _as_one_column_of_words(as_words(first), as_words(second), place)
    if merged is not None and "category" in (first.dtype.name, second.dtype.name):
        return merged.astype("category")
    return merged


def _as_one_column_of_words(first: pd.Series, second: pd.Series, place: str) -> pd.Series | None:
    shared = first.notna() & second.notna()
    ours, theirs = first[shared].map(plain_code), second[shared].map(plain_code)
    differs = ours != theirs
    if not differs.any():
        return first.fillna(second)
    respelt = second.map(dict(zip(second[shared], first[shared], strict=True)))
    if first.nunique() == second.nunique() == 2 and (respelt == first)[shared].all():
        return first.fillna(respelt)  # One table may have F and M where the other has 2 and 1.
    if differs.mean() < 1 - _AGREEMENT_OF_COPIES:
        raise InputError(
            f"{place}, which disagree about {counted(differs.sum(), 'sample')}: "
            f"{listing(differs.index[differs])}. Correct them, or rename or remove one column."
        )
    return None


def _check_categories(categories: list[str], columns: list[str]) -> None:
    if unknown := [name for name in categories if name not in columns]:
        used = f"Those are {listing(dict.fromkeys(columns), 10)}" if columns else "There are none"
        raise InputError(
            f"categories: {', '.join(unknown)} is neither a covariate nor the context. {used}. "
            "Check the spelling, or name it in covariates or interaction too."
        )


def _note_possible_levels(columns: pd.DataFrame, log: Log) -> None:
    numbers = columns.select_dtypes("number")
    names = [
        str(name)
        for name, values in numbers.items()
        if values.nunique() in _FEW_LEVELS and not (values.dropna() % 1).any()
    ]
    if names:
        log.recognised.append(
            f"A few whole numbers, taken as amounts: {listing(names)}. If they are levels, set "
            f"categories={','.join(names)}."
        )
