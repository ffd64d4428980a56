"""Write every nominal result of a shard."""

import numpy as np

from geoperm.common.files import load
from geoperm.common.parallel import stream_traits
from geoperm.common.settings import Settings
from geoperm.runs.job import job
from geoperm.runs.parquet import ALL_PAIRS, pair_writer
from geoperm.runs.windows import window_opener
from geoperm.tasks.pairs import all_pairs
from geoperm.tasks.task import shard_of

with job() as this, pair_writer(this.output.pairs, ALL_PAIRS) as writer:
    tasks, traits = load(this.input.tasks), np.load(this.input.matrix, mmap_mode="r")
    numbers = shard_of(tasks, this.settings.pop("shard"), this.settings.pop("shards"))
    open_window, settings = window_opener(this.input), Settings(**this.settings)
    for tables in stream_traits(
        lambda task: all_pairs(open_window(task), task, traits, settings),
        [tasks[k] for k in numbers if not tasks[k].obstacle],
        this.threads,
    ):
        for table in tables:
            writer.write(table)
