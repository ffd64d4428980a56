"""VCF and BCF. The text is parsed here, since htslib can crash on a malformed call."""

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO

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


@dataclass
class VcfRegion(DecodedPiece):
    """Which field is read depends on the whole file, and so is left to `settle_regions`.

    Until a site has the `wanted` field, the other one is decoded. `sites` has each one's `line`,
    counted from the start of the region, and whether it `is_wanted`.
    """

    wanted: str = "GT"
    has_wanted: bool = False
    lines: int = 0
    skipped: dict[str, list[int]] = field(
        default_factory=lambda: defaultdict(list)
    )  # lines, by why
    faults: dict[int, str] = field(default_factory=dict)  # by line
    unread: int = 0  # calls taken as missing for want of reads


def decode_vcf(
    source: Source, piece: Piece, cross_type: str | None, region: VcfRegion, out: IO[bytes]
) -> None:
    region.wanted = "DS" if cross_type == "dosage" else "GT"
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
        are_calls = region.wanted == "GT" and sites["is_wanted"].all()
        region.write(as_counts(values) if are_calls else values, out)
    region.sites = pd.concat(tables, ignore_index=True)


def settle_regions(source: Source, regions: list[VcfRegion]) -> BoolArray:
    """Choose the field, say what was amiss in the whole file, and return the sites to use."""
    has_wanted = any(region.has_wanted for region in regions)
    key = regions[0].wanted if has_wanted else _other(regions[0].wanted)
    starts = np.cumsum([0, *(region.lines for region in regions)])
    placed = list(zip(starts.tolist(), regions, strict=False))
    lines = np.concatenate([start + region.sites["line"].to_numpy() for start, region in placed])
    used = np.concatenate([region.sites["is_wanted"] == has_wanted for region in regions])
    comments, several, lacking = (
        [start + line for start, region in placed for line in region.skipped[why]]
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
    if comments := comments[1:]:  # the first is the header
        source.warn(f'rows that begin with "#" were skipped: line {listing(comments)}.')
    if several:
        source.warn(f"{counted(len(several), 'site')} with more than two alleles dropped.")
    if lacking:
        source.warn(
            f"{counted(len(lacking), 'site')} with no {key} dropped: line {listing(lacking)}."
        )
    if unread := sum(region.unread for region in regions if region.has_wanted == has_wanted):
        source.warn(f"{counted(unread, 'call')} with no reads (a depth of 0) taken as missing.")
    for region in regions:
        region.has_dosages = key == "DS"
    return used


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
    sites: list[list[str]] = []
    content, lines, are_wanted = np.frombuffer(text, np.uint8), [], []
    for start, end in spans:
        region.lines += 1
        row = values[len(sites)]
        site = _decode_usual(content, start, row, region) if is_large else None
        if site := site or _decode_any(as_row(source, text[start:end]), row, region):
            sites.append(site)
            lines.append(region.lines)
            are_wanted.append(region.has_wanted)
    chroms, pos, ids, ref, alt = ([site[j] for site in sites] for j in range(5))
    table = pd.DataFrame({"marker": variant_names(ids, chroms, pos), "chrom": chroms}, dtype="str")
    table = table.assign(
        pos=np.array(pos, float), line=np.array(lines, int), is_wanted=np.array(are_wanted, bool)
    )
    return table.join(allele_table(alt, ref)), values[: len(sites)]


def _decode_usual(text: Array, start: int, values: Array, region: VcfRegion) -> list[str] | None:
    """Fill in the values and return the first five cells, if the kernel can read the line."""
    if not (found := _TIDY.match(text.data, start)):
        return None
    site, (places, depth) = found[1].decode().split("\t"), _layout(found[2])
    if "," in site[4] or not (key := _choose_field(places, region)):
        return None
    unread = _kernel()(text, found.end(), places[key], key == "GT", depth, values)
    region.unread += max(unread, 0)
    return site if unread >= 0 else None


@cache
def _layout(format_: bytes) -> tuple[dict[str, int], int]:
    """Where a sample's cell has each field; and its depth of reads, or -1."""
    keys = format_.decode().split(":")
    depth = depth_key(keys)
    return {key: keys.index(key) for key in keys}, keys.index(depth) if depth else -1


@np.errstate(over="ignore")  # an absurd dosage becomes infinite, and is refused as such
def _decode_any(row: str, values: Array, region: VcfRegion) -> list[str] | None:
    """The same for any line. One that gives no site is recorded in the region."""
    width, row = len(_FIXED) + len(values), row.rstrip("\x1a")
    surplus = len(row) - len(row.rstrip("\t"))  # empty cells, which do no harm beyond the last
    count = row.count("\t") + 1
    if not row.strip("\t") or row.startswith("#"):
        if count - surplus == width:
            region.skipped["comment"].append(region.lines)
        return None
    if not count - surplus <= width <= count:
        region.faults[region.lines] = (
            f"has {counted(count, 'cell')}, but the header has {width:,}. Is the file truncated? "
            "Give each site a cell for each sample."
        )
        return None
    *site, format_, cells = row[: len(row) + width - count].split("\t", len(_FIXED))
    if "," in site[4] or not (key := _choose_field(format_.split(":"), region)):
        region.skipped["alleles" if "," in site[4] else "field"].append(region.lines)
        return None
    try:
        found, unread = decode_site(site[1], format_, cells, key)
    except ValueError as error:
        # Still a site, since the fault does not count if the other field is read in the end.
        region.faults[region.lines] = f"{error}. Correct it, or remove the site."
        values[:] = np.nan
        return [site[0], "0", *site[2:5]]
    values[:] = np.where(found == MISSING, np.nan, found) if key == "GT" else found
    region.unread += unread
    return site[:5]


def _choose_field(keys: Container[str], region: VcfRegion) -> str | None:
    if region.wanted in keys:
        if not region.has_wanted:
            region.has_wanted, region.unread = True, 0
        return region.wanted
    other = _other(region.wanted)
    return other if other in keys and not region.has_wanted else None


def _other(key: str) -> str:
    return "DS" if key == "GT" else "GT"


@cache
def _kernel() -> Callable[..., int]:
    from geoperm.kernels.vcf_cells import parse_cells  # Numba is slow to import

    return parse_cells


def _lines(text: bytes) -> Iterator[tuple[int, int]]:
    start = 0
    while (end := text.find(b"\n", start)) >= 0:
        yield start, end
        start = end + 1
