"""HapMap's table, as TASSEL and GAPIT use it, and other calls that are spelt as bases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoperm.data.genotypes import MISSING
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.base_pairs import in_base_pairs
from geoperm.read.formats.genotype_file import ALLELE_COUNTS, Calls, GenotypeFile, allele_table
from geoperm.read.formats.positions import marker_map, positions
from geoperm.read.genetics.missing_codes import is_customary, report_missing_codes
from geoperm.read.log import counted, listing, refuse
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.table import Table

_LEADING = 11  # So many columns come before the samples.
_ALLELES = "ACGT+-"  # The last two are an insertion and a deletion.
_HETEROZYGOTES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "0": "+-"}


def read_hapmap(table: Table) -> GenotypeFile:
    source, width = table.source, len(table.header)
    if width <= _LEADING:
        raise source.error("should have HapMap's 11 columns, rs# to QCcode, and then the samples.")
    source.note("HapMap genotypes, as copies of each marker's second allele.")
    matrix = Matrix(table.take_columns([0, *range(_LEADING, width)]), samples_in_rows=False)
    calls = Calls.from_matrix(matrix)
    chroms = ["" if chrom == "0" else chrom for chrom in table.column(2)]
    known = marker_map(source, matrix.features, chroms, positions(in_base_pairs(table, 3), 3))
    return replace(from_bases(calls, table.column(1)), map=known)


def are_bases(calls: Calls) -> bool:
    """Whether the calls spell out all four bases, so that no code can stand for a parent."""
    pairs = [_pair(word, calls.source.options.na_words) for word in calls.words]
    return None not in pairs and set("ACGT") <= set("".join(filter(None, pairs)))


def from_bases(calls: Calls, listed: Sequence[str]) -> GenotypeFile:
    """`listed` has each marker's alleles, such as A/G, or is blank to take them alphabetically."""
    source = calls.source
    pairs = [_pair(word, source.options.na_words) for word in calls.words]
    advice = "Spell a call as two bases or as one IUPAC letter, with N for missing."
    refuse(
        source.name, [f"{calls.first_use(i)}. {advice}" for i, p in enumerate(pairs) if p is None]
    )
    uses = zip(calls.words, calls.uses.tolist(), strict=True)
    report_missing_codes(source, {word: n for word, n in uses if n and is_customary(word)})
    copies = np.array([[(pair or "").count(base) for base in _ALLELES] for pair in pairs], np.int8)
    kept, counts, effect, other = [], [], [], []
    for marker, (words, named) in enumerate(zip(calls.index.read(), listed, strict=True)):
        held = copies[words]  # samples x alleles
        if "-" not in named:  # Where there is no deletion, a dash is a missing call.
            held[held[:, -1] > 0] = 0
        seen = [base for base, present in zip(_ALLELES, held.any(axis=0), strict=True) if present]
        if len(seen) > 2:
            continue
        first, second = _two_alleles(seen, named)
        called = held[:, _ALLELES.index(second)] if second else np.int8(0)
        counts.append(np.where(held.any(axis=1), called, np.int8(MISSING)))
        kept.append(marker)
        effect.append(second)
        other.append(first)
    if not kept:
        raise source.error("has no marker with just two alleles.")
    if dropped := sorted(set(range(len(listed))).difference(kept)):
        names = listing(calls.markers[i] for i in dropped)
        source.warn(
            f"{counted(len(dropped), 'marker')} with more than two alleles dropped: {names}."
        )
    markers = [calls.markers[i] for i in kept]
    coded = Calls.from_values(source, markers, calls.samples, CallMatrix.of(np.array(counts)))
    return GenotypeFile(coded, ALLELE_COUNTS, alleles=allele_table(effect, other))


def _pair(word: str, na_words: frozenset[str]) -> str | None:
    """A call's two alleles; blank if it is missing, and None if it is no call."""
    letters = word.upper().replace("/", "").replace("|", "")
    if ("N" in letters[:2] and len(letters) <= 2) or letters == "00":
        return ""
    pair = _HETEROZYGOTES.get(letters, letters * 2 if len(letters) == 1 else letters)
    if len(pair) == 2 and set(pair) <= set(_ALLELES):
        return pair
    return "" if word.casefold() in na_words or is_customary(word) else None


def _two_alleles(seen: list[str], named: str) -> tuple[str, str]:
    """A marker's two alleles, in the order of the file's list where that agrees with the calls."""
    listed = [base for base in dict.fromkeys(named.upper().split("/")) if base in list(_ALLELES)]
    if len(listed) != 2 or not set(seen) <= set(listed):
        listed = [base for base in listed if base in seen]
    first, second, *_ = *dict.fromkeys([*listed, *seen]), "", ""
    return first, second
