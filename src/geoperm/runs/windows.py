"""Open the markers of a task: a window of the stored genotypes, or the whole study."""

from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace

import numpy as np

from geoperm.clean.stored import StoredGenotypes
from geoperm.common.files import load
from geoperm.model.kinship import Kinship
from geoperm.runs.shard import markers_of, whole_study
from geoperm.scan.study import Study
from geoperm.tasks.scan import Window
from geoperm.tasks.task import Task


def window_opener(files: SimpleNamespace) -> Callable[[Task], Window]:
    """From a job's inputs: `study` with `profiles`, or with `calls` and `markers`."""
    stored = load(files.study)
    if hasattr(files, "profiles"):
        profiles = load(files.profiles)
        study = whole_study(stored)
        genome = Window(study, profiles.members, profiles.genotypes)
        return lambda task: genome
    genotypes = StoredGenotypes(stored["outline"], files.calls, files.markers)

    matrices = stored["kinship"]
    related = lru_cache(2)(lambda name: Kinship([matrices[name]]))  # a shard goes in map order

    def kinship_on(chrom: str) -> Kinship | None:
        return related("" if "" in matrices else chrom) if matrices else None

    last: Study | None = None  # which lends its models to the next

    def open_window(task: Task) -> Window:
        nonlocal last
        assert task.markers is not None
        own = genotypes.read(task.markers)
        markers = markers_of(stored, own.calls, own.kind, kinship_on(own.markers["chrom"].iloc[0]))
        study = last = (
            last.on(markers) if last else Study(markers, stored["strata"], stored["covariates"])
        )
        return Window(
            study,
            own.markers.assign(profile=np.arange(len(own.markers))),
            genotypes.outline,
            task.markers.start,
        )

    return open_window
