"""Write the pairs below keep_pairs_below, which the shards have found with their loci."""

from geoperm.analysis.pairs import suggestive_rows
from geoperm.base.files import load, write_json
from geoperm.data.store import GenotypeStore
from geoperm.summarise.parquet import ALL_PAIRS, pair_writer
from geoperm.workflow.job import job

with job() as this:
    genotypes, units = GenotypeStore.open(this.input.genotypes), load(this.input.units)
    with pair_writer(this.output.pairs, ALL_PAIRS) as writer:
        for part in this.input.results:
            for rows in suggestive_rows(genotypes, units, load(part)):
                writer.write(rows)
    write_json({"suggestive_pairs": writer.written}, this.output.facts)
