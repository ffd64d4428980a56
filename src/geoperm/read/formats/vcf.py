"""VCF and BCF. The text is parsed here, since htslib can crash on a malformed call."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO, Any

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray, IntArray
from geoperm.read.formats.decoded import DecodedPiece, as_counts
from geoperm.read.formats.genotype_file import allele_table
from geoperm.read.formats.lines import as_row, text_blocks
from geoperm.read.formats.pieces import Piece, vcf_samples
from geoperm.read.formats.positions import variant_names
from geoperm.read.formats.vcf_ploidy import UNKNOWN, unify_site
from geoperm.read.formats.vcf_site import (
    DOSAGE_KEYS,
    decode_site,
    depth_key,
    named_alleles,
    without_reads,
)
from geoperm.read.log import counted, listing, refuse, shorten
from geoperm.read.outline import unpacked_bytes
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.rectangle import read_table, table_from_lines
from geoperm.read.tables.source import Source

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_WORTH_A_KERNEL = 2**24  # bytes; loading the compiler takes as long as parsing these
# A line that needs no tidying, up to its samples: the first five cells, FILTER, INFO and FORMAT.
_TIDY = re.compile(
    rb"(?!#)([!#-~]++\t[0-9]{1,15}+(?:\t[!#-~]*+){3})\t[^\t\n]*+"
    rb"\t([!#-~]*+)\t([ !#-~]*+)\t([!#-~]*+)\t"
)
_ALL_HAPLOID = re.compile(rb"(?:[^/|\n]|(?<=\.)[/|])*+\n")  # but for ./.
_POSITION = re.compile("[0-9]{1,15}")
_MOST_STRAYS = 0.1  # of the calls: with more of another ploidy, the samples are no one population

_Site = tuple[Any, ...]  # the first five cells; then its line, field, unread calls and ploidy


@dataclass
class VcfRegion(DecodedPiece):
    """A site gives dosages if it has no calls, or if it has both and dosages are preferred.

    Which sites are used depends on the whole file, and so is left to `settle_regions`. For that,
    `sites` has each one's `line`, counted from the start of the region, the `field` that was read,
    its `ploidy`, and the calls that are `unread`: taken as missing for want of reads.
    """

    prefers_dosages: bool = False
    dosage_keys: set[str] = field(default_factory=set)  # those that any site has
    strays: Counter[str] = field(default_factory=Counter)  # calls of another ploidy, by sample
    lines: int = 0
    skipped: list[tuple[int, str]] = field(default_factory=list)  # a line, and why
    faults: dict[int, str] = field(default_factory=dict)  # by line


def decode_vcf(
    source: Source, piece: Piece, cross_type: str | None, region: VcfRegion, out: IO[bytes]
) -> None:
    region.prefers_dosages = cross_type == "dosage"
    if samples := vcf_samples(source):
        region.samples = as_row(source, samples.rstrip()).split("\t")
        texts = text_blocks(source, piece.part, piece.parts)
    else:
        region.samples, texts = _tidied(source)
    check_samples(source, region.samples)
    is_large, tables = not source.given and unpacked_bytes(source) > _WORTH_A_KERNEL, []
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
    is_call = (sites["field"] == "GT").to_numpy()
    as_dosages = not is_call.all() and (regions[0].prefers_dosages or not is_call.any())
    used = is_call | as_dosages  # a call is a dosage too, but a dosage is no call
    keys = [key for key in DOSAGE_KEYS if (sites["field"] == key).any()]
    key = " or ".join(keys) if as_dosages else "GT"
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
    if not used.any() and not any(region.filter.dropped for region in regions):
        if lacking:
            raise source.error("has none of GT, DS, HDS and GP in its FORMAT, and so no genotypes.")
        if several:
            raise source.error("has no site with just two alleles.")
        raise source.error("has a header and nothing below it. Is it truncated?")
    source.note(
        f"a {'BCF' if source.head(3) == b'BCF' else 'VCF'}, of which the {key} field is read."
    )
    if as_dosages and is_call.any():
        source.note(f"at {counted(is_call.sum(), 'site')} with no {key}, the GT field is read.")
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
    unread_keys = [key for key in DOSAGE_KEYS if any(key in each.dosage_keys for each in regions)]
    if unread_keys and not as_dosages:
        source.warn(
            f"has dosages ({unread_keys[0]}) too, which keep the doubt of imputed calls. To read "
            "those instead of GT, set cross_type=dosage."
        )
    _report_strays(source, regions, len(sites) * len(regions[0].samples))
    for region in regions:
        region.has_dosages = as_dosages or bool((region.sites["ploidy"] > 2).any())
    return used


def _report_strays(source: Source, regions: list[VcfRegion], calls: int) -> None:
    if not (strays := sum((region.strays for region in regions), Counter[str]())):
        return
    names = listing(sorted(strays, key=lambda name: (-strays[name], name)))
    found = f"{counted(strays.total(), 'call')} with another ploidy than most at their site"
    if strays.total() > _MOST_STRAYS * calls:
        raise source.error(
            f"has {found}, in the samples {names}. A scan needs one ploidy. Give the samples of "
            "each a file of their own, as with bcftools view --samples."
        )
    source.warn(f"{found} taken as missing, in the samples {names}.")


def _tidied(source: Source) -> tuple[list[str], Iterator[bytes]]:
    """The samples and the text of a file that has been through a spreadsheet or an editor."""
    if source.is_typed():
        table = read_table(source)
    else:
        lines = ["" if line.lstrip('" ').startswith("##") else line for line in source.lines()]
        table = table_from_lines(source, lines)
    samples = table.header[len(_FIXED) :]
    if [heading.upper() for heading in table.header[: len(_FIXED)]] != _FIXED or not samples:
        raise source.error(f"needs a header line of {' '.join(_FIXED)} and the sample names.")
    texts = ("\t".join(table.cells(row)) for row in range(table.height))
    rows = zip(np.diff([0, *table.lines]).tolist(), texts, strict=True)
    return samples, iter(["".join("\n" * (gap - 1) + f"{row}\n" for gap, row in rows).encode()])


def _decode_block(
    source: Source, text: bytes, region: VcfRegion, is_large: bool
) -> tuple[pd.DataFrame, Array]:
    """In a large file, the kernel takes the usual lines. It gives what `_decode_any` would."""
    spans, samples = list(_lines(text)), len(region.samples)
    values = np.empty((min(len(spans), len(text) // samples + 2), samples), np.float32)
    content, sites = np.frombuffer(text, np.uint8), list[_Site]()
    ploidies = np.empty(samples, np.int64)
    for start, end in spans:
        region.lines += 1
        row, site = values[len(sites)], None
        if tidy := _TIDY.match(text, start):
            if not region.filter.keeps(tidy[2].decode(), tidy[3].decode()):
                _split_row(
                    text[start:end].decode("latin-1"), samples, region
                )  # it may be cut short
                continue
            site = _decode_usual(content, tidy, row, ploidies, region) if is_large else None
        if not site and (cells := _split_row(as_row(source, text[start:end]), samples, region)):
            is_kept = tidy or region.filter.keeps(*cells[6:8])
            site = _decode_any(cells, row, region) if is_kept else None
        if site:
            sites.append(site)
    chroms, pos, ids, ref, alt, lines, fields, unread, ploidy = (
        list(zip(*sites, strict=True)) or [()] * 9
    )
    columns = {"marker": variant_names(ids, chroms, pos), "chrom": chroms, "field": fields}
    table = pd.DataFrame(columns, dtype="str").assign(
        pos=np.array(pos, float),
        line=np.array(lines, int),
        unread=np.array(unread, np.int32),
        ploidy=np.array(ploidy, np.int16),
    )
    return table.join(allele_table(alt, ref)), values[: len(sites)]


def _decode_usual(
    text: Array, tidy: re.Match[bytes], values: Array, ploidies: IntArray, region: VcfRegion
) -> _Site | None:
    """Fill in the values and return the site, if the kernel can read the line."""
    site, (places, depth) = tidy[1].decode().split("\t"), _layout(tidy[4])
    site[4], key = named_alleles(site[4]), _choose_field(places, region)
    if "," in site[4] or key not in ("GT", "DS"):
        return None
    call, dosage = places.get("GT", -1), places["DS"] if key == "DS" else -1
    unread = _kernel()(text, tidy.end(), call, dosage, depth, values, ploidies)
    if unread < 0:
        return None
    if key == "GT":
        ploidy = 1 if _ALL_HAPLOID.match(tidy.string, tidy.end()) else 2
    else:
        ploidy = _unify(values, ploidies if call >= 0 else None, region)
    return (*site, region.lines, key, unread, ploidy)


@cache
def _layout(format_: bytes) -> tuple[dict[str, int], int]:
    """Where a sample's cell has each field; and its depth of reads, or -1."""
    keys = format_.decode().split(":")
    depth = depth_key(keys)
    return {key: keys.index(key) for key in keys}, keys.index(depth) if depth else -1


