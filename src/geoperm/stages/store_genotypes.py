"""Clean the genotypes for a cis or trans scan in one stage, so that they are written only once."""

import logging
from collections.abc import Mapping
from typing import Any

import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.base.facts import Facts, merge_facts
from geoperm.clean.plan import CleaningPlan
from geoperm.clean.steps import clean_genotypes
from geoperm.data.store import GenotypeStore
from geoperm.stages.design import CovariatesAndStrata

logger = logging.getLogger(__name__)


def store_genotypes(
    genotypes: GenotypeStore,
    matrix: FloatArray,
    design: CovariatesAndStrata,
    config: Mapping[str, Any],
) -> tuple[GenotypeStore, CleaningPlan, pd.DataFrame, Facts]:
    _, strata = design
    cleaned = clean_genotypes(genotypes, matrix, strata, config)
    logger.info("%d markers dropped.", len(cleaned.dropped))
    return cleaned.genotypes, cleaned.plan, cleaned.dropped, merge_facts(cleaned.facts)
