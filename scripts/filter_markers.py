"""Decide how to clean the genotypes, and drop the markers that cannot be analysed."""

import numpy as np

from geoperm.base.files import load, save, write_json
from geoperm.base.tsv import write_table
from geoperm.clean.plan import plan_cleaning
from geoperm.data.store import GenotypeStore
from geoperm.workflow.job import job, logger

with job() as this:
    genotypes, (_, strata) = GenotypeStore.open(this.input.genotypes), load(this.input.design)
    traits = np.load(this.input.matrix, mmap_mode="r")
    plan, filtered = plan_cleaning(genotypes, traits, strata, **this.settings)
    logger.info("%d markers kept, %d dropped.", len(filtered.genotypes), len(filtered.dropped))
    filtered.genotypes.save(this.output.genotypes)
    save(plan, this.output.plan)
    write_table(filtered.dropped, this.output.dropped)
    write_json(plan.facts, this.output.facts)
