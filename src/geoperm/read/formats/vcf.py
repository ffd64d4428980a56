"""VCF and BCF. The text is parsed here, since htslib can crash on a malformed call."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO, Any

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray
from geoperm.data.genotypes import MISSING
from geoperm.read.formats.decoded import DecodedPiece, as_counts
from geoperm.read.formats.genotype_file import allele_table
from geoperm.read.formats.lines import as_row, text_blocks
from geoperm.read.formats.pieces import Piece, vcf_samples
from geoperm.read.formats.positions import variant_names
from geoperm.read.formats.vcf_site import decode_site, depth_key
from geoperm.read.log import counted, listing, refuse
from geoperm.read.outline import unpacked_bytes
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.rectangle import table_from_lines
from geoperm.read.tables.source import Source

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_WORTH_A_KERNEL = 2**24  # bytes; loading the compiler takes as long as parsing these
# A line that needs no tidying, up to its samples: the first five cells, and FORMAT.
_TIDY = re.compile(
    rb"(?!#)([!#-~]++\t[0-9]{1,15}+(?:\t[!#-~]*+){3})\t(?:[^\t\n]*+\t){3}([!#-~]*+)\t"
)

_Site = tuple[Any, ...]  # the first five cells, then its line, its field and its unread calls


@dataclass
class VcfRegion(DecodedPiece):
    """A site is decoded by the `preferred` field if it has that, and otherwise by the other.

    Which sites are used depends on the whole file, and so is left to `settle_regions`. For that,
    `sites` has each one's `line`, counted from the start of the region, its `field`, and the calls
    that are `unread`: taken as missing for want of reads.
    """

    preferred: str = "GT"
    has_ds: bool = False
    diploid: int = 0  # sites whose calls have at most two alleles
    lines: int = 0
    skipped: list[tuple[int, str]] = field(default_factory=list)  # a line, and why
    faults: dict[int, str] = field(default_factory=dict)  # by line


def decode_vcf(
    source: Source, piece: Piece, cross_type: str | None, region: VcfRegion, out: IO[bytes]
) -> None:
    region.preferred = "DS" if cross_type == "dosage" else "GT"
    if samples := vcf_samples(source):
        region.samples = as_row(source, samples.rstrip()).split("\t")
        texts = text_blocks(source, piece.part, piece.parts)
    else:
        region.samples, texts = _tidied(source)
    check_samples(source, region.samples)
    is_large, tables = unpacked_bytes(source) > _WORTH_A_KERNEL, []
    for text in texts:
        sites, values = _decode_block(source, text, region, is_large)
        tables.append(sites)
        region.write(as_counts(values) if (sites["field"] == "GT").all() else values, out)
    region.sites = pd.concat(tables, ignore_index=True)


def settle_regions(source: Source, regions: list[VcfRegion]) -> BoolArray:
    """Choose the field, say what was amiss in the whole file, and return the sites to use."""
    starts = np.cumsum([0, *(region.lines for region in regions)])
    placed = list(zip(starts.tolist(), regions, strict=False))
    lines = np.concatenate([start + region.sites["line"].to_numpy() for start, region in placed])
    sites = pd.concat([region.sites[["field", "unread"]] for region in regions])
    key = max(sites["field"].unique(), key=lambda own: own == regions[0].preferred, default="GT")
    # A call is a dosage too, but a dosage is no call.
    used = (sites["field"] == key).to_numpy() | (key == "DS")
    comments, several, lacking = (
        [start + line for start, region in placed for line, own in region.skipped if own == why]
        for why in ("comment", "alleles", "field")
    )
    lacking = sorted(lacking + lines[~used].tolist())
    unused = set(lacking)
    problems = [
        f"{source.name}, line {start + line}: {fault}"
        for start, region in placed
        for line, fault in region.faults.items()
        if start + line not in unused
    ]
    refuse(source.name, problems)
    if not used.any():
        if lacking:
            raise source.error("has neither GT nor DS in its FORMAT, and so no genotypes.")
        if several:
            raise source.error("has no site with just two alleles.")
        raise source.error("has a header and nothing below it. Is it truncated?")
    source.note(
        f"a {'BCF' if source.head(3) == b'BCF' else 'VCF'}, of which the {key} field is read."
    )
    if key == "DS" and (typed := (sites["field"] == "GT").sum()):
        source.note(f"at {counted(typed, 'site')} with no DS, the GT field is read.")
    if comments := comments[1:]:  # the first is the header
        source.warn(f'rows that begin with "#" were skipped: line {listing(comments)}.')
    if several:
        source.warn(f"{counted(len(several), 'site')} with more than two alleles dropped.")
    if lacking:
        source.warn(
            f"{counted(len(lacking), 'site')} with no {key} dropped: line {listing(lacking)}."
        )
    if unread := sites["unread"][used].sum():
        source.warn(f"{counted(unread, 'call')} with no reads (a depth of 0) taken as missing.")
    _warn_of_fields(source, regions, key)
    for region in regions:
        region.has_dosages = key == "DS" or any(own.ploidy for own in regions)
    return used


def _warn_of_fields(source: Source, regions: list[VcfRegion], key: str) -> None:
    if key == "GT" and regions[0].preferred == "GT" and any(region.has_ds for region in regions):
        source.warn(
            "has dosages (DS) too, which keep the doubt of imputed calls. To read those instead of "
            "GT, set cross_type=dosage."
        )
    ploidy, diploid = max(own.ploidy for own in regions), sum(own.diploid for own in regions)
    if ploidy and diploid:
        source.warn(
            f"has calls of {ploidy} alleles, but fewer at {counted(diploid, 'site')}, whose allele "
            "frequencies will be too low."
        )


def _tidied(source: Source) -> tuple[list[str], Iterator[bytes]]:
    """The samples and the text of a file that has been through a spreadsheet or an editor."""
    lines = ["" if line.lstrip('" ').startswith("##") else line for line in source.lines()]
    table = table_from_lines(source, lines)
    samples = table.header[len(_FIXED) :]
    if [heading.upper() for heading in table.header[: len(_FIXED)]] != _FIXED or not samples:
        raise source.error(f"needs a header line of {' '.join(_FIXED)} and the sample names.")
    rows = zip(np.diff([0, *table.lines]).tolist(), table.rows, strict=True)
    return samples, iter(["".join("\n" * (gap - 1) + f"{row}\n" for gap, row in rows).encode()])


def _decode_block(
    source: Source, text: bytes, region: VcfRegion, is_large: bool
) -> tuple[pd.DataFrame, Array]:
    """In a large file, the kernel takes the usual lines. It gives what `_decode_any` would."""
    spans, samples = list(_lines(text)), len(region.samples)
    values = np.empty((min(len(spans), len(text) // samples + 2), samples), np.float32)
    content, sites = np.frombuffer(text, np.uint8), list[_Site]()
    for start, end in spans:
        region.lines += 1
        row = values[len(sites)]
        site = _decode_usual(content, start, row, region) if is_large else None
        if site := site or _decode_any(as_row(source, text[start:end]), row, region):
            sites.append(site)
    chroms, pos, ids, ref, alt, lines, fields, unread = list(zip(*sites, strict=True)) or [()] * 8
    columns = {"marker": variant_names(ids, chroms, pos), "chrom": chroms, "field": fields}
    table = pd.DataFrame(columns, dtype="str").assign(
        pos=np.array(pos, float), line=np.array(lines, int), unread=np.array(unread, np.int32)
    )
    return table.join(allele_table(alt, ref)), values[: len(sites)]


def _decode_usual(text: Array, start: int, values: Array, region: VcfRegion) -> _Site | None:
    """Fill in the values and return the site, if the kernel can read the line."""
    if not (found := _TIDY.match(text.data, start)):
        return None
    site, (places, depth) = found[1].decode().split("\t"), _layout(found[2])
    if "," in site[4] or not (key := _choose_field(places, region)):
        return None
    unread = _kernel()(text, found.end(), places[key], key == "GT", depth, values)
    region.diploid += unread >= 0 and key == "GT"
    return (*site, region.lines, key, unread) if unread >= 0 else None


@cache
def _layout(format_: bytes) -> tuple[dict[str, int], int]:
    """Where a sample's cell has each field; and its depth of reads, or -1."""
    keys = format_.decode().split(":")
    depth = depth_key(keys)
    return {key: keys.index(key) for key in keys}, keys.index(depth) if depth else -1


