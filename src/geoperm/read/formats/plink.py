"""PLINK's .bed with its .bim and .fam, and PLINK 2's .pgen with its .pvar and .psam."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.common.arrays import Array
from geoperm.read.formats.companions import plink_companions
from geoperm.read.formats.genotype_file import ALLELE_COUNTS, Calls, GenotypeFile, allele_table
from geoperm.read.formats.native import pgen_values
from geoperm.read.formats.plink_samples import read_plink_samples
from geoperm.read.formats.positions import marker_map, positions, spare_positions, variant_names
from geoperm.read.formats.vcf import biallelic_sites
from geoperm.read.log import counted
from geoperm.read.tables.rectangle import Table, headless_table, table_from_lines
from geoperm.read.tables.source import Source

_BIM = {6: "CHROM ID CM POS ALT REF", 5: "CHROM ID POS ALT REF"}  # by the number of columns
_BED_MAGIC = b"\x6c\x1b\x01"


def read_plink(source: Source, cross_type: str | None) -> GenotypeFile:
    variants_path, samples_path = plink_companions(source)
    variants = read_variants(replace(source, path=variants_path))
    listed = read_plink_samples(replace(source, path=samples_path))
    samples = listed.samples
    if is_bed_format(source):
        values = _read_counts(source, len(variants.rows) - 1, len(samples))
    else:
        variants, alleles = pgen_variants(source, variants, len(samples))
        values = pgen_values(source, alleles, len(samples), dosages=cross_type in (None, "dosage"))
    known = variant_map(variants)
    markers = list(known.index)
    if values.dtype.kind == "f" and (values % 1).any():
        dosages = np.where(values < 0, np.nan, values)
        file = GenotypeFile(
            Calls.from_dosages(source, markers, samples, dosages), cross_type="dosage"
        )
    else:
        counts = values.astype(np.int8, copy=False)
        file = GenotypeFile(Calls.from_counts(source, markers, samples, counts), ALLELE_COUNTS)
    return listed.add_to(replace(file, map=known, alleles=variant_alleles(variants)))


def is_bed_format(source: Source) -> bool:
    return source.head(3) in (_BED_MAGIC, b"\x6c\x1b\x00") or source.head(2) != _BED_MAGIC[:2]


def pgen_variants(source: Source, variants: Table, samples: int) -> tuple[Table, Array]:
    """The variants that have two alleles, and how many each variant of the file has."""
    source.note("PLINK 2 genotypes, as copies of ALT.")
    alt = variants.header.index("ALT")
    alleles = np.array([cell.count(",") + 2 for cell in variants.column(alt)])
    _check_pgen_size(source, len(alleles), samples)
    return biallelic_sites(variants, alt), alleles


def read_variants(source: Source) -> Table:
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


def variant_map(variants: Table) -> pd.DataFrame:
    """To PLINK, chromosome 0 and a negative position are unknown, and so is a column of zeros."""
    column = variants.header.index
    chroms, bp = variants.column(column("CHROM")), positions(variants, column("POS"))
    ids, written = variants.column(column("ID")), variants.column(column("POS"))
    markers = variant_names(variants.source, ids, chroms, written)
    chroms = ["" if chrom == "0" else chrom for chrom in chroms]
    read_cm = spare_positions if bp.any() else positions
    cm = read_cm(variants, column("CM")) if "CM" in variants.header else np.zeros(len(bp))
    has_cm = np.nan_to_num(cm).any()
    return marker_map(
        variants.source,
        markers,
        chroms,
        np.where(bp < 0, np.nan, bp) if bp.any() else cm,
        cm if has_cm else None,
    )


def variant_alleles(variants: Table) -> pd.DataFrame:
    return allele_table(*(variants.column(variants.header.index(name)) for name in ("ALT", "REF")))


def _check_pgen_size(source: Source, markers: int, samples: int) -> None:
    head = source.head(11)
    own = [int.from_bytes(head[start : start + 4], "little") for start in (3, 7)]
    if own != [markers, samples]:
        raise source.error(
            f"is for {counted(own[0], 'variant')} and {counted(own[1], 'sample')}, but the .pvar "
            f"has {markers:,} and the .psam {samples:,}. "
            "Is one of the three truncated, or from another data set?"
        )


def check_bed(source: Source, size: int, markers: int, samples: int) -> None:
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


def _read_counts(source: Source, markers: int, samples: int) -> Array:
    from bed_reader import open_bed

    content = source.content()
    check_bed(source, len(content), markers, samples)
    with tempfile.TemporaryDirectory() as folder:  # bed-reader cannot read gzip
        copy = Path(folder) / "calls.bed"
        copy.write_bytes(content)
        with open_bed(copy, iid_count=samples, sid_count=markers, num_threads=1) as bed:
            return np.transpose(bed.read(dtype="int8"))
