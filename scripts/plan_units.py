"""Settle what gets a p-value: each trait or each group, against the genome or its window."""

from geoperm.analysis.planning import plan_units
from geoperm.base.files import load, read_json, save, write_json
from geoperm.data.store import GenotypeStore
from geoperm.workflow.job import job

with job() as this:
    genotypes = genes = None
    if this.settings["scope"] != "genome":
        genotypes, genes = GenotypeStore.open(this.input.genotypes), load(this.input.genes)
    names, contrasts = load(this.input.names), load(this.input.contrasts)
    is_linked = (
        this.settings["scope"] == "trans" and read_json(this.input.model)["has_long_linkage"]
    )
    units, facts = plan_units(names, genotypes, genes, this.settings, contrasts, is_linked)
    save(units, this.output.units)
    write_json(facts, this.output.facts)