def _split_row(row: str, samples: int, region: VcfRegion) -> list[str] | None:
    """The fixed cells of any line, and then its samples' as one. A line that is no site is
    recorded in the region."""
    width, row = len(_FIXED) + samples, row.rstrip("\x1a")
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
    return row[: len(row) + width - count].split("\t", len(_FIXED))


@np.errstate(over="ignore")  # an absurd dosage becomes infinite, and is refused as such
def _decode_any(row: list[str], values: Array, region: VcfRegion) -> _Site | None:
    """As `_decode_usual`, for any site. One that is of no use is recorded in the region."""
    chrom, pos, name, ref, listed, *_, format_, cells = row
    alt, keys = named_alleles(listed), format_.split(":")
    if "," in alt or not (key := _choose_field(keys, region)):
        region.skipped.append((region.lines, "alleles" if "," in alt else "field"))
        return None
    try:
        if not _POSITION.fullmatch(pos):
            raise ValueError(f'POS is "{shorten(pos)}", which is not a whole number')
        values[:], ploidies = decode_site(keys, cells, key, has_other_allele=alt != listed)
    except ValueError as error:
        # Still a site, since the fault does not count if the other field is read in the end.
        region.faults[region.lines] = f"{error}. Correct it, or remove the site."
        values[:] = np.nan
        return (chrom, "0", name, ref, alt, region.lines, key, 0, UNKNOWN)
    unread = 0
    if (is_empty := without_reads(keys, cells)) is not None:
        unread = int(np.count_nonzero(~np.isnan(values[is_empty])))
        values[is_empty] = np.nan
    ploidy = _unify(values, ploidies, region)
    return (chrom, pos, name, ref, alt, region.lines, key, unread, ploidy)


def _unify(values: Array, ploidies: IntArray | None, region: VcfRegion) -> int:
    """Put a site's values on one scale, and return its ploidy."""
    if ploidies is None:
        return UNKNOWN
    if (ploidies == 2).all():
        return 2
    ploidy, is_stray = unify_site(values, ploidies)
    region.strays.update(region.samples[sample] for sample in np.flatnonzero(is_stray))
    return ploidy


def _choose_field(keys: Container[str], region: VcfRegion) -> str | None:
    dosage_key = next((key for key in DOSAGE_KEYS if key in keys), None)
    if dosage_key:
        region.dosage_keys.add(dosage_key)
    return "GT" if "GT" in keys and not (dosage_key and region.prefers_dosages) else dosage_key


@cache
def _kernel() -> Callable[..., int]:
    from geoperm.kernels.vcf_cells import parse_cells  # Numba is slow to import

    return parse_cells


def _lines(text: bytes) -> Iterator[tuple[int, int]]:
    start = 0
    while (end := text.find(b"\n", start)) >= 0:
        yield start, end
        start = end + 1
