"""The tables of allele counts that PLINK exports: .raw, and its transpose .traw."""

import re
from collections.abc import Collection
from dataclasses import replace

from geoperm.read.formats.genotype_file import Calls, GenotypeFile, allele_table, from_copies
from geoperm.read.formats.plink import biallelic_sites, variant_sites
from geoperm.read.formats.plink_samples import parse_plink_samples, sample_names
from geoperm.read.formats.positions import site_map
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.rectangle import Table

_LEADING = 6  # columns before the genotypes, in both
_RAW_HEADING = re.compile(r"(.+)_([^_(]+)(?:\(/(.+)\))?")  # marker_A, or marker_A(/G)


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
    body = replace(body, rows=["\t".join(markers), *body.rows[1:]])
    matrix = Matrix(body.with_first_column(["IID", *listed.samples]), samples_in_rows=True)
    return listed.add_to(from_copies(Calls.from_matrix(matrix), allele_table(effect, other)))


def read_traw(table: Table, known: Collection[str]) -> GenotypeFile:
    """`known` are the other files' names, which show where FID ends in a heading FID_IID."""
    source, header = table.source, table.header
    if len(header) <= _LEADING:
        raise source.error("should have CHR SNP (C)M POS COUNTED ALT, and then the samples.")
    source.note("PLINK's .traw, as copies of the allele COUNTED.")
    families, ids = zip(*(_split_name(name, known) for name in header[_LEADING:]), strict=True)
    samples = sample_names(source, list(families), list(ids))
    headings = ["CHROM", "ID", "CM", "POS", "ALT", "REF", *samples]
    table = biallelic_sites(replace(table, rows=["\t".join(headings), *table.rows[1:]]), alt=5)
    sites = variant_sites(table)
    own_map = site_map(source, sites)
    body = table.take_columns(range(_LEADING, len(header))).with_first_column(
        ["ID", *own_map.index]
    )
    calls = Calls.from_matrix(Matrix(body, samples_in_rows=False))
    return replace(from_copies(calls, sites[["effect_allele", "other_allele"]]), map=own_map)


def _split_name(name: str, known: Collection[str]) -> tuple[str, str]:
    """Either part may hold underscores of its own."""
    splits = [(name[:i], name[i + 1 :]) for i, mark in enumerate(name) if mark == "_"]
    if name in known or not splits:
        return "", name
    likely = [(family, own) for family, own in splits if family == own or own in known]
    return (likely or splits)[0]
