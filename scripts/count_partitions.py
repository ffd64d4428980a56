"""Count the partitions near some marker, C_U(r), for each trait of a shard."""

from functools import partial

from geoperm.common.files import load, save
from geoperm.common.settings import Settings
from geoperm.geometric.coverage import coverage_curve
from geoperm.runs.job import job
from geoperm.runs.shard import map_scans

with job() as this:
    count = partial(coverage_curve, settings=Settings(**this.settings))
    save(map_scans(count, this, load(this.input.scans)), this.output.coverage)
