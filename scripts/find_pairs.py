"""Give each significant trait of a shard its nominal threshold, and list the pairs that pass it."""

import numpy as np

from geoperm.common.files import load, read_json, save
from geoperm.common.parallel import stream_traits
from geoperm.common.settings import Settings
from geoperm.runs.job import job
from geoperm.runs.parquet import PAIRS, pair_writer
from geoperm.runs.windows import window_opener
from geoperm.tasks.significant import significant_pairs
from geoperm.tasks.task import shard_of

with job() as this, pair_writer(this.output.pairs, PAIRS) as writer:
    tasks, traits = load(this.input.tasks), np.load(this.input.matrix, mmap_mode="r")
    numbers = shard_of(tasks, this.settings.pop("shard"), this.settings.pop("shards"))
    best = load(this.input.traits).iloc[numbers].query("significant")
    open_window, settings = window_opener(this.input), Settings(**this.settings)
    cutoff, thresholds = read_json(this.input.facts)["p_cutoff"], {}
    found = stream_traits(
        lambda k: significant_pairs(
            open_window(tasks[k]), tasks[k], traits, best.loc[k], cutoff, settings
        ),
        list(best.index),
        this.threads,
    )
    for number, pairs in zip(best.index, found, strict=True):
        thresholds[number] = pairs["p_nominal_threshold"].iloc[0]
        writer.write(pairs)
    save(thresholds, this.output.thresholds)
