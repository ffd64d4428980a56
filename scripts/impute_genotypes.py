"""Fill in the missing calls, or replace all calls by probabilities."""

from geoperm.clean.impute import impute_genotypes
from geoperm.common.files import load, save, write_json
from geoperm.model.covariates import stratum_codes
from geoperm.runs.job import job, logger

with job() as this:
    genotypes, (_, strata) = load(this.input.genotypes), load(this.input.design)
    imputed = impute_genotypes(
        genotypes,
        stratum_codes(strata, len(genotypes.samples)),
        imputation=load(this.input.plan).imputation,
        **this.settings,
    )
    logger.info("%d calls imputed, %d corrected.", imputed.filled, imputed.corrected)
    save(imputed.genotypes, this.output.genotypes)
    write_json(imputed.facts(len(genotypes.markers)), this.output.facts)
