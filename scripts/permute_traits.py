"""Give each trait of a shard its permutation p-value and its LOD threshold."""

from functools import partial

from geoperm.common.files import load, save
from geoperm.common.settings import Settings
from geoperm.permute.shared import permute_shared
from geoperm.runs.job import job
from geoperm.runs.shard import map_scans
from geoperm.summarise.rows import result_row, untestable_row

with job() as this:
    scans, geometric = load(this.input.scans), load(this.input.geometric)
    settings = Settings(**this.settings)
    permuted = map_scans(partial(permute_shared, settings=settings), this, scans, geometric)
    rows = [
        result_row(scan, estimate, result) if result else untestable_row(scan)
        for scan, estimate, result in zip(scans, geometric, permuted, strict=True)
    ]
    save(rows, this.output.rows)
