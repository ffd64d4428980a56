"""Build a study from the inputs, once their genotypes have been cleaned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoperm.analysis import large
from geoperm.analysis.choices import describe_model, describe_test
from geoperm.analysis.default_model import choose_model, with_choice
from geoperm.analysis.kinship import build_kinship
from geoperm.analysis.study import Layout, NullModel, Study
from geoperm.base import cutoffs
from geoperm.base.arrays import FloatArray
from geoperm.base.facts import Facts, merge_facts
from geoperm.clean.order import marker_order
from geoperm.clean.plan import CleaningPlan
from geoperm.data.store import GenotypeStore
from geoperm.markers.build import check_genetic_model
from geoperm.null_model.context import Context
from geoperm.null_model.covariates import covariate_matrix, stratum_codes
from geoperm.null_model.pairing import Pairing


class Built(NamedTuple):
    study: Study
    kinship: FloatArray | None  # It is from the whole genome, even under loco.
    facts: Facts


def build_study(
    genotypes: GenotypeStore,
    plan: CleaningPlan,
    traits: FloatArray,
    covariates: pd.DataFrame | None,
    strata: pd.Series | None,
    given_kinship: FloatArray | None,
    interaction: Context | Pairing | None,
    config: Mapping[str, Any],
) -> Built:
    """`strata` are those that were read. The plan has crossed them with any that it needs."""
    check_genetic_model(genotypes.kind, config["model"])
    null = NullModel(
        stratum_codes(plan.strata, len(genotypes.samples)),
        None if covariates is None else covariate_matrix(covariates, strata),
    ).with_interaction(interaction)
    asked, unmerged = config["kinship"] if given_kinship is None else "file", genotypes.unmerged()
    choice = choose_model(unmerged, traits, null, asked, config["genotype_pcs"])
    matrices, whole = build_kinship(choice.kinship, given_kinship, unmerged)
    null = with_choice(null, choice)
    layout = Layout(config["model"], config["marker_order"])
    sampling: Facts = {"approximation": None}
    if config["scope"] != "cis":
        if _may_be_streamed(genotypes, traits, null):
            sample, sampling = large.sample_genome(genotypes, null.on_all_samples())
            layout = replace(layout, sample=sample)
        if not layout.sample:
            layout = replace(layout, genome_order=marker_order(genotypes, layout.marker_order))
    study = Study(genotypes, traits, replace(null, kinship=matrices), layout)
    test = describe_test(genotypes.outline, layout.genetic_model)
    model = describe_model(choice, asked, config["genotype_pcs"], null.context)
    hints = {"hints": model["hints"] + test["hints"]}
    return Built(study, whole, merge_facts([test, model, hints, sampling]))


def _may_be_streamed(genotypes: GenotypeStore, traits: FloatArray, null: NullModel) -> bool:
    """A cross has long stretches that are alike, and the paper's estimator. Yates' correction, for
    two genotypes and a trait with two values, needs the calls in memory too."""
    is_cross = genotypes.breeding != "unrelated" and genotypes.kind != "dosage"
    if len(genotypes) < cutoffs.FEWEST_STREAMED_MARKERS or is_cross or genotypes.founders:
        return False
    may_count = genotypes.kind == "binary" and null.on_all_samples().is_plain
    return not (may_count and any(len(np.unique(y[~np.isnan(y)])) == 2 for y in traits))