@np.errstate(over="ignore")  # an absurd dosage becomes infinite, and is refused as such
def _decode_any(row: str, values: Array, region: VcfRegion) -> _Site | None:
    """The same for any line. One that gives no site is recorded in the region."""
    width, row = len(_FIXED) + len(values), row.rstrip("\x1a")
    surplus = len(row) - len(row.rstrip("\t"))  # empty cells, which do no harm beyond the last
    count = row.count("\t") + 1
    if not row.strip("\t") or row.startswith("#"):
        if count - surplus == width:
            region.skipped.append((region.lines, "comment"))
        return None
    if not count - surplus <= width <= count:
        region.faults[region.lines] = (
            f"has {counted(count, 'cell')}, but the header has {width:,}. Is the file truncated? "
            "Give each site a cell for each sample."
        )
        return None
    *site, format_, cells = row[: len(row) + width - count].split("\t", len(_FIXED))
    if "," in site[4] or not (key := _choose_field(format_.split(":"), region)):
        region.skipped.append((region.lines, "alleles" if "," in site[4] else "field"))
        return None
    try:
        found, unread, ploidy = decode_site(site[1], format_, cells, key)
    except ValueError as error:
        # Still a site, since the fault does not count if the other field is read in the end.
        region.faults[region.lines] = f"{error}. Correct it, or remove the site."
        values[:] = np.nan
        return (site[0], "0", *site[2:5], region.lines, key, 0)
    values[:] = np.where(found == MISSING, np.nan, found) if key == "GT" else found
    region.ploidy = max(region.ploidy, ploidy)
    region.diploid += key == "GT" and not ploidy and bool((found != MISSING).any())
    return (*site[:5], region.lines, key, unread)


def _choose_field(keys: Container[str], region: VcfRegion) -> str | None:
    region.has_ds |= "DS" in keys
    if region.preferred in keys:
        return region.preferred
    return "GT" if "GT" in keys else "DS" if "DS" in keys else None


@cache
def _kernel() -> Callable[..., int]:
    from geoperm.kernels.vcf_cells import parse_cells  # Numba is slow to import

    return parse_cells


def _lines(text: bytes) -> Iterator[tuple[int, int]]:
    start = 0
    while (end := text.find(b"\n", start)) >= 0:
        yield start, end
        start = end + 1
