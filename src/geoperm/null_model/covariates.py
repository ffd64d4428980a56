"""Covariates as columns of a linear model."""

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.errors import InputError

_COLLINEAR = 1e-8  # share of a column's length that must be its own
_MOST_ALONE = 0.8  # share of the samples that may be alone in their level of a category


def centre_within(values: FloatArray, strata: IntArray) -> FloatArray:
    """Take each stratum's mean from its rows."""
    centred = np.array(values, dtype=float)
    for stratum in np.unique(strata):
        rows = strata == stratum
        centred[rows] -= centred[rows].mean(axis=0)
    return centred


def orthonormal_basis(columns: FloatArray, strata: IntArray) -> FloatArray:
    """Unit columns that span what `columns` add to the strata's means."""
    if not columns.shape[1]:
        return columns
    lengths = np.linalg.norm(columns - columns.mean(axis=0), axis=0)
    varies = np.ptp(columns, axis=0) > 0
    scaled = centre_within(columns[:, varies], strata) / lengths[varies]
    basis, singular_values, _ = np.linalg.svd(scaled, full_matrices=False)
    return basis[:, singular_values > _COLLINEAR]


def stratum_codes(strata: pd.Series | None, samples: int) -> IntArray:
    """Number the strata from 0. Without strata, all samples share one."""
    if strata is None:
        return np.zeros(samples, dtype=np.int64)
    return pd.factorize(strata.astype(str), sort=True)[0]


def refuse_identifiers(columns: pd.DataFrame, key: str) -> None:
    """A column with another word for each sample would explain every trait in full."""
    problems = []
    for name, cells in columns.select_dtypes(exclude=["number", "bool"]).items():
        alone = cells[~cells.duplicated(keep=False)]
        if len(alone) > _MOST_ALONE * len(cells):
            each = "each" if cells.is_unique else "nearly every"
            problems.append(
                f"{key}: {name} has another word for {each} sample, such as {alone.iloc[0]}. As a "
                "category it would take the degrees of freedom that a test needs. Leave that "
                "column out."
            )
    if problems:
        raise InputError(*problems)


def covariate_matrix(covariates: pd.DataFrame, strata: pd.Series | None) -> FloatArray:
    """Samples x columns: a number as it is, a category as indicators of all but its first level."""
    refuse_identifiers(covariates, "covariates")
    codes = stratum_codes(strata, len(covariates))
    blocks = {str(name): _columns(values) for name, values in covariates.items()}
    if not _is_independent(list(blocks.values()), codes):
        names = ", ".join(_collinear_set(blocks, codes))
        rest = "the strata" if strata is not None else "the intercept"
        raise InputError(
            f"covariates: {names}: constant, or collinear with one another or with {rest}. "
            "Leave one of them out."
        )
    return np.column_stack([np.empty((len(covariates), 0)), *blocks.values()])


def with_first_levels(matrix: FloatArray) -> FloatArray:
    """A `covariate_matrix`, and after it the indicator that each category has had to leave out."""
    runs: list[list[FloatArray]] = [[]]
    for column in matrix.T[((matrix == 0) | (matrix == 1)).all(axis=0)]:
        if any(column @ other for other in runs[-1]):
            runs.append([])
        runs[-1].append(column)
    return np.column_stack([matrix, *(1 - np.sum(run, axis=0) for run in runs if len(run) > 1)])


def _columns(values: pd.Series) -> FloatArray:
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(dtype=float)[:, None]
    indicators = pd.get_dummies(values.astype(str), dtype=float).to_numpy()
    return indicators[:, 1:] if indicators.shape[1] > 1 else indicators


def _is_independent(blocks: list[FloatArray], strata: IntArray) -> bool:
    columns = np.column_stack([np.empty((len(strata), 0)), *blocks])
    return orthonormal_basis(columns, strata).shape[1] == columns.shape[1]


def _collinear_set(blocks: dict[str, FloatArray], strata: IntArray) -> list[str]:
    """Drop covariates for as long as the rest stay collinear; those left are to blame."""
    blamed = list(blocks)
    for name in blocks:
        if not _is_independent([blocks[other] for other in blamed if other != name], strata):
            blamed.remove(name)
    return blamed
