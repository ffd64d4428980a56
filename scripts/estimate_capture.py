"""Estimate P(r, alpha) for each trait of a shard."""

import gzip
from functools import partial

from geoperm.common.files import atomic, load, save
from geoperm.common.settings import Settings
from geoperm.common.tsv import table_text
from geoperm.geometric.capture import capture_curve, capture_table
from geoperm.runs.job import job
from geoperm.runs.shard import map_scans

with job() as this:
    is_first = this.settings.pop("shard") == 0
    scans, settings = load(this.input.scans), Settings(**this.settings)
    curves = map_scans(partial(capture_curve, settings=settings), this, scans)
    save(curves, this.output.curves)
    text = table_text(capture_table([scan.name for scan in scans], curves), is_first)
    with atomic(this.output.text) as part:
        part.write_bytes(gzip.compress(text.encode(), compresslevel=3, mtime=0))
