"""VCF and BCF. The text is parsed here, since htslib can crash on a malformed call."""

import struct

import numpy as np

from geoperm.common.arrays import Array
from geoperm.read.formats.genotype_file import ALLELE_COUNTS, Calls, GenotypeFile, allele_table
from geoperm.read.formats.native import bcf_as_text
from geoperm.read.formats.positions import marker_map, variant_names
from geoperm.read.formats.vcf_site import decode_site
from geoperm.read.log import PROBLEMS_PER_FILE, counted, listing, refuse
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.rectangle import Table, table_from_lines
from geoperm.read.tables.source import Source

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]


def read_vcf(source: Source, cross_type: str | None) -> GenotypeFile:
    is_bcf = source.head(3) == b"BCF"
    table = _site_table(source, bcf_lines(source, source.content()) if is_bcf else source.lines())
    samples = table.header[len(_FIXED) :]
    table = biallelic_sites(table, alt=4)
    formats = table.column(8)
    field = choose_field(source, set(":".join(set(formats)).split(":")), cross_type)
    table = _sites_with(field, table, formats)
    values = _decode(table, field, len(samples))
    chroms, pos, ids, ref, alt = zip(
        *(row.split("\t", 5)[:5] for row in table.rows[1:]), strict=True
    )
    markers = variant_names(source, ids, chroms, pos)
    known = marker_map(source, markers, chroms, np.array(pos, dtype=float))
    alleles = allele_table(alt, ref)
    if field == "DS":
        calls = Calls.from_dosages(source, markers, samples, values)
        return GenotypeFile(calls, cross_type="dosage", map=known, alleles=alleles)
    calls = Calls.from_counts(source, markers, samples, values)
    return GenotypeFile(calls, ALLELE_COUNTS, map=known, alleles=alleles)


def choose_field(source: Source, keys: set[str], cross_type: str | None) -> str:
    """Of the keys that the file's FORMAT has."""
    field = "DS" if "DS" in keys and (cross_type == "dosage" or "GT" not in keys) else "GT"
    source.note(
        f"a {'BCF' if source.head(3) == b'BCF' else 'VCF'}, of which the {field} field is read."
    )
    return field


def biallelic_sites(table: Table, alt: int) -> Table:
    """The rows that list one allele in the column `alt`."""
    kept = [row for row, alleles in enumerate(table.column(alt), start=1) if "," not in alleles]
    if not kept:
        raise table.source.error("has no site with just two alleles.")
    if dropped := len(table.rows) - 1 - len(kept):
        table.source.warn(f"{counted(dropped, 'site')} with more than two alleles dropped.")
    return table.take_rows([0, *kept])


def _site_table(source: Source, lines: list[str]) -> Table:
    lines[:] = ["" if line.lstrip('" ').startswith("##") else line for line in lines]
    table = table_from_lines(source, lines)
    samples = table.header[len(_FIXED) :]
    if [heading.upper() for heading in table.header[: len(_FIXED)]] != _FIXED or not samples:
        raise source.error(f"needs a header line of {' '.join(_FIXED)} and the sample names.")
    check_samples(source, samples)
    source.limit("markers", len(table.rows) - 1)
    return table


def bcf_lines(source: Source, content: bytes) -> list[str]:
    """htslib takes a damaged record for the end of the file, so the records are counted here."""
    place, records = 9 + int.from_bytes(content[5:9], "little"), 0  # after the header's text
    while place + 8 <= len(content):
        place += 8 + sum(struct.unpack_from("<II", content, place))  # its two parts' lengths
        records += 1
    lines = bcf_as_text(source, content) if place == len(content) else []
    if not lines or sum(not line.startswith("#") for line in lines) != records:
        raise source.error("is a truncated or damaged BCF. Copy it afresh.")
    return lines


def _sites_with(field: str, table: Table, formats: list[str]) -> Table:
    fitting = {keys for keys in set(formats) if field in keys.split(":")}
    if not fitting:
        raise table.source.error("has neither GT nor DS in its FORMAT, and so no genotypes.")
    if lacking := [table.lines[i] for i, keys in enumerate(formats, 1) if keys not in fitting]:
        table.source.warn(
            f"{counted(len(lacking), 'site')} with no {field} dropped: line {listing(lacking)}."
        )
    return table.take_rows([0, *(i for i, keys in enumerate(formats, 1) if keys in fitting)])


@np.errstate(over="ignore")  # an absurd dosage becomes infinite, and is refused as such
def _decode(table: Table, field: str, samples: int) -> Array:
    """Sites x samples."""
    source = table.source
    values = np.empty((len(table.rows) - 1, samples), np.float32 if field == "DS" else np.int8)
    problems: list[str] = []
    unread = 0
    for site, line, row in zip(values, table.lines[1:], table.rows[1:], strict=True):
        _, pos, *_, format_, cells = row.split("\t", len(_FIXED))
        try:
            site[:], without_reads = decode_site(pos, format_, cells, field)
            unread += without_reads
        except ValueError as error:
            problems.append(f"{source.name}, line {line}: {error}. Correct it, or remove the site.")
            if len(problems) > PROBLEMS_PER_FILE:
                break
    refuse(source.name, problems)
    if unread:
        source.warn(f"{counted(unread, 'call')} with no reads (a depth of 0) taken as missing.")
    return values
