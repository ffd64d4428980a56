"""Estimate P(r, alpha) for each trait of a shard."""

import gzip

from geoperm.analysis.shard import estimate_capture
from geoperm.analysis.study import Study
from geoperm.base.files import atomic, load, save
from geoperm.base.settings import Settings
from geoperm.base.tsv import table_text
from geoperm.geometric.capture import capture_table
from geoperm.workflow.job import job

with job() as this:
    scans = load(this.input.scans)
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    curves = estimate_capture(study, scans, settings, this.threads)
    save(curves, this.output.curves)
    table = capture_table([own.name for own in scans], curves)
    with atomic(this.output.text) as part:
        part.write_bytes(gzip.compress(table_text(table, header=False).encode(), 3, mtime=0))
