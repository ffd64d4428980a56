"""Give each trait or group of a shard its permutation p-value and its LOD threshold."""

from geoperm.analysis.shard import permute_traits
from geoperm.analysis.study import Study
from geoperm.base.files import load, save
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    scans, geometric = load(this.input.scans), load(this.input.geometric)
    results = permute_traits(study, scans, geometric, settings, this.threads)
    save(results, this.output.results)
