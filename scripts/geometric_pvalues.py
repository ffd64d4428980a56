"""Combine P(r, alpha) and C_U(r) into the paper's estimate."""

from geoperm.common.files import load, save
from geoperm.common.settings import Settings
from geoperm.geometric.pvalue import geometric_pvalue
from geoperm.runs.job import job
from geoperm.scan.result import Scan

with job() as this:
    settings = Settings(**this.settings)
    parts = load(this.input.scans), load(this.input.capture), load(this.input.coverage)
    estimates = [
        geometric_pvalue(scan, capture, coverage, settings) if isinstance(scan, Scan) else None
        for scan, capture, coverage in zip(*parts, strict=True)
    ]
    save(estimates, this.output.geometric)
