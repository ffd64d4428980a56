"""How large the inputs are, from a glance at each file.

Imports nothing heavy, as every Snakemake job calls it. What is wrong with a file is for
`read_inputs` to report.
"""

import re
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

from geoperm.base.errors import InputError
from geoperm.read.formats.bgzf import bgzf_ratio, is_bgzf
from geoperm.read.formats.companions import plink_companions
from geoperm.read.formats.qtl2_control import read_control
from geoperm.read.formats.recognise import recognise
from geoperm.read.tables.parquet import MAGIC
from geoperm.read.tables.source import Source

_GLANCE = 2**21  # A glance takes in so many bytes.
_ROWS_AT_A_GLANCE = 1000
_SEPARATOR = re.compile(r"[\t,;]| +")
_USUAL_RATIO = 20  # Calls shrink so much. It serves where a packed file does not tell its size.
_BYTES_A_NUMBER = 7  # A Parquet file is sized as text that has numbers of this length.
# Beyond this ratio, what looks like a gzip's trailer is the end of a file that was cut.
_MOST_RATIO = 200


@dataclass(frozen=True)
class Samples:
    count: float = 0
    # A cell of the file stands for so many founders. That is 1 in a table with a row for each.
    founders: int = 0


@dataclass(frozen=True)
class _Side:
    """A table's rows, or its columns: how many there are, and the names of the first."""

    count: float
    names: set[str]


def unpacked_bytes(source: Source) -> float:
    path = source.path
    with suppress(OSError, zipfile.BadZipFile, NotImplementedError, ValueError, zlib.error):
        with path.open("rb") as stream:
            magic = stream.read(8)
        if magic.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                entries = archive.infolist()
            return sum(
                entry.file_size for entry in entries if source.member in (None, entry.filename)
            )
        if magic.startswith(b"\x1f\x8b"):
            return path.stat().st_size * (
                bgzf_ratio(path) if is_bgzf(path) else _gzip_ratio(source)
            )
        if magic.startswith(MAGIC):
            return _parquet_cells(source) * _BYTES_A_NUMBER
        if source.is_packed():
            return path.stat().st_size * _USUAL_RATIO
    return path.stat().st_size


def _parquet_cells(source: Source) -> int:
    with source.parquet() as table:
        return table.rows * len(table.headings)


def _gzip_ratio(source: Source) -> float:
    """The unpacked bytes for each packed one, judged from the start of the file.

    The trailer only gives a floor, since it has the size of the last member alone, and that modulo
    4 GB.
    """
    with source.path.open("rb") as stream:
        start = stream.read(_GLANCE // 4)
        size = stream.seek(-4, 2) + 4
        floor = int.from_bytes(stream.read(), "little") / size
    rest, unpacked = start, 0
    while rest.startswith(b"\x1f\x8b") and unpacked < 8 * _GLANCE:
        member = zlib.decompressobj(wbits=31)
        unpacked += len(member.decompress(rest, 8 * _GLANCE))
        rest = member.unused_data if member.eof else member.unconsumed_tail
    ratio = unpacked / (len(start) - len(rest))
    return max(ratio, floor) if floor < _MOST_RATIO else ratio


def count_calls(source: Source) -> float:
    """The number of calls, as if each were as short as it can be.

    Wider cells need more memory to read, too.
    """
    with suppress(InputError):
        head = source.head(16)
        if head.startswith(b"\x6c\x1b\x01"):  # A .bed has four calls to a byte.
            return 4 * unpacked_bytes(source)
        if head.startswith(b"\x6c\x1b"):
            # A .pgen is compressed, but gives its numbers of variants and samples.
            return int.from_bytes(head[3:7], "little") * int.from_bytes(head[7:11], "little")
        if head.startswith(MAGIC):
            return _parquet_cells(source)
        if head == b"##fileformat=VCF":
            return unpacked_bytes(source) / len("0/1\t")
    return unpacked_bytes(source) / len("1\t")


def count_samples(genotypes: Source, traits: Source | None, file_format: str | None) -> Samples:
    """About how many samples both files have: the sides that share names are the samples."""
    with suppress(InputError, OSError):
        sides, founders = _genotype_sides(genotypes, file_format or recognise(genotypes))
        shared = [
            (len(ours.names & theirs.names), min(ours.count, theirs.count))
            for ours, theirs in product(sides, _sides(traits) if traits else [])
        ]
        names, count = max(shared, default=(0, 0))
        return Samples(count if names > 2 else min(side.count for side in sides), founders)
    return Samples()


def _genotype_sides(source: Source, file_format: str | None) -> tuple[list[_Side], int]:
    """The sides of the genotypes that may be the samples, and the number of founders."""
    if file_format == "plink":
        listed = Source(plink_companions(source)[1], source.options, source.log)
        return _sides(listed)[:1], 0
    if file_format == "vcf":
        with source.open() as stream:  # A BCF's header is text too.
            header = next((line for line in stream if line.lstrip(b'"').startswith(b"#CHROM")), b"")
        names = _cells(header.decode(errors="replace").strip())[9:]
        return [_Side(len(names), set(names))], 0
    if file_format == "qtl2":
        control = read_control(source)
        founders = [
            _sides(file)[control.is_transposed("founder_geno")].count
            for file in control.files("founder_geno")[:1]
        ]
        samples = _sides(control.files("geno")[0])[control.is_transposed("geno")]
        return [samples], round(sum(founders))
    rows, columns = _sides(source)
    return [rows, columns], int("founder" in map(str.casefold, columns.names))


def _sides(source: Source) -> list[_Side]:
    """The rows and the columns."""
    if source.is_typed():
        with source.parquet() as table:
            rows_side = _Side(table.rows, table.first_names(_ROWS_AT_A_GLANCE))
            return [rows_side, _Side(len(table.headings) - 1, set(table.headings))]
    head = source.head(_GLANCE)
    lines = head.decode(errors="replace").splitlines()
    header, *rows = [line for line in lines if line and not line.startswith(("##", "# ", "@"))] or [
        ""
    ]
    columns = _cells(header)
    share_seen = len(head) / unpacked_bytes(source) if len(head) == _GLANCE else 1
    # PLINK's files have the name in their second column.
    labels = {cell for row in rows for cell in _cells(row[:200], 2)[:2]}
    return [_Side(len(rows) / share_seen, labels), _Side(len(columns) - 1, set(columns))]


def _cells(line: str, most_splits: int = 0) -> list[str]:
    return _SEPARATOR.split(line.replace('"', ""), maxsplit=most_splits)
