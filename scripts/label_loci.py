"""Keep the loci of the significant traits, and label them cis or trans."""

from geoperm.base.files import load, save, write_json
from geoperm.base.tsv import write_table
from geoperm.data.store import GenotypeStore
from geoperm.summarise.labels import label_loci
from geoperm.summarise.outputs import effects_table, loci_table
from geoperm.workflow.job import job

with job() as this:
    traits, genotypes = load(this.input.traits), GenotypeStore.open(this.input.genotypes)
    loci, facts = label_loci(
        traits, load(this.input.loci), load(this.input.genes), genotypes, this.settings
    )
    write_table(loci_table(loci), this.output.table)
    write_table(effects_table(loci), this.output.effects)
    save(loci, this.output.loci)
    write_json(facts, this.output.facts)
