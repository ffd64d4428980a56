"""Find the best marker of each trait of a shard."""

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.common.files import load, save
from geoperm.common.parallel import map_traits
from geoperm.common.settings import Settings
from geoperm.runs.job import job, logger
from geoperm.runs.shard import load_study
from geoperm.scan.trait import scan_complete, scan_trait

with job() as this:
    study, names = load_study(this.input.study), load(this.input.names)
    values = np.asarray(np.load(this.input.matrix, mmap_mode="r"))  # only these rows are read
    shard, shards = this.settings.pop("shard"), this.settings.pop("shards")
    rows = slice(shard * len(names) // shards, (shard + 1) * len(names) // shards)
    names, values = names[rows], values[rows]
    settings = Settings(**this.settings)
    logger.info(
        "%d traits, %d profiles, %d samples.",
        len(names),
        len(study.markers.order),
        study.markers.samples,
    )
    with threadpool_limits(this.threads):
        complete = scan_complete(study, names, values, settings)
    scans = map_traits(
        lambda i: complete.get(i) or scan_trait(study, names[i], values[i], settings),
        range(len(names)),
        this.threads,
    )
    save(scans, this.output.scans)
