"""Join the shards' significant pairs, and write the table of eQTLs with its thresholds."""

import pandas as pd

from geoperm.common.files import load, write_json
from geoperm.common.tsv import write_table
from geoperm.runs.job import job
from geoperm.runs.parquet import PAIRS, pair_writer, row_groups
from geoperm.summarise.tables import eqtl_table
from geoperm.summarise.tensorqtl import tensorqtl_table

with job() as this:
    with pair_writer(this.output.pairs, PAIRS) as writer:
        for rows in row_groups(this.input.pairs):
            writer.write(rows)
    thresholds = {k: p for part in this.input.thresholds for k, p in load(part).items()}
    traits = load(this.input.traits).assign(p_nominal_threshold=pd.Series(thresholds, dtype=float))
    write_table(eqtl_table(traits), this.output.table)
    if hasattr(this.output, "tensorqtl"):
        write_table(tensorqtl_table(traits), this.output.tensorqtl)
    write_json({"pairs": writer.written}, this.output.facts)
