"""Give each trait or group of a shard its permutation p-value and its LOD threshold."""

from geoperm.analysis.permute import permute_unit
from geoperm.analysis.study import Study
from geoperm.base.files import load, save
from geoperm.base.parallel import map_traits
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    scans, geometric = load(this.input.scans), load(this.input.geometric)
    results = map_traits(
        lambda k: permute_unit(study, scans[k], geometric[k], settings),
        range(len(scans)),
        this.threads,
    )
    save(results, this.output.results)
