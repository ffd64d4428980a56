"""Clean the genotypes, and store them for windows to be read from. No markers are merged."""

import numpy as np

from geoperm.clean.for_windows import store_for_windows
from geoperm.clean.stored import StoredGenotypes
from geoperm.common.files import atomic, load
from geoperm.runs.job import job, logger
from geoperm.runs.kinship import MARKERS_COMPARED
from geoperm.runs.study import save_study, study_record

with (
    job() as this,
    atomic(this.output.calls) as calls,
    atomic(this.output.markers) as markers,
    atomic(this.output.dropped) as dropped,
):
    design, model = load(this.input.design), this.settings["model"]
    stream = load(this.input.stream) if hasattr(this.input, "stream") else None
    outline, plan, facts = store_for_windows(
        load(this.input.genotypes),
        stream,
        np.load(this.input.matrix, mmap_mode="r"),
        design[1],
        (calls, markers, dropped),
        **{key: value for key, value in this.settings.items() if key != "kinship"},
    )
    logger.info("%d markers dropped.", facts["markers_dropped"])
    study = study_record(outline, plan, design, model) | {"outline": outline}
    stored = StoredGenotypes(outline, calls, markers)
    save_study(this, study, stored.chunks, stored.spread(MARKERS_COMPARED), facts)
