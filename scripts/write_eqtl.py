"""Write the table of eQTLs, with the nominal thresholds if the pairs have been found."""

from geoperm.base.files import load
from geoperm.base.tsv import write_table
from geoperm.summarise.outputs import eqtl_table, with_thresholds
from geoperm.summarise.tensorqtl import tensorqtl_table
from geoperm.workflow.job import job

with job() as this:
    thresholds = {unit: p for part in this.input.thresholds for unit, p in load(part).items()}
    traits = with_thresholds(load(this.input.traits), thresholds)
    write_table(eqtl_table(traits), this.output.table)
    for path in this.output.tensorqtl:
        write_table(tensorqtl_table(traits), path)
