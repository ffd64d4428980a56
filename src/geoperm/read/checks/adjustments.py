"""Covariates and strata: where they come from, and whether a model can use them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.null_model.covariates import (
    covariate_matrix,
    refuse_identifiers,
    stratum_codes,
)
from geoperm.null_model.linear import centre_within
from geoperm.read.log import Log, counted, listing, refuse, shorten
from geoperm.read.tables.numbers import column_numbers, equal_as_given
from geoperm.read.tables.typed_table import as_words

# A covariate is kept if the others leave more than this share of its standard deviation.
_NEGLIGIBLE_SHARE = 0.05
_FEWEST_DEGREES = 5  # It takes so many degrees of freedom to judge what is left of a covariate.
_X_GROUPS = {"sex": "sex", "pgm": "cross direction"}


def pick_columns(key: str, names: list[str], columns: pd.DataFrame) -> pd.DataFrame:
    if unknown := [name for name in names if name not in columns]:
        others = (
            f" Besides the traits, there is {listing(columns)}." if len(columns.columns) else ""
        )
        raise InputError(
            f"{key}: {', '.join(unknown)} is neither a file nor a column of the inputs.{others} "
            "Check the path or the spelling."
        )
    return columns[list(dict.fromkeys(names))]


def with_types(covariates: pd.DataFrame, origin: str, categories: Collection[str]) -> pd.DataFrame:
    """Numbers as floats, and categories as text. Mostly numbers means a slip in the rest."""
    typed, problems = covariates.copy(), []
    for name, cells in covariates.items():
        if isinstance(cells.dtype, pd.CategoricalDtype):
            typed[name] = as_words(cells)
            continue
        if name in categories:  # A program may have written level 1 as 1.0.
            typed[name] = as_words(cells).str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)
            continue
        numbers = column_numbers(cells)
        words = as_words(cells[cells.notna() & numbers.isna()])
        if len(words) <= numbers.count():
            typed[name] = numbers
            problems += [
                f'{origin}: covariate {name} has "{shorten(word)}" for sample {sample}, among '
                "numbers. Use a finite number or NA, add it to na_values, or, if this is a "
                f"category, set categories={name}."
                for sample, word in words.items()
            ]
    refuse(origin, problems)
    return typed


def complete_samples(samples: list[str], tables: list[pd.DataFrame], log: Log) -> list[str]:
    """The samples with a value in every column."""
    gaps = pd.concat([table.reindex(samples).isna() for table in tables], axis=1)
    lacking = gaps.any(axis=1)
    if lacking.any():
        names = listing(dict.fromkeys(gaps.columns[gaps.any()]))
        log.warnings.append(
            f"{counted(lacking.sum(), 'sample')} left out for lack of a covariate, stratum or "
            f"context ({names}): {listing(gaps.index[lacking])}."
        )
    return list(gaps.index[~lacking])


def build_design(
    samples: list[str],
    covariates: pd.DataFrame,
    strata: pd.DataFrame,
    needed: pd.DataFrame,
    log: Log,
) -> tuple[pd.DataFrame | None, pd.Series | None]:
    """The covariates and a stratum for each sample.

    The groups that are `needed` join the strata: those of the X chromosome, and the parents.
    """
    covariates, strata, needed = (part.reindex(samples) for part in (covariates, strata, needed))
    refuse_identifiers(covariates, "covariates")
    refuse_identifiers(strata, "strata")
    labels = _crossed(strata)
    if constant := [name for name in covariates if _is_constant(covariates[name], None)]:
        log.recognised.append(
            f"The same in every sample, and so no covariate: {listing(constant)}."
        )
        covariates = covariates.drop(columns=constant)
    _check_model(covariates, labels)
    covariates = without_rounded_sums(covariates, labels, log)
    added = [name for name in needed if not _is_constant(needed[name], labels)]
    if added:
        labels = _crossed(pd.concat([strata, needed[added]], axis=1))
        if for_x := [_X_GROUPS[name] for name in added if name in _X_GROUPS]:
            what = " and ".join(for_x)
            log.recognised.append(
                f"For the sex chromosomes' sake, samples are permuted within {what}."
            )
        if absorbed := [name for name in covariates if _is_constant(covariates[name], labels)]:
            log.recognised.append(f"Those strata already adjust for {listing(absorbed)}.")
        covariates = covariates.drop(columns=absorbed)
        _check_model(covariates, labels)
    if labels is not None and (alone := labels.index[~labels.duplicated(keep=False)]).size:
        log.warnings.append(
            f"{counted(len(alone), 'sample')} alone in a stratum, where nothing can be permuted: "
            f"{listing(alone)}."
        )
    for name, levels in covariates.select_dtypes(exclude="number").items():
        if (lone := levels[~levels.duplicated(keep=False)]).size:
            log.warnings.append(
                f"The covariate {name} has {counted(len(lone), 'level')} with only one sample, "
                f"which then tells nothing: {listing(lone + ' (' + lone.index + ')')}. Check the "
                "spelling."
            )
    return (None if covariates.empty else covariates), labels


def _crossed(strata: pd.DataFrame) -> pd.Series | None:
    if strata.empty:
        return None
    # Doubling the slashes within a level keeps different combinations apart.
    labels = [" / ".join(level.replace("/", "//") for level in row) for row in strata.to_numpy()]
    single = len(strata.columns) == 1
    return pd.Series(strata.iloc[:, 0] if single else labels, strata.index, "str", name="stratum")


def _is_constant(values: pd.Series, strata: pd.Series | None) -> bool:
    """Whether the values are the same throughout each stratum."""
    return (values.nunique() if strata is None else values.groupby(strata).nunique().max()) == 1


def _check_model(covariates: pd.DataFrame, strata: pd.Series | None) -> None:
    terms = 1 if strata is None else strata.nunique()
    samples = len(covariates)
    if terms + 2 <= samples and not covariates.empty:
        terms += covariate_matrix(covariates, strata).shape[1]
    if terms + 2 > samples:  # The marker and the error need one each.
        raise InputError(
            f"covariates and strata take {terms} degrees of freedom, which leaves too few of "
            f"{samples} samples to test a marker. Leave out any that has a level for each sample."
        )


def without_rounded_sums(
    covariates: pd.DataFrame, strata: pd.Series | None, log: Log
) -> pd.DataFrame:
    """Drop each covariate that adds only its rounding errors to those before it.

    `covariates` is n x q. Each numeric one is regressed, within strata, on those kept so far. It is
    dropped if its residual is about as small as rounding to its decimals would leave.
    """
    numeric = covariates.select_dtypes("number")
    codes = stratum_codes(strata, len(covariates))
    values = centre_within(numeric.to_numpy(dtype=float), codes)
    # Rounding to a step leaves an error that is uniform over that step.
    errors = np.array([_step(column) for column in numeric.to_numpy(dtype=float).T]) / np.sqrt(12)
    kept: list[int] = []
    for j, column in enumerate(values.T):
        degrees = len(column) - len(set(codes)) - len(kept)
        slopes = np.linalg.lstsq(values[:, kept], column)[0]
        residual = np.linalg.norm(column - values[:, kept] @ slopes) / np.sqrt(max(degrees, 1))
        rounding = np.hypot(errors[j], np.linalg.norm(np.clip(slopes, -1, 1) * errors[kept]))
        if degrees < _FEWEST_DEGREES or residual > min(
            2 * rounding, _NEGLIGIBLE_SHARE * column.std()
        ):
            kept.append(j)
            continue
        parts = np.abs(slopes) * values[:, kept].std(axis=0) > _NEGLIGIBLE_SHARE * column.std()
        log.warnings.append(
            f"The covariate {numeric.columns[j]} is left out: it is collinear with "
            f"{listing(numeric.columns[kept][parts])} but for rounding, and so adds nothing."
        )
        covariates = covariates.drop(columns=numeric.columns[j])
    return covariates


def _step(values: FloatArray) -> float:
    """The last decimal place that most of the values use; 0 for a few levels, which are exact."""
    if len(np.unique(values)) <= 10:
        return 0
    for decimals in range(13):
        if np.mean(equal_as_given(values, np.round(values, decimals))) > 0.5:
            return 10.0**-decimals
    return 0
