"""Read where the genes lie. A step of its own, so that new positions rerun no scan."""

from geoperm.base.files import load, save, write_json
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.genes import read_genes
from geoperm.workflow.job import job, logger

with job() as this:
    traits, genotypes = load(this.input.names), GenotypeStore.open(this.input.genotypes)
    genes, facts = read_genes(this.settings, traits, genotypes)
    logger.info("%d traits have a position.", 0 if genes is None else len(genes))
    save(genes, this.output.genes)
    write_json(facts, this.output.facts)
