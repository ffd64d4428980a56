"""The context's own term at the peak of an interaction, which tensorQTL's table has."""

import math
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.null_model.context import Context
from geoperm.null_model.linear import Model

_SAME = 1 - 1e-12  # Two columns that correlate so well are the same.


class ContextTerm(NamedTuple):
    """The context's effect where the genotype at the peak is 0."""

    residual_df: float = math.nan  # It is NaN only if no interaction was tested.
    context_effect: float = math.nan
    context_variance: float = math.nan
    context_covariance: float = math.nan  # This is its covariance with the interaction's effect.


def fit_context_term(
    model: Model, context: Context, genotype: FloatArray, trait: FloatArray
) -> ContextTerm:
    """Fit trait = covariates + genotype + context + genotype x context, by least squares.

    The context has one column, and is among the model's covariates. The genotype and the trait
    are on the model's n rows.
    """
    values, df = context.columns[model.rows, 0], model.df - 2
    # The user may have given the context as a covariate too, perhaps in another coding.
    covariates, centred = model.centred(model.covariates[model.rows].T), model.centred(values)
    lengths = np.linalg.norm(covariates, axis=1) * np.linalg.norm(centred)
    is_other = np.abs(covariates @ centred) < _SAME * lengths
    others = Model(model.observed, model.strata, model.covariates[:, is_other])
    if others.df != model.df + 1:  # The strata and the covariates absorb the context.
        return ContextTerm(df)
    columns = others.residuals(np.array([genotype, values, genotype * values]))
    y, inverse = others.residuals(trait), np.linalg.pinv(columns.T)
    effects = inverse @ y
    covariance = inverse @ inverse.T * np.sum((y - effects @ columns) ** 2) / max(df, 1)
    return ContextTerm(df, effects[1], covariance[1, 1], covariance[1, 2])
