"""Clean the genotypes for a cis or trans scan, in one job, so that they are written only once."""

import numpy as np

from geoperm.base.facts import merge_facts
from geoperm.base.files import load, save, write_json
from geoperm.base.tsv import write_table
from geoperm.clean.steps import clean_genotypes
from geoperm.data.store import GenotypeStore
from geoperm.workflow.job import job, logger

with job() as this:
    genotypes, (_, strata) = GenotypeStore.open(this.input.genotypes), load(this.input.design)
    traits = np.load(this.input.matrix, mmap_mode="r")
    cleaned = clean_genotypes(genotypes, traits, strata, this.settings)
    logger.info("%d markers dropped.", len(cleaned.dropped))
    cleaned.genotypes.save(this.output.genotypes)
    save(cleaned.plan, this.output.plan)
    write_table(cleaned.dropped, this.output.dropped)
    write_json(merge_facts(cleaned.facts), this.output.facts)
