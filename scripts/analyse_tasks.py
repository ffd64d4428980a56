"""Scan, permute and find the loci of each window or group of a shard."""

import numpy as np

from geoperm.common.files import load, save
from geoperm.common.parallel import map_traits
from geoperm.common.settings import Settings
from geoperm.runs.job import job
from geoperm.runs.windows import window_opener
from geoperm.tasks.analyse import analyse_task
from geoperm.tasks.task import shard_of

with job() as this:
    tasks, traits = load(this.input.tasks), np.load(this.input.matrix, mmap_mode="r")
    numbers = shard_of(tasks, this.settings.pop("shard"), this.settings.pop("shards"))
    open_window, settings = window_opener(this.input), Settings(**this.settings)
    found = map_traits(
        lambda k: analyse_task(tasks[k], open_window, traits, settings), numbers, this.threads
    )
    rows = [row | {"task": k} for k, (row, _) in zip(numbers, found, strict=True)]
    save(rows, this.output.rows)
    save([locus for _, loci in found for locus in loci], this.output.loci)
