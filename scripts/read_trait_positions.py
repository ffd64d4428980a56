"""Read where the genes lie. A step of its own, so that new positions rerun no genome scan."""

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.analysis.assembly import check_assembly
from geoperm.base.files import load, save, write_json
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.genes import read_genes
from geoperm.workflow.job import job, logger

with job() as this, threadpool_limits(1):
    names, genotypes = load(this.input.names), GenotypeStore.open(this.input.genotypes)
    genes, facts = read_genes(this.settings, names, genotypes)
    logger.info("%d traits have a position.", 0 if genes is None else genes.index.nunique())
    traits = np.load(this.input.matrix, mmap_mode="r")
    check_assembly(genotypes, traits, names, load(this.input.design), genes, this.settings)
    save(genes, this.output.genes)
    write_json(facts, this.output.facts)
