"""Turn the public yeast files into plain tables."""

from geoperm.base.tsv import write_table
from geoperm.paper.yeast import convert_originals
from geoperm.workflow.job import job

with job() as this:
    for name, table in convert_originals(*this.input.originals).items():
        write_table(table.reset_index(), getattr(this.output, name))
