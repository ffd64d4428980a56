"""Decode a region of a VCF, or a BCF, a block of lines at a time."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import IO

import numpy as np
import pandas as pd

from geoperm.common.arrays import Array
from geoperm.data.genotypes import MISSING
from geoperm.kernels.vcf_cells import parse_cells
from geoperm.read.formats.genotype_file import allele_table
from geoperm.read.formats.vcf import choose_field
from geoperm.read.formats.vcf_site import decode_site, depth_key
from geoperm.read.large.decoded import DecodedPiece
from geoperm.read.large.lines import as_cells, as_text, text_blocks
from geoperm.read.log import counted, shorten
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.source import Source

_FIXED = 9  # columns before the samples'
_OPENING = re.compile(rb"((?:[^\t\n]*+\t){5})(?:[^\t\n]*+\t){3}([^\t\n]*+)\t")
_REMARKS = {
    "multiallelic": ("site", "with more than two alleles dropped."),
    "lacking": ("site", "with no {field} field dropped."),
    "unread": ("call", "with no reads (a depth of 0) taken as missing."),
}


def decode_vcf(
    source: Source, part: int, parts: int, cross_type: str | None, out: IO[bytes]
) -> DecodedPiece:
    samples, keys = _opening(source)
    field = choose_field(source, keys, cross_type)
    if field not in keys:
        raise source.error("has neither GT nor DS in its FORMAT, and so no genotypes.")
    tables, counts = [], Counter[str]()
    for text in text_blocks(source, part, parts):
        sites, values = _decode_block(source, text, field, len(samples), counts)
        tables.append(sites)
        out.write(values.data)
    region = f"in region {part + 1} of {parts}, " * (parts > 1)
    for key, (noun, remark) in _REMARKS.items():
        if counts[key]:
            source.warn(f"{region}{counted(counts[key], noun)} {remark.format(field=field)}")
    return DecodedPiece(samples, pd.concat(tables, ignore_index=True), field == "DS")


def _opening(source: Source) -> tuple[list[str], set[str]]:
    """The samples, and the keys of FORMAT that the file's first block of sites uses."""
    samples, keys = [], set[str]()
    for text in text_blocks(source):
        for start, end in _lines(text):
            if text.startswith(b"#CHROM", start):
                samples = as_cells(text[start:end])[_FIXED:]
            elif not text.startswith(b"#", start) and (found := _OPENING.match(text, start)):
                keys.update(as_text(found[2]).split(":"))
        if keys:
            check_samples(source, samples)
            return samples, keys
    raise source.error("has a header and nothing below it. Is it truncated?")


def _decode_block(
    source: Source, text: bytes, field: str, samples: int, counts: Counter[str]
) -> tuple[pd.DataFrame, Array]:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    lines, content = list(_lines(text)), np.frombuffer(text, np.uint8)
    values = np.empty((len(lines), samples), np.float32)
    sites: list[list[str]] = []
    for start, end in lines:
        if text.startswith(b"#", start):
            continue
        if not (found := _OPENING.match(text, start)):
            if text[start:end].strip():
                raise _bad_site(source, text[start:end], "it has too few cells")
            continue
        site, (own, depth) = as_text(found[1]).split("\t")[:5], _places(found[2], field)
        if "," in site[4] or own < 0:
            counts["multiallelic" if "," in site[4] else "lacking"] += 1
            continue
        row = values[len(sites)]
        unread = parse_cells(content, found.end(), own, field == "GT", depth, row)
        if unread < 0 or not (site[1].isascii() and site[1].isdigit()):
            unread = _decode_unusual(source, text[start:end], field, row)
        counts["unread"] += unread
        sites.append(site)
    values = values[: len(sites)]
    if field == "GT":
        return _site_table(sites), np.fmax(values, MISSING).astype(np.int8)
    if len(bad := np.argwhere((values < 0) | (values > 2))):
        problem = f"{values[tuple(bad[0])]:g} is not a dosage, which is a number from 0 to 2"
        raise _bad_site(source, "\t".join(sites[bad[0, 0]]).encode(), problem)
    return _site_table(sites), values


def _decode_unusual(source: Source, line: bytes, field: str, row: Array) -> int:
    """By the reader of whole files, which also words the errors."""
    cells = as_cells(line)
    if len(cells) != _FIXED + len(row):
        problem = f"it has {len(cells):,} cells, and the header {_FIXED + len(row):,}"
        raise _bad_site(source, line, problem)
    try:
        values, unread = decode_site(cells[1], cells[_FIXED - 1], "\t".join(cells[_FIXED:]), field)
    except ValueError as error:
        raise _bad_site(source, line, str(error)) from None
    row[:] = np.clip(values, -1, 3)
    return unread


def _bad_site(source: Source, line: bytes, problem: str) -> Exception:
    place = shorten(":".join(as_cells(line)[:2]))
    return source.error(
        f"at {place}, {problem}. Correct or remove that site. If the file is truncated, copy it "
        "afresh."
    )


def _site_table(sites: list[list[str]]) -> pd.DataFrame:
    chroms, pos, ids, ref, alt = ([site[j].strip() for site in sites] for j in range(5))
    names = [f"{c}:{p}" if n in (".", "") else n for n, c, p in zip(ids, chroms, pos, strict=True)]
    table = pd.DataFrame({"marker": names, "chrom": chroms}, dtype="str")
    return table.assign(pos=np.array(pos, dtype=float)).join(allele_table(alt, ref))


@cache
def _places(format_: bytes, field: str) -> tuple[int, int]:
    """Where a sample's cell has that field and its depth of reads, or -1."""
    keys: list[str | None] = [*(names := as_text(format_).strip().split(":"))]
    own, depth = (keys.index(key) if key in keys else -1 for key in (field, depth_key(names)))
    return own, depth


def _lines(text: bytes) -> Iterator[tuple[int, int]]:
    start = 0
    while (end := text.find(b"\n", start)) >= 0:
        yield start, end
        start = end + 1
