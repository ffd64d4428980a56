"""PLINK's genotypes: a .bed or a .pgen with its two companions, or the tables .raw and .traw."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray
from geoperm.data.genotypes import MISSING
from geoperm.read.formats.base_pairs import in_base_pairs
from geoperm.read.formats.companions import plink_companions
from geoperm.read.formats.decoded import DecodedPiece
from geoperm.read.formats.genotype_file import Calls, GenotypeFile, allele_table, from_copies
from geoperm.read.formats.native import pgen_blocks, unpacked
from geoperm.read.formats.plink_samples import parse_plink_samples, read_plink_samples, sample_names
from geoperm.read.formats.plink_variants import read_variants
from geoperm.read.formats.positions import positions, site_map, spare_positions, variant_names
from geoperm.read.formats.site_filters import SiteFilter, qualities_in
from geoperm.read.formats.vcf_site import named_alleles
from geoperm.read.log import counted
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table

_CALLS_AT_ONCE = 2**22
_SITES_AT_ONCE = 2**17
_BED_MAGIC = b"\x6c\x1b\x01"
_LEADING = 6  # So many columns come before the genotypes, in a .raw or a .traw.
_RAW_HEADING = re.compile(r"(.+)_([^_(]+)(?:\(/(.+)\))?")  # A heading is marker_A, or marker_A(/G).


def decode_plink(
    source: Source, cross_type: str | None, piece: DecodedPiece, out: IO[bytes]
) -> None:
    variants_path, samples_path = plink_companions(source)
    variants = read_variants(replace(source, path=variants_path))
    piece.samples = read_plink_samples(replace(source, path=samples_path)).samples
    samples = len(piece.samples)
    kept = _passing_sites(variants, piece.filter)
    if source.head(3) in (_BED_MAGIC, b"\x6c\x1b\x00") or source.head(2) != _BED_MAGIC[:2]:
        blocks = _bed_blocks(source, kept, samples)
    else:
        source.note("PLINK 2 genotypes, as copies of ALT.")
        alt = variants.header.index("ALT")
        alleles = np.array([cell.count(",") + 2 for cell in variants.column(alt)])
        _check_pgen_size(source, len(alleles), samples)
        kept = _biallelic_sites(variants, kept)
        wants_dosages = cross_type in (None, "dosage")
        blocks = pgen_blocks(source, alleles, kept, samples, dosages=wants_dosages)
    variants = _rows_of(variants, kept)
    for block in blocks:
        is_float = block.dtype.kind == "f"
        piece.write(np.where(block < 0, np.nan, block) if is_float else block.clip(MISSING), out)
    piece.sites, piece.has_dosages = variant_sites(variants), piece.has_floats


def _passing_sites(variants: Table, site_filter: SiteFilter) -> BoolArray:
    header, count = variants.header, variants.height - 1
    if "FILTER" not in header and "INFO" not in header:
        return np.ones(count, dtype=bool)
    verdicts, infos = (
        variants.column(header.index(name)) if name in header else [""] * count
        for name in ("FILTER", "INFO")
    )
    return np.fromiter(map(site_filter.keeps, verdicts, map(qualities_in, infos)), bool, count)


def _biallelic_sites(variants: Table, among: BoolArray) -> BoolArray:
    """Those of the sites that name one ALT."""
    alts = variants.column(variants.header.index("ALT"))
    is_biallelic = np.array(["," not in alt or "," not in named_alleles(alt) for alt in alts])
    if not is_biallelic.any():
        raise variants.source.error("has no site with just two alleles.")
    if dropped := int(np.count_nonzero(among & ~is_biallelic)):
        variants.source.warn(f"{counted(dropped, 'site')} with more than two alleles dropped.")
    return among & is_biallelic


def _rows_of(variants: Table, kept: BoolArray) -> Table:
    return variants if kept.all() else variants.take_rows([0, *(np.flatnonzero(kept) + 1).tolist()])


def variant_sites(variants: Table) -> pd.DataFrame:
    """To PLINK, chromosome 0 and a negative position are unknown, and so is a column of zeros."""
    column, rows = variants.header.index, range(1, variants.height)
    starts = range(0, max(len(rows), 1), _SITES_AT_ONCE)
    parts = [variants.take_rows([0, *rows[k : k + _SITES_AT_ONCE]]) for k in starts]
    sites = pd.concat(map(_named_sites, parts), ignore_index=True)
    source = in_base_pairs(variants, column("POS")).source
    bp = np.concatenate([positions(replace(part, source=source), column("POS")) for part in parts])
    cm = np.zeros(len(sites))
    if "CM" in variants.header:
        read_cm = spare_positions if bp.any() else positions
        cm = np.concatenate([read_cm(part, column("CM")) for part in parts])
    sites.insert(2, "pos", np.where(bp < 0, np.nan, bp) if bp.any() else cm)
    if np.nan_to_num(cm).any():
        sites.insert(3, "cm", cm)
    return sites


def _named_sites(variants: Table) -> pd.DataFrame:
    ids, chroms, written, alt, ref = variants.columns("ID", "CHROM", "POS", "ALT", "REF")
    names = {"marker": variant_names(ids, chroms, written), "chrom": chroms}
    sites = pd.DataFrame(names, dtype="str").replace({"chrom": {"0": ""}})
    return sites.join(allele_table(list(map(named_alleles, alt)), ref))


def _check_pgen_size(source: Source, markers: int, samples: int) -> None:
    head = source.head(11)
    declared = [int.from_bytes(head[start : start + 4], "little") for start in (3, 7)]
    if declared != [markers, samples]:
        raise source.error(
            f"is for {counted(declared[0], 'variant')} and {counted(declared[1], 'sample')}, "
            f"but the .pvar has {markers:,} and the .psam {samples:,}. "
            "Is one of the three truncated, or from another data set?"
        )


def _check_bed(source: Source, size: int, markers: int, samples: int) -> None:
    source.note("PLINK binary genotypes, as copies of the .bim's first allele.")
    if source.head(3) != _BED_MAGIC:
        raise source.error("is not a PLINK 1 .bed file. Write it again with plink --make-bed.")
    expected = len(_BED_MAGIC) + markers * -(-samples // 4)  # A byte holds four calls.
    if size != expected:
        raise source.error(
            f"has {size:,} bytes, but {counted(markers, 'marker')} in the .bim and "
            f"{counted(samples, 'sample')} in the .fam need {expected:,}. "
            "Is one of the three truncated, or from another data set?"
        )


def _bed_blocks(source: Source, kept: BoolArray, samples: int) -> Iterator[Array]:
    """The kept markers x samples, negative where missing."""
    from bed_reader import open_bed

    markers, rows, step = len(kept), np.flatnonzero(kept), _CALLS_AT_ONCE // samples + 1
    with unpacked(source) as path:
        _check_bed(source, path.stat().st_size, markers, samples)
        with open_bed(path, iid_count=samples, sid_count=markers, num_threads=1) as bed:
            for start in range(0, len(rows), step):
                yield np.transpose(bed.read(np.s_[:, rows[start : start + step]], dtype="int8"))


def read_raw(table: Table) -> GenotypeFile:
    source, header = table.source, table.header
    # --recode AD adds a column of heterozygosity after each marker's.
    columns = [j for j in range(_LEADING, len(header)) if not header[j].endswith("_HET")]
    headings = [match.groups("") for j in columns if (match := _RAW_HEADING.fullmatch(header[j]))]
    if not columns or len(headings) != len(columns):
        raise source.error(
            "should have FID IID PAT MAT SEX PHENOTYPE, and then columns headed marker_allele. "
            "Write it again with plink --recode A."
        )
    source.note("PLINK's .raw, as copies of the allele in each heading.")
    listed = parse_plink_samples(table.take_columns(range(_LEADING)))
    markers, effect, other = zip(*headings, strict=True)
    body = table.take_columns(columns)
    body = body.renamed(markers)
    matrix = Matrix(body.with_first_column(["IID", *listed.samples]), samples_in_rows=True)
    return listed.add_to(from_copies(Calls.from_numbers(matrix), allele_table(effect, other)))


def read_traw(table: Table, known: Collection[str]) -> GenotypeFile:
    """`known` are the other files' names, which show where FID ends in a heading FID_IID."""
    source, header = table.source, table.header
    if len(header) <= _LEADING:
        raise source.error("should have CHR SNP (C)M POS COUNTED ALT, and then the samples.")
    source.note("PLINK's .traw, as copies of the allele COUNTED.")
    families, ids = zip(*(_split_name(name, known) for name in header[_LEADING:]), strict=True)
    samples = sample_names(source, list(families), list(ids))
    headings = ["CHROM", "ID", "CM", "POS", "ALT", "REF", *samples]
    table = table.renamed(headings)
    table = _rows_of(table, _biallelic_sites(table, np.ones(table.height - 1, dtype=bool)))
    sites = variant_sites(table)
    map_in_table = site_map(source, sites)
    body = table.take_columns(range(_LEADING, len(header))).with_first_column(
        ["ID", *map_in_table.index]
    )
    calls = Calls.from_numbers(Matrix(body, samples_in_rows=False))
    return replace(from_copies(calls, sites[["effect_allele", "other_allele"]]), map=map_in_table)


def _split_name(name: str, known: Collection[str]) -> tuple[str, str]:
    """Split FID_IID into its two parts. Either part may hold underscores of its own."""
    splits = [(name[:i], name[i + 1 :]) for i, mark in enumerate(name) if mark == "_"]
    if name in known or not splits:
        return "", name
    likely = [
        (family, individual)
        for family, individual in splits
        if family == individual or individual in known
    ]
    return (likely or splits)[0]
