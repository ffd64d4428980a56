"""The context's own term at the peak of an interaction, which tensorQTL's table has."""

import numpy as np

from geoperm.analysis.result import ContextTerm
from geoperm.base.arrays import FloatArray
from geoperm.null_model.context import Context
from geoperm.null_model.linear import Model

_SAME = 1 - 1e-12  # a correlation


def fit_context_term(
    model: Model, context: Context, genotype: FloatArray, trait: FloatArray
) -> ContextTerm:
    """By least squares: trait = covariates + genotype + context + genotype x context.

    The context has one column, and is among the model's covariates. The genotype and the trait
    are over the model's rows.
    """
    values, df = context.columns[model.rows, 0], model.df - 2
    # The user may have given the context as a covariate too, perhaps in another coding.
    covariates, centred = model.centred(model.covariates[model.rows].T), model.centred(values)
    lengths = np.linalg.norm(covariates, axis=1) * np.linalg.norm(centred)
    is_other = np.abs(covariates @ centred) < _SAME * lengths
    others = Model(model.observed, model.strata, model.covariates[:, is_other])
    if others.df != model.df + 1:  # the strata or the covariates together absorb the context
        return ContextTerm(df)
    columns = others.residuals(np.array([genotype, values, genotype * values]))
    y, inverse = others.residuals(trait), np.linalg.pinv(columns.T)
    effects = inverse @ y
    covariance = inverse @ inverse.T * np.sum((y - effects @ columns) ** 2) / max(df, 1)
    return ContextTerm(df, effects[1], covariance[1, 1], covariance[1, 2])
