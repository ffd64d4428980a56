"""Control the false discovery rate across all traits."""

from geoperm.analysis.study import Study
from geoperm.base.files import load, save, write_json
from geoperm.summarise.dependence import null_correlation
from geoperm.summarise.fdr import control_fdr
from geoperm.workflow.job import job, logger

with job() as this:
    traits, study = load(this.input.traits), Study.open(*this.input.study)
    correlation = null_correlation(study, load(this.input.units), traits["p_perm"])
    found = control_fdr(traits, this.settings["fdr"], this.settings["fdr_method"], correlation)
    logger.info(
        "%d traits are significant; pi0 = %.3f.", found.table["significant"].sum(), found.pi0
    )
    save(found.table, this.output.traits)
    write_json(found.facts(), this.output.facts)
