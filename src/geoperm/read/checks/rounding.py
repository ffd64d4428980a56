"""Covariates that are collinear but for rounding, such as shares of ancestry that sum to 1."""

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.null_model.covariates import centre_within, stratum_codes
from geoperm.read.log import Log, listing

_LARGEST_OWN_SHARE = 0.05  # of a covariate's standard deviation
_FEWEST_DEGREES = 5  # of freedom, to judge what is left of a covariate


def without_rounded_sums(
    covariates: pd.DataFrame, strata: pd.Series | None, log: Log
) -> pd.DataFrame:
    """Without each covariate that adds only its rounding errors to those before it."""
    numeric = covariates.select_dtypes("number")
    codes = stratum_codes(strata, len(covariates))
    values = centre_within(numeric.to_numpy(dtype=float), codes)
    # Rounding to a step leaves an error that is uniform over that step.
    errors = np.array([_step(column) for column in numeric.to_numpy(dtype=float).T]) / np.sqrt(12)
    kept: list[int] = []
    for j, column in enumerate(values.T):
        degrees = len(column) - len(set(codes)) - len(kept)
        slopes = np.linalg.lstsq(values[:, kept], column)[0]
        own = np.linalg.norm(column - values[:, kept] @ slopes) / np.sqrt(max(degrees, 1))
        rounding = np.hypot(errors[j], np.linalg.norm(np.clip(slopes, -1, 1) * errors[kept]))
        if degrees < _FEWEST_DEGREES or own > min(2 * rounding, _LARGEST_OWN_SHARE * column.std()):
            kept.append(j)
            continue
        parts = np.abs(slopes) * values[:, kept].std(axis=0) > _LARGEST_OWN_SHARE * column.std()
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
        if np.mean(np.round(values, decimals) == values) > 0.5:
            return 10.0**-decimals
    return 0
