"""Clean the genotypes for a cis scan: a cross in memory, and a cohort a block at a time."""

from pathlib import Path
from typing import Any

import pandas as pd

from geoperm.clean.blocks import BlockFilter
from geoperm.clean.plan import Plan, have_a_trait, plan_cleaning
from geoperm.clean.stored import write_genotypes
from geoperm.common.arrays import FloatArray
from geoperm.common.errors import InputError
from geoperm.common.tsv import write_table
from geoperm.data.genotypes import Genotypes
from geoperm.model.covariates import stratum_codes
from geoperm.read.large.stream import Stream
from geoperm.read.log import Log


def store_for_windows(
    genotypes: Genotypes,
    stream: Stream | None,
    traits: FloatArray,
    strata: pd.Series | None,
    paths: tuple[Path, Path, Path],
    *,
    model: str,
    error_rate: float,
    **cleaning: Any,
) -> tuple[Genotypes, Plan, dict[str, Any]]:
    """Write the calls, the markers and the list of those dropped. Return their outline.

    With a stream, `genotypes` are a spread of its markers, from which the plan is made. A missing
    call that is to take its marker's mean stays missing here, so that calls stay calls.
    """
    calls, markers, dropped = paths
    plan, filtered = plan_cleaning(genotypes, traits, strata, **cleaning)
    facts: dict[str, Any] = plan.facts | {
        "calls_corrected": 0,
        "pseudomarkers": 0,
        "probability_model": "",
    }
    if plan.imputation != "mean":
        from geoperm.clean.impute import impute_genotypes  # Numba is slow to import

        codes = stratum_codes(strata, len(genotypes.samples))
        imputed = impute_genotypes(
            filtered.genotypes, codes, error_rate, imputation=plan.imputation, step=cleaning["step"]
        )
        write_table(filtered.dropped, dropped)
        own = imputed.facts(len(filtered.genotypes.markers))
        remarks = {key: facts[key] + own[key] for key in ("recognised", "warnings")}
        return write_genotypes([imputed.genotypes], calls, markers), plan, facts | own | remarks

    log = Log()
    sieve = BlockFilter(facts["max_missing"], cleaning["min_maf"], have_a_trait(traits))
    with dropped.open("w", encoding="utf-8") as listed:
        blocks = sieve.apply(stream.blocks(log) if stream else [genotypes], listed)
        outline = write_genotypes(blocks, calls, markers)
    facts |= sieve.facts() | {"warnings": facts["warnings"] + log.warnings}
    if model == "full" and facts["calls_imputed"] and outline.kind == "three_level":
        raise InputError(
            f"model=full needs complete calls in unrelated samples, but {facts['calls_imputed']:,} "
            "are missing. Set max_missing=0, impute them first, or set model=additive."
        )
    return outline, plan, facts
