"""Join the cleaned genotypes, the traits and the null model: strata, covariates and kinship."""

import logging
from collections.abc import Mapping
from typing import Any

from geoperm.analysis.build import build_study
from geoperm.analysis.kinship import write_kinship
from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.clean.plan import CleaningPlan
from geoperm.data.store import GenotypeStore
from geoperm.null_model.context import Context
from geoperm.null_model.pairing import Pairing
from geoperm.stages.design import CovariatesAndStrata

logger = logging.getLogger(__name__)


def build(
    genotypes: GenotypeStore,
    plan: CleaningPlan,
    matrix: FloatArray,
    design: CovariatesAndStrata,
    kinship: FloatArray | None,
    interaction: Context | Pairing | None,
    config: Mapping[str, Any],
) -> dict[str, Any]:
    if config["model"] == "full" and genotypes.held_as == "three_level":
        missing = genotypes.unmerged().missing_by_sample.sum()
        raise InputError(
            f"model=full needs complete calls in unrelated samples, but {missing:,} "
            "are missing. Set max_missing=0, impute them first, or set model=additive."
        )
    built = build_study(genotypes, plan, matrix, *design, kinship, interaction, config)
    logger.info("%d profiles x %d samples.", len(genotypes), len(genotypes.samples))
    return {
        "study": built.study,
        "kinship": lambda path: write_kinship(built.kinship, genotypes.samples, path),
        "matrix": built.kinship,
        "facts": built.facts,
    }
