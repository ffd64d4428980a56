"""The calls of one site of a VCF or a BCF, from its samples' fields.

Each function raises a ValueError that quotes the cell that it cannot read.
"""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Protocol

import numpy as np

from geoperm.base.arrays import Array, BoolArray, IntArray
from geoperm.read.formats.genotype_file import ROUNDING
from geoperm.read.formats.vcf_ploidy import UNKNOWN
from geoperm.read.log import shorten

# Since VCF 4.4, the first allele may have a phase mark too.
_GENOTYPE = re.compile(r"[/|]?[01.]([/|][01.]){0,99}")
_NO_READS = re.compile(r"0(,0)*")
_ANY_OTHER_ALLELE = (",<*>", ",<NON_REF>")
# By the number of genotypes of three alleles, the number that have only the first two.
_WITHOUT_THIRD = {(ploidy + 1) * (ploidy + 2) // 2: ploidy + 1 for ploidy in range(1, 100)}
# Probabilities whose Phred scores are whole numbers may miss a sum of 1 by this much.
_PHRED_SLACK = 0.3


def named_alleles(alt: str) -> str:
    """ALT without the mark for any other allele, with which callers end it at every site."""
    return alt.rpartition(",")[0] if alt.endswith(_ANY_OTHER_ALLELE) else alt


class SampleFields(Protocol):
    """What a site says of its n samples, as the text of a VCF or as the arrays of a BCF.

    If the site `has_other_allele`, its allele 2 is the mark for any other, and is missing.
    """

    @property
    def keys(self) -> list[str]:
        """The keys of its FORMAT."""

    def calls(self, *, has_other_allele: bool) -> tuple[Array, IntArray]:
        """From GT, each sample's copies of ALT, with NaN for missing; and its ploidy."""

    def ploidies(self) -> IntArray:
        """The number of alleles in each sample's GT."""

    def dosages(self, *, has_other_allele: bool) -> Array:
        """Each sample's DS, with NaN for missing."""

    def lists(self, key: str) -> Array:
        """n x the numbers of a field. NaN stands for a missing one, and follows a short list."""

    def are_zero(self, key: str) -> BoolArray:
        """Which samples have nothing but zeros in a field."""

    def quote(self, key: str, sample: int) -> str:
        """A sample's field as text, for a message."""


def decode_site(
    fields: SampleFields, key: str, *, has_other_allele: bool
) -> tuple[Array, IntArray | None]:
    """Each sample's copies of ALT by the field `key`, with NaN for missing; and its ploidy, unless
    no field shows that."""
    if key == "GT":
        return fields.calls(has_other_allele=has_other_allele)
    if key == "DS":
        dosages = fields.dosages(has_other_allele=has_other_allele)
        return dosages, fields.ploidies() if "GT" in fields.keys else None
    numbers = fields.lists(key)
    is_absent = np.isnan(numbers)
    numbers[(is_absent[:, :-1] & ~is_absent[:, 1:]).any(axis=1)] = np.nan  # The list has a gap.
    lengths = np.count_nonzero(~np.isnan(numbers), axis=1)
    if key == "HDS":  # It has each haplotype's chance of ALT.
        return np.where(lengths > 0, np.nansum(numbers, axis=1), np.nan), lengths
    if has_other_allele:
        lengths = np.array([_WITHOUT_THIRD.get(length, length) for length in lengths.tolist()])
    chances = _probabilities(numbers, fields) * (np.arange(numbers.shape[1]) < lengths[:, None])
    with np.errstate(invalid="ignore"):  # IMPUTE writes 0,0,0 for missing.
        expected = chances @ np.arange(chances.shape[1]) / chances.sum(axis=1)
    return expected, np.maximum(lengths - 1, UNKNOWN)


def not_a_call(word: str) -> ValueError:
    return ValueError(
        f'"{shorten(word)}" is not a haploid, diploid or polyploid call of REF and ALT, like '
        '"0/1" or "."'
    )


def not_a_dosage(word: str) -> ValueError:
    return ValueError(f'"{shorten(word)}" is neither a dosage nor "."')


def _probabilities(numbers: Array, fields: SampleFields) -> Array:
    """GP, with 0 for missing. VCF 4.3 has probabilities there, and 4.2 their Phred scores."""
    are_phred = np.asarray((numbers > 1 + ROUNDING).any(axis=1))
    chances = np.nan_to_num(np.where(are_phred[:, None], 10 ** (-numbers / 10), numbers))
    excess = chances.sum(axis=1) - 1
    # Probabilities may add up to less, where the rest is that of no call.
    fits = np.where(are_phred, np.abs(excess) < _PHRED_SLACK, excess < ROUNDING * numbers.shape[1])
    is_lone = np.count_nonzero(~np.isnan(numbers), axis=1) == 1
    if (is_wrong := ~fits | is_lone | (numbers < -ROUNDING).any(axis=1)).any():
        word = fields.quote("GP", int(is_wrong.argmax()))
        raise ValueError(
            f'GP is "{shorten(word)}", which is neither the probabilities of the genotypes nor '
            "their Phred scores"
        )
    return np.asarray(chances.clip(0))


@dataclass(frozen=True)
class TextFields:
    """The `SampleFields` of a VCF's line."""

    keys: list[str]
    cells: str  # Those of the samples, with tabs between them.

    def calls(self, *, has_other_allele: bool) -> tuple[Array, IntArray]:
        if self.keys == ["GT"] and (counts := _plain_counts(self.cells)) is not None:
            return counts, np.full(len(counts), 2)
        words = self._words("GT")
        if has_other_allele:
            words = [word.replace("2", ".") for word in words]
        return np.array(list(map(_copies, words))), _ploidies(words)

    def ploidies(self) -> IntArray:
        return _ploidies(self._words("GT"))

    def dosages(self, *, has_other_allele: bool) -> Array:
        words = self._words("DS")
        return _numbers([word.partition(",")[0] for word in words] if has_other_allele else words)

    def lists(self, key: str) -> Array:
        words = self._words(key)
        commas = np.array([word.count(",") for word in words])
        if commas.max() >= len(_WITHOUT_THIRD):
            raise ValueError(f'"{shorten(words[commas.argmax()])}" has too many numbers for a call')
        numbers = np.full((len(words), commas.max() + 1), np.nan)
        is_given = np.arange(numbers.shape[1]) <= commas[:, None]
        numbers[is_given] = _numbers(",".join(words).split(","))
        return numbers

    def are_zero(self, key: str) -> BoolArray:
        return np.array(list(map(_is_zero, self._words(key))))

    def quote(self, key: str, sample: int) -> str:
        return self._words(key)[sample]

    def _words(self, key: str) -> list[str]:
        """Each sample's value. A sample may leave out its last fields, which are then missing."""
        if self.keys == [key] and ":" not in self.cells:
            return self.cells.split("\t")
        if not (before := self.keys.index(key)):
            return re.findall(r"\t([^:\t]*)", f"\t{self.cells}")
        words = re.findall(rf"\t(?:(?:[^:\t]*+:){{{before}}}([^:\t]*))?", f"\t{self.cells}")
        return [word or "." for word in words]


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
        raise not_a_call(call)
    return np.nan if "." in call else float(call.count("1"))


def _dosage(word: str) -> float:
    try:
        return np.nan if word == "." else float(word)
    except ValueError:
        raise not_a_dosage(word) from None


@lru_cache(maxsize=10_000)
def _is_zero(depth: str) -> bool:
    return bool(_NO_READS.fullmatch(depth))
