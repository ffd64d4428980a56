"""Scan the significant traits once more, for the curves that the report shows."""

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.common.files import load, read_json, save
from geoperm.common.settings import Settings
from geoperm.report.curves import pack_curves
from geoperm.runs.job import job
from geoperm.runs.windows import window_opener
from geoperm.tasks.task import one_task_each

with job() as this, threadpool_limits(1):
    table, has_tasks = load(this.input.traits), hasattr(this.input, "tasks")
    curves = pack_curves(
        window_opener(this.input),
        load(this.input.tasks) if has_tasks else one_task_each(list(table["trait"])),
        table,
        np.asarray(np.load(this.input.matrix, mmap_mode="r")),
        Settings(**this.settings),
        read_json(this.input.reading)["spans"],
    )
    save(curves, this.output.curves)
