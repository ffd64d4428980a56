"""Join the cleaned genotypes, the traits and the null model: strata, covariates and kinship."""

import numpy as np

from geoperm.analysis.build import build_study
from geoperm.analysis.kinship import write_kinship
from geoperm.base.files import load, save, write_json
from geoperm.data.store import GenotypeStore
from geoperm.workflow.job import job, logger

with job() as this:
    genotypes, (covariates, strata) = (
        GenotypeStore.open(this.input.genotypes),
        load(this.input.design),
    )
    study, kinship, facts = build_study(
        genotypes,
        load(this.input.plan),
        np.load(this.input.matrix, mmap_mode="r"),
        covariates,
        strata,
        load(this.input.kinship),
        load(this.input.interaction),
        this.settings,
    )
    logger.info("%d profiles x %d samples.", len(genotypes), len(genotypes.samples))
    study.save(this.output.study)
    save(kinship, this.output.matrix)
    write_kinship(kinship, genotypes.samples, this.output.kinship)
    write_json(facts, this.output.facts)
