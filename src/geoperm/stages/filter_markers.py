"""Decide how to clean the genotypes, and drop the markers that cannot be analysed."""

import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.base.facts import Facts
from geoperm.clean.plan import CleaningPlan, plan_cleaning
from geoperm.data.store import GenotypeStore
from geoperm.stages.design import CovariatesAndStrata

logger = logging.getLogger(__name__)


def filter_markers(
    genotypes: GenotypeStore,
    matrix: FloatArray,
    design: CovariatesAndStrata,
    config: Mapping[str, Any],
) -> tuple[GenotypeStore, CleaningPlan, pd.DataFrame, Facts]:
    _, strata = design
    plan, filtered = plan_cleaning(genotypes, matrix, strata, **config)
    logger.info("%d markers kept, %d dropped.", len(filtered.genotypes), len(filtered.dropped))
    return filtered.genotypes, plan, filtered.dropped, plan.facts
