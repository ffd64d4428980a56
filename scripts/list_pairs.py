"""Write every nominal result of a shard."""

from geoperm.analysis.pairs import all_pairs
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit, shard_of
from geoperm.base.saved import load
from geoperm.base.settings import Settings
from geoperm.summarise.parquet import ALL_PAIRS, pair_writer
from geoperm.workflow.job import job

with job() as this, pair_writer(this.output.pairs, ALL_PAIRS) as writer:
    shard = this.settings.pop("shard"), this.settings.pop("shards")
    units = shard_of(load(this.input.units, list[Unit]), *shard)
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    for table in all_pairs(study, units, settings, this.threads):
        writer.write(table)
