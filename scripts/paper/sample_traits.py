"""Choose and scan the traits of the paper's experiments."""

import numpy as np

from geoperm.base.saved import load, save
from geoperm.base.settings import PaperSettings
from geoperm.data.store import GenotypeStore
from geoperm.paper.sample import sample_traits
from geoperm.workflow.job import job

with job() as this:
    profiles, names = GenotypeStore.open(this.input.profiles), load(this.input.names, list[str])
    values, count = np.load(this.input.matrix, mmap_mode="r"), this.settings.pop("paper_traits")
    settings = PaperSettings(**this.settings)
    save(sample_traits(profiles.read(), names, values, count, settings), this.output.sample)
