"""Find the best marker of each trait of a shard."""

from geoperm.analysis.scan import scan_together, scan_unit
from geoperm.analysis.study import Study
from geoperm.analysis.units import shard_of
from geoperm.base.files import load, save
from geoperm.base.parallel import map_traits
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    shard = this.settings.pop("shard"), this.settings.pop("shards")
    units = shard_of(load(this.input.units), *shard)
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    known = scan_together(study, units, settings, this.threads)
    scans = map_traits(lambda unit: scan_unit(study, unit, settings, known), units, this.threads)
    save(scans, this.output.scans)
