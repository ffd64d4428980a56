"""Give each significant trait of a shard its nominal threshold, and list the pairs that pass it."""

from geoperm.analysis.significant import Thresholds, significant_pairs
from geoperm.analysis.study import Study
from geoperm.analysis.units import shard_of
from geoperm.base.files import load, save
from geoperm.base.settings import Settings
from geoperm.summarise.parquet import PAIRS, pair_writer
from geoperm.workflow.job import job

with job() as this, pair_writer(this.output.pairs, PAIRS) as writer:
    shard = this.settings.pop("shard"), this.settings.pop("shards")
    units = shard_of(load(this.input.units), *shard)
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    table = load(this.input.traits)
    thresholds: dict[int, Thresholds] = {}
    for pairs in significant_pairs(study, units, table, settings, thresholds, this.threads):
        writer.write(pairs)
    save(thresholds, this.output.thresholds)
