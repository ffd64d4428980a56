"""The whole chain of cleaning, for callers that do not run its steps as rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.clean.impute import impute_genotypes
from geoperm.clean.merge import merge_profiles, merging_facts
from geoperm.clean.plan import CleaningPlan, plan_cleaning
from geoperm.data.store import GenotypeStore
from geoperm.null_model.covariates import stratum_codes

_PLANNING = ("max_missing", "min_maf", "imputation", "step")


@dataclass(frozen=True)
class Cleaned:
    genotypes: GenotypeStore
    plan: CleaningPlan
    dropped: pd.DataFrame
    facts: list[dict[str, Any]]  # Each step gives one.


def clean_genotypes(
    genotypes: GenotypeStore,
    traits: FloatArray,
    strata: pd.Series | None,
    config: Mapping[str, Any],
) -> Cleaned:
    """Filter, impute and merge. Where a marker's place matters, in cis or trans, none is merged."""
    plan, filtered = plan_cleaning(genotypes, traits, strata, **{k: config[k] for k in _PLANNING})
    imputed = impute_genotypes(
        filtered.genotypes,
        stratum_codes(strata, len(genotypes.samples)),
        config["error_rate"],
        imputation=plan.imputation,
        step=config["step"],
    )
    facts = [plan.facts, imputed.facts(len(filtered.genotypes))]
    if config["scope"] != "genome":
        return Cleaned(imputed.genotypes, plan, filtered.dropped, facts)
    profiles = merge_profiles(imputed.genotypes)
    return Cleaned(profiles, plan, filtered.dropped, [*facts, merging_facts(profiles)])
