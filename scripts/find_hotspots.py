"""Find where more traits peak than in shuffles that move all traits together."""

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.common.files import load, read_json, save, write_json
from geoperm.common.settings import Settings
from geoperm.runs.job import job
from geoperm.runs.shard import load_study
from geoperm.summarise.genome import Genome
from geoperm.summarise.hotspots import discovery_level, find_hotspots
from geoperm.tasks.task import one_task_each

with job() as this, threadpool_limits(1):
    table, profiles = load(this.input.traits), load(this.input.profiles)
    has_tasks = hasattr(this.input, "tasks")
    found = find_hotspots(
        load_study(this.input.study),
        profiles.genotypes.markers,
        Genome(profiles.members, read_json(this.input.reading)["spans"]),
        load(this.input.tasks) if has_tasks else one_task_each(list(table["trait"])),
        np.asarray(np.load(this.input.matrix, mmap_mode="r")),
        table,
        discovery_level(table, this.settings.pop("fdr")),
        Settings(**this.settings),
    )
    save(found.peaks, this.output.peaks)
    write_json({"hotspots": found.facts}, this.output.facts)
