"""Decode one piece of a genotype file onto the disk."""

import geoperm.kernels.compiler  # noqa: F401  Numba is then imported once, by the warm process
from geoperm.base.files import atomic, save
from geoperm.read.formats.decode import decode_piece
from geoperm.read.formats.pieces import Piece
from geoperm.workflow.job import job, logger

with job() as this:
    piece = Piece(str(this.input.genotypes), *this.settings["region"])
    with atomic(this.output.calls) as partial:
        decoded = decode_piece(piece, this.settings, partial)
    logger.info("%d sites x %d samples.", len(decoded.sites), len(decoded.samples))
    save(decoded, this.output.sites)
