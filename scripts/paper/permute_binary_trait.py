"""The experiment of Table 1."""

from geoperm.base.saved import load, save
from geoperm.base.tsv import write_table
from geoperm.paper.binary import balanced_binary_trait
from geoperm.paper.sample import Sample
from geoperm.workflow.job import job

with job() as this:
    table1, curves = balanced_binary_trait(load(this.input.sample, Sample))
    write_table(table1, this.output.table)
    write_table(curves, this.output.curves)
    save((table1, curves), this.output.stored)
