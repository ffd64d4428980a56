"""Join the shards' traits and loci, and put them on the map."""

from geoperm.clean.stored import StoredGenotypes

from geoperm.common.files import load, save
from geoperm.runs.job import job, logger
from geoperm.summarise.tables import gather, in_task_order

with job() as this:
    trait_rows = [row for part in this.input.traits for row in load(part)]
    locus_rows = [row for part in this.input.loci for row in load(part)]
    if hasattr(this.input, "profiles"):
        genotypes = load(this.input.profiles).genotypes
    else:
        outline = load(this.input.study)["outline"]
        stored = StoredGenotypes(outline, this.input.calls, this.input.markers)
        genotypes = stored.named(sorted({row["profile"] for row in locus_rows}))
    if hasattr(this.input, "tasks"):
        trait_rows, locus_rows = in_task_order(trait_rows, locus_rows, load(this.input.tasks))
    traits, loci = gather(trait_rows, locus_rows, genotypes)
    logger.info("%d traits from %d shards.", len(traits), len(this.input.traits))
    save(traits, this.output.traits)
    save(loci, this.output.loci)
