"""Sort the shards' nominal results into a file for each chromosome."""

from geoperm.runs.job import job
from geoperm.summarise.parquet import row_groups, write_by_chromosome

with job() as this:
    write_by_chromosome(row_groups(this.input.pairs), this.output.folder)
