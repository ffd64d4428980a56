"""A shard: a run of consecutive traits, with the study that they belong to."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from geoperm.common.arrays import Array
from geoperm.common.files import load
from geoperm.common.parallel import map_traits
from geoperm.data.genotypes import Kind
from geoperm.markers.build import build_markers
from geoperm.markers.interface import Markers
from geoperm.model.kinship import Kinship, kinship_along
from geoperm.runs.job import Job
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.study import Study


def markers_of(
    stored: dict[str, Any], calls: Array, kind: Kind, kinship: Kinship | None
) -> Markers:
    """From a `study_record`, and the calls of the whole genome or of one window."""
    return build_markers(
        calls, kind, stored.get("order"), stored["model"], kinship, stored["founders"]
    )


def whole_study(stored: dict[str, Any]) -> Study:
    matrices, kinship = stored["kinship"], None
    if matrices:
        kinship = (
            Kinship([matrices[""]]) if "" in matrices else kinship_along(matrices, stored["chrom"])
        )
    markers = markers_of(stored, stored["calls"], stored["kind"], kinship)
    return Study(markers, stored["strata"], stored["covariates"])


def load_study(path: Path) -> Study:
    return whole_study(load(path))


def map_scans(
    function: Callable[..., Any], job: Job, scans: Sequence[Scan | Untestable], *more: Sequence[Any]
) -> list[Any]:
    """Call `function(design, scan, *more)` for each trait; an untestable one gives None."""
    study = load_study(job.input.study)

    def apply(index: int) -> Any:
        if not isinstance(scan := scans[index], Scan):
            return None
        return function(study.design(scan.observed), scan, *(values[index] for values in more))

    return map_traits(apply, range(len(scans)), job.threads)
