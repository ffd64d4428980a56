"""Join the shards' significant pairs."""

from geoperm.base.files import write_json
from geoperm.summarise.parquet import PAIRS, pair_writer, row_groups
from geoperm.workflow.job import job

with job() as this:
    with pair_writer(this.output.pairs, PAIRS) as writer:
        for rows in row_groups(this.input.pairs):
            writer.write(rows)
    write_json({"pairs": writer.written}, this.output.facts)
