"""Take all the steps from the scan to the loci, for each window of a shard in turn."""

from geoperm.analysis.chain import analyse_units
from geoperm.analysis.study import Study
from geoperm.analysis.units import shard_of
from geoperm.base.files import load, save
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    shard = this.settings.pop("shard"), this.settings.pop("shards")
    units = shard_of(load(this.input.units), *shard)
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    save(analyse_units(study, units, settings, this.threads), this.output.results)
