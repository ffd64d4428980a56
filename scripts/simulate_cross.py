"""Write a seeded cross with planted eQTLs, for a run that names no input."""

from geoperm.base.tsv import write_table
from geoperm.data.simulate import simulate_cross
from geoperm.workflow.job import job, logger

with job() as this:
    cross = simulate_cross(missing=0.02, seed=this.settings["seed"])
    for name, path in vars(this.output).items():
        write_table(getattr(cross, name).reset_index(), path)
    logger.info("%d of %d traits have a planted eQTL.", len(cross.planted), len(cross.traits))
