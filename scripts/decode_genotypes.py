"""Decode one piece of a genotype file onto the disk."""

import geoperm.kernels.compiler  # noqa: F401  The warm process then imports Numba for all jobs.
from geoperm.base.files import atomic
from geoperm.base.saved import save
from geoperm.read.formats.decode import decode_piece
from geoperm.read.formats.pieces import Piece
from geoperm.read.log import OpenedFiles
from geoperm.workflow.job import job, logger

with job() as this:
    piece = Piece(str(this.input.genotypes), *this.settings["region"])
    with atomic(this.output.calls) as partial:
        decoded = decode_piece(piece, this.settings, partial)
    logger.info("%d sites x %d samples.", len(decoded.sites), len(decoded.samples))
    # A later job may find a sound copy in a file's place, so the files' states are not saved.
    decoded.log.files = OpenedFiles(dict.fromkeys(decoded.log.files))
    save([decoded], this.output.sites)
