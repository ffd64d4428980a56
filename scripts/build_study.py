"""Gather what every shard needs: profiles and their order, strata and covariates."""

from geoperm.clean.order import marker_order
from geoperm.common.files import load
from geoperm.runs.job import job, logger
from geoperm.runs.kinship import MARKERS_COMPARED
from geoperm.runs.study import save_study, study_record

with job() as this:
    profiles, model = load(this.input.profiles), this.settings["model"]
    genotypes = profiles.genotypes
    study = study_record(genotypes, load(this.input.plan), load(this.input.design), model) | {
        "calls": genotypes.calls,
        "kind": genotypes.kind,
        "chrom": genotypes.markers["chrom"],
        "order": marker_order(genotypes, this.settings["marker_order"]),
    }
    logger.info(
        "%d profiles x %d samples in %d strata.",
        *genotypes.calls.shape[:2],
        study["strata"].max() + 1,
    )
    save_study(this, study, profiles.chunks, profiles.spread(MARKERS_COMPARED), {})
