"""Fill in the missing calls, or replace all calls by probabilities."""

import logging
from collections.abc import Mapping
from typing import Any

import geoperm.clean.likeliest  # noqa: F401  The warm process then imports Numba for all jobs.
from geoperm.base.facts import Facts
from geoperm.clean.impute import impute_genotypes
from geoperm.clean.plan import CleaningPlan
from geoperm.data.store import GenotypeStore
from geoperm.null_model.covariates import stratum_codes
from geoperm.stages.design import CovariatesAndStrata

logger = logging.getLogger(__name__)


def impute(
    genotypes: GenotypeStore,
    plan: CleaningPlan,
    design: CovariatesAndStrata,
    config: Mapping[str, Any],
) -> tuple[GenotypeStore, Facts]:
    _, strata = design
    codes = stratum_codes(strata, len(genotypes.samples))
    imputed = impute_genotypes(genotypes, codes, imputation=plan.imputation, **config)
    logger.info("%d calls imputed, %d corrected.", imputed.filled, imputed.corrected)
    return imputed.genotypes, imputed.facts(len(genotypes))
