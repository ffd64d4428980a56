"""The calls of one site of a VCF, from the text of its FORMAT and of its samples' cells.

Each function raises a ValueError that quotes the cell that it cannot read.
"""

import re
from functools import cache, lru_cache

import numpy as np

from geoperm.base.arrays import Array, BoolArray, IntArray
from geoperm.read.formats.genotype_file import ROUNDING
from geoperm.read.formats.vcf_ploidy import UNKNOWN
from geoperm.read.log import shorten

DOSAGE_KEYS = ("DS", "HDS", "GP")  # the first of these that a site has is read

# Since VCF 4.4, the first allele may have a phase mark too.
_GENOTYPE = re.compile(r"[/|]?[01.]([/|][01.]){0,99}")
_NO_READS = re.compile(r"0(,0)*")
_ANY_OTHER_ALLELE = (",<*>", ",<NON_REF>")
# By the number of genotypes of three alleles, the number that have only the first two.
_WITHOUT_THIRD = {(ploidy + 1) * (ploidy + 2) // 2: ploidy + 1 for ploidy in range(1, 100)}
_PHRED_SLACK = 0.3  # of a sum of probabilities whose Phred scores are whole numbers


def named_alleles(alt: str) -> str:
    """ALT without the mark for any other allele, with which callers end it at every site."""
    return alt.rpartition(",")[0] if alt.endswith(_ANY_OTHER_ALLELE) else alt


def decode_site(
    keys: list[str], cells: str, key: str, *, has_other_allele: bool
) -> tuple[Array, IntArray | None]:
    """Each sample's copies of ALT by the field `key`, with NaN for missing; and its ploidy, unless
    no field shows that. A call of the mark for any other allele is missing."""
    if keys == ["GT"] and (counts := _plain_counts(cells)) is not None:
        return counts, np.full(len(counts), 2)
    words = _field(keys, key, cells)
    if key == "GT":
        if has_other_allele:
            words = [word.replace("2", ".") for word in words]
        return np.array(list(map(_copies, words))), _ploidies(words)
    if key == "DS":
        if has_other_allele:
            words = [word.partition(",")[0] for word in words]
        return _numbers(words), _ploidies(_field(keys, "GT", cells)) if "GT" in keys else None
    numbers = _lists(words)
    lengths = np.count_nonzero(~np.isnan(numbers), axis=1)
    if key == "HDS":  # each haplotype's chance of ALT
        return np.where(lengths > 0, np.nansum(numbers, axis=1), np.nan), lengths
    if has_other_allele:
        lengths = np.array([_WITHOUT_THIRD.get(length, length) for length in lengths.tolist()])
    chances = _probabilities(numbers, words) * (np.arange(numbers.shape[1]) < lengths[:, None])
    with np.errstate(invalid="ignore"):  # IMPUTE writes 0,0,0 for missing
        expected = chances @ np.arange(chances.shape[1]) / chances.sum(axis=1)
    return expected, np.maximum(lengths - 1, UNKNOWN)


def without_reads(keys: list[str], cells: str) -> BoolArray | None:
    """Which samples have no read at the site, if that is known and its calls rest on reads.

    GATK writes 0/0 for such samples, where other callers write ./.
    """
    depth = depth_key(keys)
    return np.array(list(map(_is_zero, _field(keys, depth, cells)))) if depth else None


def depth_key(keys: list[str]) -> str | None:
    """The field that counts a sample's reads, unless the calls are imputed."""
    if any(key in keys for key in DOSAGE_KEYS):
        return None
    return next((key for key in ("DP", "AD") if key in keys), None)


def _probabilities(numbers: Array, words: list[str]) -> Array:
    """GP, with 0 for missing. VCF 4.3 has probabilities there, and 4.2 their Phred scores."""
    are_phred = np.asarray((numbers > 1 + ROUNDING).any(axis=1))
    chances = np.nan_to_num(np.where(are_phred[:, None], 10 ** (-numbers / 10), numbers))
    excess = chances.sum(axis=1) - 1
    # Probabilities may add up to less, where the rest is that of no call.
    fits = np.where(are_phred, np.abs(excess) < _PHRED_SLACK, excess < ROUNDING * numbers.shape[1])
    is_lone = np.count_nonzero(~np.isnan(numbers), axis=1) == 1
    if (is_wrong := ~fits | is_lone | (numbers < -ROUNDING).any(axis=1)).any():
        raise ValueError(
            f'GP is "{shorten(words[is_wrong.argmax()])}", which is neither the probabilities of '
            "the genotypes nor their Phred scores"
        )
    return np.asarray(chances.clip(0))


def _lists(words: list[str]) -> Array:
    """Samples x the numbers of each. NaN follows a short list, and fills one that has a gap."""
    commas = np.array([word.count(",") for word in words])
    if commas.max() >= len(_WITHOUT_THIRD):
        raise ValueError(f'"{shorten(words[commas.argmax()])}" has too many numbers for a call')
    numbers = np.full((len(words), commas.max() + 1), np.nan)
    numbers[np.arange(numbers.shape[1]) <= commas[:, None]] = _numbers(",".join(words).split(","))
    is_absent = np.isnan(numbers)
    numbers[(is_absent[:, :-1] & ~is_absent[:, 1:]).any(axis=1)] = np.nan
    return numbers


def _numbers(words: list[str]) -> Array:
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array(list(map(_dosage, words)))


def _ploidies(calls: list[str]) -> IntArray:
    return np.array(list(map(_ploidy, calls)))


@lru_cache(maxsize=10_000)
def _ploidy(call: str) -> int:
    return UNKNOWN if call == "." else len(re.findall(r"[^/|]+", call))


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
    return codes[order], np.array(list(map(_copies, calls)))[order]


@cache
def _copies(call: str) -> float:
    if not _GENOTYPE.fullmatch(call):
        raise ValueError(
            f'"{shorten(call)}" is not a haploid, diploid or polyploid call of REF and ALT, like '
            '"0/1" or "."'
        )
    return np.nan if "." in call else float(call.count("1"))


def _dosage(word: str) -> float:
    try:
        return np.nan if word == "." else float(word)
    except ValueError:
        raise ValueError(f'"{shorten(word)}" is neither a dosage nor "."') from None


@lru_cache(maxsize=10_000)
def _is_zero(depth: str) -> bool:
    return bool(_NO_READS.fullmatch(depth))
