"""Fetch the three public yeast files, and check their checksums."""

from geoperm.base.files import atomic
from geoperm.paper.download import fetch_original
from geoperm.workflow.job import job, logger

with job() as this:
    local = this.input.originals
    place = str(local[0].parent) if local else this.settings["paper_originals"]
    for path in this.output.originals:
        with atomic(path) as partial:
            size = partial.write_bytes(fetch_original(path.name, place))
        logger.info("%s: %d bytes, with the right checksum.", path.name, size)
