"""The calls of one site of a VCF, from the text of its FORMAT and of its samples' cells.

Each function raises a ValueError that quotes the cell that it cannot read.
"""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np

from geoperm.base.arrays import Array, BoolArray
from geoperm.data.genotypes import MISSING
from geoperm.read.log import shorten

# Since VCF 4.4, the first allele may have a phase mark too.
_GENOTYPE = re.compile(r"[/|]?[01.]([/|][01.]){0,99}")
_NO_READS = re.compile(r"0(,0)*")
_IMPUTED = {"DS", "GP"}
_POSITION = re.compile("[0-9]{1,15}")


def decode_site(pos: str, format_: str, cells: str, field: str) -> tuple[Array, int, int]:
    """The values of that field; how many calls were taken as missing for want of reads; and the
    ploidy, if the calls show it to be above 2, or else 0."""
    if not _POSITION.fullmatch(pos):
        raise ValueError(f'POS is "{shorten(pos)}", which is not a whole number')
    keys = format_.split(":")
    if field == "DS":
        return (
            dosages(keys, cells),
            0,
            _ploidy(_field(keys, "GT", cells[:200])[:1]) if "GT" in keys else 0,
        )
    values, ploidy = allele_counts(keys, cells)
    if (empty := without_reads(keys, cells)) is None:
        return values, 0, ploidy
    return np.where(empty, MISSING, values), int(np.count_nonzero(values[empty] != MISSING)), ploidy


def allele_counts(keys: list[str], cells: str) -> tuple[Array, int]:
    """Copies of ALT, a haploid call counting twice; MISSING if any allele is unknown."""
    if keys == ["GT"] and (counts := _plain_counts(cells)) is not None:
        return counts, 0
    calls = _field(keys, "GT", cells)
    counts, distinct = np.array(list(map(_copies, calls)), dtype=np.int8), set(calls)
    ploidy = _ploidy(distinct)
    if ploidy and (others := [c for c in distinct if "." not in c and len(_alleles(c)) != ploidy]):
        raise ValueError(
            f'"{min(others)}" is among calls of {ploidy} alleles, but a site needs one ploidy'
        )
    return counts, ploidy


def _ploidy(calls: Iterable[str]) -> int:
    most = max(len(_alleles(call)) for call in calls)
    return most if most > 2 else 0


@lru_cache(maxsize=10_000)
def _alleles(call: str) -> list[str]:
    return re.findall(r"[^/|]+", call)


def dosages(keys: list[str], cells: str) -> Array:
    """The DS field, with NaN for missing."""
    words = _field(keys, "DS", cells)
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array(list(map(_dosage, words)))


def without_reads(keys: list[str], cells: str) -> BoolArray | None:
    """Which samples have no read at the site, if that is known and its calls rest on reads.

    GATK writes 0/0 for such samples, where other callers write ./.
    """
    depth = depth_key(keys)
    return np.array(list(map(_is_zero, _field(keys, depth, cells)))) if depth else None


def depth_key(keys: list[str]) -> str | None:
    """The field that counts a sample's reads, unless the calls are imputed."""
    found = (key for key in ("DP", "AD") if key in keys and _IMPUTED.isdisjoint(keys))
    return next(found, None)


def _field(keys: list[str], key: str, cells: str) -> list[str]:
    """Each sample's value. A sample may leave out its last fields, which are then missing."""
    if keys == [key] and ":" not in cells:
        return cells.split("\t")
    if not (before := keys.index(key)):
        return re.findall(r"\t([^:\t]*)", f"\t{cells}")
    words = re.findall(rf"\t(?:(?:[^:\t]*+:){{{before}}}([^:\t]*))?", f"\t{cells}")
    return [word or "." for word in words]


def _plain_counts(cells: str) -> Array | None:
    """The usual site, with calls such as 0/1 and no other, is read as an array of bytes."""
    if len(cells) % 4 != 3 or not cells.isascii():
        return None
    text = np.frombuffer(f"{cells}\t".encode(), np.uint32)
    codes, counts = _four_byte_calls()
    places = np.searchsorted(codes[:-1], text)
    return counts[places] if np.array_equal(codes[places], text) else None


@cache
def _four_byte_calls() -> tuple[Array, Array]:
    """Each diploid call and its tab as one number, in rising order; and its copies of ALT."""
    calls = [f"{first}{mark}{second}" for first in "01." for mark in "/|" for second in "01."]
    codes = np.frombuffer("".join(f"{call}\t" for call in calls).encode(), np.uint32)
    order = np.argsort(codes)
    return codes[order], np.array(list(map(_copies, calls)), dtype=np.int8)[order]


@cache
def _copies(call: str) -> int:
    if not _GENOTYPE.fullmatch(call):
        raise ValueError(
            f'"{shorten(call)}" is not a haploid, diploid or polyploid call of REF and ALT, like '
            '"0/1" or "."'
        )
    alleles = _alleles(call)
    return MISSING if "." in alleles else alleles.count("1") * (2 if len(alleles) == 1 else 1)


def _dosage(word: str) -> float:
    try:
        return np.nan if word == "." else float(word)
    except ValueError:
        raise ValueError(f'"{shorten(word)}" is neither a dosage nor "."') from None


@lru_cache(maxsize=10_000)
def _is_zero(depth: str) -> bool:
    return bool(_NO_READS.fullmatch(depth))
