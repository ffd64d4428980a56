"""Combine P(r, alpha) and C_U(r) into the paper's estimate."""

from geoperm.analysis.shard import geometric_pvalues
from geoperm.base.files import load, save
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    settings = Settings(**this.settings)
    parts = load(this.input.scans), load(this.input.capture), load(this.input.coverage)
    estimates = geometric_pvalues(*parts, settings)
    save(estimates, this.output.geometric)
