"""Join the shards' P(r, alpha) curves. Gzip files laid end to end are one gzip file."""

import gzip

from geoperm.base.files import atomic
from geoperm.base.tsv import table_text
from geoperm.geometric.capture import capture_table
from geoperm.workflow.job import job

with job() as this, atomic(this.output.curves) as partial, partial.open("wb") as stream:
    stream.write(gzip.compress(table_text(capture_table([], [])).encode(), mtime=0))
    for part in this.input.parts:
        stream.write(part.read_bytes())
