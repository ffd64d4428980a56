"""Read where the genes lie. A step of its own, so that new positions rerun no scan."""

from geoperm.common.files import load, save, write_json
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.genes import place_genes, read_gene_positions, require_genes
from geoperm.read.log import Log
from geoperm.runs.job import job, logger

with job() as this:
    traits, genotypes = load(this.input.names), GenotypeStore.open(this.input.genotypes)
    log = Log()
    genes = read_gene_positions(this.settings, log)
    if genes is not None:
        genes = place_genes(genes, traits, genotypes.markers, log, genotypes.x_chrom)
    if this.settings["scope"] == "cis":
        require_genes(genes, log)
    logger.info("%d traits have a position.", 0 if genes is None else len(genes))
    save(genes, this.output.genes)
    checksums = log.checksums() if this.settings.get("trait_positions") else {}
    facts = {"recognised": log.recognised, "warnings": log.warnings, "checksums": checksums}
    write_json(facts, this.output.facts)
