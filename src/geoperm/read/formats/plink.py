"""PLINK's .bed with its .bim and .fam, and PLINK 2's .pgen with its .pvar and .psam."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array
from geoperm.data.genotypes import MISSING
from geoperm.read.formats.companions import plink_companions
from geoperm.read.formats.decoded import DecodedPiece
from geoperm.read.formats.genotype_file import allele_table
from geoperm.read.formats.native import pgen_blocks, unpacked
from geoperm.read.formats.plink_samples import read_plink_samples
from geoperm.read.formats.positions import positions, spare_positions, variant_names
from geoperm.read.log import counted
from geoperm.read.tables.rectangle import Table, headless_table, table_from_lines
from geoperm.read.tables.source import Source

_CALLS_AT_ONCE = 2**22
_BIM = {6: "CHROM ID CM POS ALT REF", 5: "CHROM ID POS ALT REF"}  # by the number of columns
_BED_MAGIC = b"\x6c\x1b\x01"


def decode_plink(
    source: Source, cross_type: str | None, piece: DecodedPiece, out: IO[bytes]
) -> None:
    variants_path, samples_path = plink_companions(source)
    variants = _read_variants(replace(source, path=variants_path))
    piece.samples = read_plink_samples(replace(source, path=samples_path)).samples
    samples = len(piece.samples)
    if source.head(3) in (_BED_MAGIC, b"\x6c\x1b\x00") or source.head(2) != _BED_MAGIC[:2]:
        blocks = _bed_blocks(source, len(variants.rows) - 1, samples)
    else:
        source.note("PLINK 2 genotypes, as copies of ALT.")
        alt = variants.header.index("ALT")
        alleles = np.array([cell.count(",") + 2 for cell in variants.column(alt)])
        _check_pgen_size(source, len(alleles), samples)
        variants = biallelic_sites(variants, alt)
        blocks = pgen_blocks(source, alleles, samples, dosages=cross_type in (None, "dosage"))
    for own in blocks:
        is_float = own.dtype.kind == "f"
        piece.write(np.where(own < 0, np.nan, own) if is_float else own.clip(MISSING), out)
    piece.sites, piece.has_dosages = variant_sites(variants), piece.has_floats


def biallelic_sites(table: Table, alt: int) -> Table:
    """The rows that list one allele in the column `alt`."""
    kept = [row for row, alleles in enumerate(table.column(alt), start=1) if "," not in alleles]
    if not kept:
        raise table.source.error("has no site with just two alleles.")
    if dropped := len(table.rows) - 1 - len(kept):
        table.source.warn(f"{counted(dropped, 'site')} with more than two alleles dropped.")
    return table.take_rows([0, *kept])


def _read_variants(source: Source) -> Table:
    """A .bim or a .pvar, under the headings of a .pvar."""
    if source.head(4) == b"\x28\xb5\x2f\xfd":
        raise source.error("is compressed by Zstandard. Unpack it with plink2 --zst-decompress.")
    if "#CHROM" in source.opening_text() or source.opening_text().startswith("##"):
        lines = ["" if line.startswith("##") else line for line in source.lines()]
        table = table_from_lines(source, lines)
        header = [heading.lstrip("#") for heading in table.header]
    else:
        table = headless_table(source)
        header = _BIM.get(len(table.header), "").split()
    if not set(header) >= set(_BIM[5].split()):
        raise source.error(
            "should have the columns chromosome, name, cM, position and two alleles, or else a "
            "header of #CHROM POS ID REF ALT."
        )
    return replace(table, rows=["\t".join(header), *table.rows[1:]])


def variant_sites(variants: Table) -> pd.DataFrame:
    """To PLINK, chromosome 0 and a negative position are unknown, and so is a column of zeros."""
    column = variants.header.index
    chroms, bp = variants.column(column("CHROM")), positions(variants, column("POS"))
    ids, written = variants.column(column("ID")), variants.column(column("POS"))
    markers = variant_names(ids, chroms, written)
    chroms = ["" if chrom == "0" else chrom for chrom in chroms]
    read_cm = spare_positions if bp.any() else positions
    cm = read_cm(variants, column("CM")) if "CM" in variants.header else np.zeros(len(bp))
    sites = pd.DataFrame({"marker": markers, "chrom": chroms}, dtype="str")
    sites["pos"] = np.where(bp < 0, np.nan, bp) if bp.any() else cm
    if np.nan_to_num(cm).any():
        sites["cm"] = cm
    return sites.join(allele_table(*(variants.column(column(name)) for name in ("ALT", "REF"))))


def _check_pgen_size(source: Source, markers: int, samples: int) -> None:
    head = source.head(11)
    own = [int.from_bytes(head[start : start + 4], "little") for start in (3, 7)]
    if own != [markers, samples]:
        raise source.error(
            f"is for {counted(own[0], 'variant')} and {counted(own[1], 'sample')}, but the .pvar "
            f"has {markers:,} and the .psam {samples:,}. "
            "Is one of the three truncated, or from another data set?"
        )


def _check_bed(source: Source, size: int, markers: int, samples: int) -> None:
    source.note("PLINK binary genotypes, as copies of the .bim's first allele.")
    if source.head(3) != _BED_MAGIC:
        raise source.error("is not a PLINK 1 .bed file. Write it again with plink --make-bed.")
    expected = len(_BED_MAGIC) + markers * -(-samples // 4)  # four calls to a byte
    if size != expected:
        raise source.error(
            f"has {size:,} bytes, but {counted(markers, 'marker')} in the .bim and "
            f"{counted(samples, 'sample')} in the .fam need {expected:,}. "
            "Is one of the three truncated, or from another data set?"
        )


def _bed_blocks(source: Source, markers: int, samples: int) -> Iterator[Array]:
    """Markers x samples, negative where missing."""
    from bed_reader import open_bed

    step = _CALLS_AT_ONCE // samples + 1
    with unpacked(source) as path:
        _check_bed(source, path.stat().st_size, markers, samples)
        with open_bed(path, iid_count=samples, sid_count=markers, num_threads=1) as bed:
            for start in range(0, markers, step):
                own = np.arange(start, min(start + step, markers))
                yield np.transpose(bed.read(np.s_[:, own], dtype="int8"))
