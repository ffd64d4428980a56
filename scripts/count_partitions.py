"""Count the partitions near some marker, C_U(r), for each trait of a shard."""

from geoperm.analysis.shard import count_partitions
from geoperm.analysis.study import Study
from geoperm.base.files import load, save
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    scans = load(this.input.scans)
    coverage = count_partitions(study, scans, settings, this.threads)
    save(coverage, this.output.coverage)
