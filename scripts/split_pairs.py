"""Sort the shards' nominal results into a file for each chromosome."""

from geoperm.summarise.parquet import row_groups, write_by_chromosome
from geoperm.workflow.job import job

with job() as this:
    write_by_chromosome(row_groups(this.input.pairs), this.output.folder)
