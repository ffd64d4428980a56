"""Join the shards' P(r, alpha) curves. Gzip files laid end to end are one gzip file."""

from geoperm.base.files import atomic
from geoperm.workflow.job import job

with job() as this, atomic(this.output.curves) as partial, partial.open("wb") as stream:
    for part in this.input.parts:
        stream.write(part.read_bytes())
