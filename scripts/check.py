"""Print all that a scan would say of the inputs, by taking its steps up to the first trait."""

import numpy as np

from geoperm.analysis.build import build_study
from geoperm.analysis.planning import plan_units
from geoperm.base.facts import merge_facts
from geoperm.base.files import load, read_json
from geoperm.clean.steps import clean_genotypes
from geoperm.data.store import GenotypeStore
from geoperm.read.checks.describe import describe_text
from geoperm.read.checks.quality import after_transform
from geoperm.workflow.job import job

with job() as this:
    config, (covariates, strata) = this.settings, load(this.input.design)
    traits = np.load(this.input.matrix, mmap_mode="r")
    cleaned = clean_genotypes(GenotypeStore.open(this.input.genotypes), traits, strata, config)
    study, _, building = build_study(
        cleaned.genotypes,
        cleaned.plan,
        traits,
        covariates,
        strata,
        load(this.input.kinship),
        load(this.input.interaction),
        config,
    )
    names, genes = load(this.input.names), load(this.input.genes)
    planning = plan_units(names, study.genotypes, genes, config, (), building["has_long_linkage"])[
        1
    ]
    facts = merge_facts([*map(read_json, this.input.facts), *cleaned.facts, building, planning])
    facts["warnings"] = after_transform(facts["warnings"], config["transform"])
    print(f"\n{describe_text(facts)}\n")
