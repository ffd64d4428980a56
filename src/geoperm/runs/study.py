"""What every shard needs besides the calls, as it is handed on."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from geoperm.clean.plan import Plan
from geoperm.common.files import load, save, write_json
from geoperm.data.genotypes import Genotypes
from geoperm.markers.build import check_model
from geoperm.model.covariates import covariate_matrix, stratum_codes
from geoperm.runs.job import Job
from geoperm.runs.kinship import relate_samples, write_kinship
from geoperm.summarise.choices import describe_test
from geoperm.summarise.facts import merge_facts


def study_record(
    genotypes: Genotypes,
    plan: Plan,
    design: tuple[pd.DataFrame | None, pd.Series | None],
    model: str,
) -> dict[str, Any]:
    check_model(genotypes.kind, model)
    covariates, strata = design
    return {
        "model": model,
        "founders": genotypes.founders,
        "strata": stratum_codes(plan.strata, len(genotypes.samples)),
        "covariates": None if covariates is None else covariate_matrix(covariates, strata),
    }


def save_study(
    job: Job,
    record: dict[str, Any],
    genome: Callable[[], Iterable[Genotypes]],
    spread: Genotypes,
    facts: dict[str, Any],
) -> None:
    """With its kinship. `genome` and `spread` are as `relate_samples` takes them."""
    related = relate_samples(
        job.settings["kinship"], load(job.input.kinship), record, genome, spread
    )
    save(record | {"kinship": related.matrices}, job.output.study)
    save(related.whole, job.output.matrix)
    write_kinship(related.whole, spread.samples, job.output.kinship)
    write_json(
        merge_facts([facts, describe_test(spread, record["model"]), related.facts]),
        job.output.facts,
    )
