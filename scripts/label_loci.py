"""Keep the loci of the significant traits, and label them cis or trans."""

from geoperm.common.files import load, save, write_json
from geoperm.common.tsv import write_table
from geoperm.data.store import GenotypeStore
from geoperm.runs.job import job
from geoperm.summarise.labels import label_loci
from geoperm.summarise.tables import effects_table, loci_table

with job() as this:
    traits, genotypes = load(this.input.traits), GenotypeStore.open(this.input.genotypes)
    loci, facts = label_loci(
        traits, load(this.input.loci), load(this.input.genes), genotypes, this.settings
    )
    write_table(loci_table(loci), this.output.table)
    write_table(effects_table(loci), this.output.effects)
    save(loci, this.output.loci)
    write_json(facts, this.output.facts)
