"""Join the shards' results, and put them on the map."""

from geoperm.base.files import load, save
from geoperm.data.store import GenotypeStore
from geoperm.summarise.outputs import gather
from geoperm.workflow.job import job, logger

with job() as this:
    results = [result for part in this.input.results for result in load(part)]
    traits, loci = gather(results, load(this.input.units), GenotypeStore.open(this.input.genotypes))
    logger.info("%d traits from %d shards.", len(traits), len(this.input.results))
    save(traits, this.output.traits)
    save(loci, this.output.loci)
