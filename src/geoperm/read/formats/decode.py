"""The formats that may be too large for memory: decoded in pieces onto the disk, then joined."""

import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray
from geoperm.base.errors import InputError
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.bcf import decode_bcf
from geoperm.read.formats.bgzf import check_complete
from geoperm.read.formats.companions import plink_companions
from geoperm.read.formats.decoded import DecodedPiece
from geoperm.read.formats.genotype_file import ALLELE_COUNTS, Calls, GenotypeFile
from geoperm.read.formats.numeric_table import decode_table
from geoperm.read.formats.pieces import Piece, plan_pieces
from geoperm.read.formats.plink import decode_plink
from geoperm.read.formats.plink_samples import read_plink_samples
from geoperm.read.formats.positions import site_map
from geoperm.read.formats.site_filters import SiteFilter, refuse_min_info, report_filters
from geoperm.read.formats.vcf import decode_vcf
from geoperm.read.formats.vcf_ploidy import UNKNOWN, unify_sites
from geoperm.read.formats.vcf_region import VcfRegion, settle_regions
from geoperm.read.log import listing
from geoperm.read.options import ReadOptions, parse_options
from geoperm.read.tables.names import distinct
from geoperm.read.tables.source import Source, is_file

Decoded = Sequence[tuple[DecodedPiece, Path]]  # Each piece comes with the file of its values.

_CHANCE_MEETINGS = 5  # Two files may share so many positions by chance.


def decode_piece(piece: Piece, config: Mapping[str, Any], path: Path) -> DecodedPiece:
    """The values go to `path`."""
    options = parse_options(config)
    found = (VcfRegion if piece.format == "vcf" else DecodedPiece)(piece.file, piece.format)
    found.filter = SiteFilter(options.keep_filtered, options.min_info)
    source = Source.at(piece.file, options.files["genotypes"], found.log)
    with path.open("wb") as out, found.log.gathering():
        if isinstance(found, VcfRegion):
            found.prefers_dosages = options.cross_type == "dosage"
            if source.head(3) == b"BCF":
                decode_bcf(source, found, out)
            else:
                decode_vcf(source, piece, found, out)
        else:
            decode = decode_plink if piece.format == "plink" else decode_table
            decode(source, options.cross_type, found, out)
    return found


def read_in_pieces(
    source: Source, files: list[str], config: Mapping[str, Any], decoded: Decoded
) -> GenotypeFile | None:
    """The genotypes, or None for a format that is read whole.

    Pieces that no job has `decoded` go through temporary files, which last as long as anything may
    read them.
    """
    pieces = [] if decoded else plan_pieces(files, config)
    options = parse_options(config)
    if not (decoded or pieces):
        source.head(1)  # If the file cannot be read at all, that is reported first.
        refuse_min_info(source, options.min_info)
        return None
    names = dict.fromkeys([piece.file for piece, _ in decoded] or files)
    # In these runs, the lost end of a file would otherwise go unnoticed.
    if config.get("scope", "genome") != "genome" or len(names) > 1:
        for path in filter(is_file, [] if source.given else map(Path, names)):
            check_complete(replace(source, path=path))
    if decoded:
        return _join_pieces(decoded, source, options)
    with ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="geoperm-"))
        paths = {piece: Path(folder, f"{k}.bin") for k, piece in enumerate(pieces)}
        decoded = [(decode_piece(piece, config, path), path) for piece, path in paths.items()]
        file = _join_pieces(decoded, source, options)
        weakref.finalize(file.calls.index, cleanup.pop_all().close)
    return file


def _join_pieces(decoded: Decoded, source: Source, options: ReadOptions) -> GenotypeFile:
    """`source` is the first of the files, which stands for them all."""
    pieces, first = [piece for piece, _ in decoded], decoded[0][0]
    used = np.concatenate(
        [_settle(list(of_file), source) for _, of_file in groupby(pieces, lambda piece: piece.file)]
    )
    files = len({piece.file for piece in pieces})
    report_filters(source, [piece.filter for piece in pieces], int(used.sum()), files)
    if files > 1:
        _refuse_misfits(pieces)
    are_floats = any(
        piece.has_dosages or (piece.format == "table" and piece.has_floats) for piece in pieces
    )
    parts = [
        part.columns(pd.Index(piece.samples).get_indexer(pd.Index(first.samples)))
        for piece, path in decoded
        for part in piece.values(path, as_floats=are_floats)
    ]
    values = CallMatrix.joined(parts).take(used)
    sites = pd.concat([piece.sites for piece in pieces])[used].reset_index(drop=True)
    cross_type = "dosage" if any(piece.has_dosages for piece in pieces) else None
    if first.format == "table":
        source.limit("markers", len(sites))
        markers = distinct(source, sites["marker"].tolist(), "marker")
        calls = Calls.from_values(source, markers, first.samples, values, "012")
        return GenotypeFile(calls, cross_type=cross_type)

    ploidy = None
    if are_floats and "ploidy" in sites:
        # The X of a cohort of males keeps the scale of their other chromosomes.
        is_x = sites["chrom"].str.fullmatch("(chr)?(X|23)", case=False).all()
        values, ploidy = unify_sites(
            source,
            values,
            sites["ploidy"].fillna(UNKNOWN).to_numpy(np.intp),
            may_be_haploid=options.ploidy in (None, 1) and not is_x,
        )
    beside = plink_companions(source) if first.format == "plink" else None
    known = site_map(replace(source, path=beside[0]) if beside else source, sites)
    file = GenotypeFile(
        Calls.from_values(source, known.index, first.samples, values),
        {} if are_floats else ALLELE_COUNTS,
        cross_type,
        ploidy=ploidy,
        map=known,
        alleles=sites[["effect_allele", "other_allele"]],
    )
    return read_plink_samples(replace(source, path=beside[1])).add_to(file) if beside else file


def _settle(pieces: list[DecodedPiece], source: Source) -> BoolArray:
    """Pass on what was said of one file's pieces, and return which of their sites are used."""
    for piece in pieces:
        source.log.take_remarks(piece.log)
        if piece.log.problems:
            raise InputError(*piece.log.problems)
    if regions := [piece for piece in pieces if isinstance(piece, VcfRegion)]:
        return settle_regions(replace(source, path=Path(pieces[0].file)), regions)
    return np.ones(len(pieces[0].sites), dtype=bool)


def _refuse_misfits(pieces: list[DecodedPiece]) -> None:
    """A pattern may match both a chromosome's file and a copy, or a file of all chromosomes.

    Those share their sites. A stray that a change of assembly left in another's file does not.
    """
    seen: dict[str, list[tuple[str, Array]]] = {}
    for piece in pieces:
        if unshared := sorted(set(pieces[0].samples) ^ set(piece.samples)):
            raise InputError(
                f"{piece.file}: does not have the same samples as {pieces[0].file}: only one of "
                f"the two has {listing(unshared)}. Give every file the same samples."
            )
        for chrom, places in piece.sites[piece.sites["chrom"] != ""].groupby("chrom")["pos"]:
            for file, others in seen.setdefault(chrom, []):
                within = others[(others >= places.min()) & (others <= places.max())]
                if file != piece.file and places.isin(within).sum() > _CHANCE_MEETINGS:
                    raise InputError(
                        f"{piece.file}: overlaps {file} on chromosome {chrom}. Name each region "
                        "only once."
                    )
            seen[chrom].append((piece.file, places.dropna().to_numpy()))
