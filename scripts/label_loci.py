"""Keep the loci of the significant traits, and label them cis or trans."""

from geoperm.common.files import load, save, write_json
from geoperm.common.tsv import write_table
from geoperm.runs.job import job
from geoperm.summarise.tables import LOCI_COLUMNS, effects_table, label_cis

with job() as this:
    traits, loci = load(this.input.traits), load(this.input.loci)
    loci = loci[loci["trait"].isin(traits["trait"][traits["significant"]])]
    if this.settings["scope"] == "cis":
        loci = loci.assign(cis_trans="cis")
    else:
        genes, profiles = load(this.input.genes), load(this.input.profiles)
        loci = label_cis(loci, genes, profiles.members, this.settings["cis_window"])
    write_table(loci[LOCI_COLUMNS], this.output.table)
    write_table(effects_table(loci), this.output.effects)
    save(loci, this.output.loci)
    counts = {label: int((loci["cis_trans"] == label).sum()) for label in ("cis", "trans")}
    write_json({"loci": len(loci), **counts}, this.output.facts)
