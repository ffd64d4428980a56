"""Which files are decoded in pieces. Imports nothing heavy, as every Snakemake job calls it."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from geoperm.base.errors import InputError
from geoperm.read.formats.bgzf import is_bgzf
from geoperm.read.formats.recognise import recognise
from geoperm.read.log import Log
from geoperm.read.options import ReadOptions, parse_options
from geoperm.read.tables.source import Source

_VCF_HEADINGS = b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"

_BYTES_A_PIECE = 2**26  # So many bytes of BGZF are some five seconds of work.
_MOST_PIECES = 200
_LONGEST_HEADER = 2**26
_LARGE_TABLE = 2**23  # A table of so many bytes on disk is decoded in a piece.
_NUMERIC_ROW = re.compile(rb'[^\s"#]+(?:\t(?:-9+|99+|-1|[59]|[012])(?:\.[0-9]+)?|\tNA)++\r?\n')

# The headings of a map, or of the classes of probabilities, among those of the samples.
_NO_SAMPLE = re.compile(rb"\t#?(chr\w*|seqnames|pos\w*|cm|mbp?|bp|genotype|founder)\t", re.I)


class Piece(NamedTuple):
    """One of a file's `parts` regions, each of which is a job."""

    file: str
    format: str  # It is vcf, plink or table.
    part: int = 0
    parts: int = 1


def plan_pieces(files: list[str], config: Mapping[str, Any]) -> list[Piece]:
    """The pieces to decode. There are none if the genotypes are of a format that is read whole."""
    options, pieces = parse_options(config), []
    for file in files:
        source, file_format = Source.at(file, options.files["genotypes"], Log()), None
        with suppress(InputError):
            file_format = options.format or recognise(source)
        if file_format in ("vcf", "plink"):
            parts = _parts(source) if file_format == "vcf" else 1
            pieces += [Piece(file, file_format, part, parts) for part in range(parts)]
        elif len(files) > 1:
            recognise(source)  # This may raise a more telling error.
            raise source.error(
                "is one of several genotype files, so it must be an undamaged VCF, BCF or PLINK "
                "file. Convert it, or join the files."
            )
        elif file_format in (None, "table") and _is_large_table(source, config, options):
            pieces.append(Piece(file, "table"))
    return pieces


def vcf_samples(source: Source) -> bytes:
    """The header's names; or nothing if the file needs the parser of tables, as a sheet does."""
    if source.is_typed():
        return b""
    is_bcf = source.head(3) == b"BCF"  # A BCF's header is text too.
    if not is_bcf and source.options.encoding not in (None, "utf-8"):
        return b""
    with source.open() as stream:
        if is_bcf:
            stream.read(9)  # The magic number and the header's length come first.
        lines = iter(lambda: stream.readline(_LONGEST_HEADER), b"")
        header = next((line for line in lines if not line.startswith(b"##")), b"").rstrip()
    is_tidy = header.startswith(_VCF_HEADINGS) and b"\r" not in header
    return header.removeprefix(_VCF_HEADINGS) if is_tidy else b""


def _is_large_table(source: Source, config: Mapping[str, Any], options: ReadOptions) -> bool:
    """Whether it opens with the traits' samples, and then tidy rows of counts or of dosages."""
    is_told_more = (
        options.genotype_codes
        or source.options.na_values
        or source.options.orientation
        or source.options.encoding
    )
    if is_told_more or not (config.get("markers") and config.get("traits")):
        return False
    with suppress(InputError, OSError):
        if source.is_typed() or source.path.stat().st_size < _LARGE_TABLE:
            return False
        with source.open() as stream:
            header, *rows = (stream.readline(2**22) for _ in range(100))
        traits = Source.at(config["traits"], options.files["traits"], Log())
        opening = traits.opening_text().encode() if traits.is_typed() else traits.head()
        cells = {cell for row in rows for cell in row.split()[1:]}
        return (
            all(map(_NUMERIC_ROW.fullmatch, rows))
            and (cells >= {b"0", b"1", b"2"} or len(cells) > 10)
            and b'"' not in header
            and not _NO_SAMPLE.search(header)
            and rows[0].count(b"\t") - header.count(b"\t") in (0, 1)
            and not set(header.split()[1:]).isdisjoint(re.split(rb"[\s,;]", opening))
        )
    return False


def _parts(source: Source) -> int:
    with suppress(InputError, OSError):
        parts = min(math.ceil(source.path.stat().st_size / _BYTES_A_PIECE), _MOST_PIECES)
        if parts > 1 and is_bgzf(source.path) and source.head(3) != b"BCF" and vcf_samples(source):
            return parts
    return 1
