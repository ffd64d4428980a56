"""Decode one piece of a large genotype file onto the disk."""

from geoperm.common.files import atomic, save
from geoperm.read.large.decode import decode_piece
from geoperm.read.large.pieces import Piece
from geoperm.read.log import Log
from geoperm.runs.job import job, logger

with job() as this:
    piece, log = Piece(str(this.input.genotypes), *this.settings["region"]), Log()
    with atomic(this.output.calls) as partial:
        decoded = decode_piece(piece, this.settings, partial, log)
    logger.info("%d sites x %d samples.", len(decoded.sites), len(decoded.samples))
    save((piece.file, decoded, log), this.output.sites)
