"""Control the false discovery rate across all traits."""

from geoperm.base.files import load, save, write_json
from geoperm.summarise.fdr import control_fdr
from geoperm.workflow.job import job, logger

with job() as this:
    found = control_fdr(load(this.input.traits), this.settings["fdr"], this.settings["fdr_method"])
    logger.info(
        "%d traits are significant; pi0 = %.3f.", found.table["significant"].sum(), found.pi0
    )
    save(found.table, this.output.traits)
    write_json(found.facts(), this.output.facts)
