"""Fill in the missing calls, or replace all calls by probabilities."""

import geoperm.clean.likeliest  # noqa: F401  its libraries are then imported once, by the warm process
from geoperm.base.files import load, write_json
from geoperm.clean.impute import impute_genotypes
from geoperm.data.store import GenotypeStore
from geoperm.null_model.covariates import stratum_codes
from geoperm.workflow.job import job, logger

with job() as this:
    genotypes, (_, strata) = GenotypeStore.open(this.input.genotypes), load(this.input.design)
    imputed = impute_genotypes(
        genotypes,
        stratum_codes(strata, len(genotypes.samples)),
        imputation=load(this.input.plan).imputation,
        **this.settings,
    )
    logger.info("%d calls imputed, %d corrected.", imputed.filled, imputed.corrected)
    imputed.genotypes.save(this.output.genotypes)
    write_json(imputed.facts(len(genotypes)), this.output.facts)
