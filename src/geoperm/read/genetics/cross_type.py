"""Whether there truly are three genotypes, and the reduction of inbreds and backcrosses to two."""

from dataclasses import replace

import numpy as np

from geoperm.base.arrays import BoolArray, IntArray
from geoperm.base.errors import InputError
from geoperm.data.genotypes import MISSING
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.genetics.alleles import swap_allele_names
from geoperm.read.genetics.calls import class_counts, equilibrium_counts, on_x
from geoperm.read.log import counted, listing
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.source import Source

# A class is too rare below this share of its Hardy-Weinberg count. Selfing halves heterozygotes.
_LEAST_SHARE = np.array([0.5, 0.25, 0.5])
_ERROR_SHARE = 0.02  # of the calls


def guess_cross_type(levels: CallMatrix, words: dict[int, str], file: GenotypeFile) -> str:
    """From the calls of the progeny on the autosomes. `words` are the file's for each level."""
    counts = class_counts(levels)
    totals = counts.sum(axis=0)
    if not totals[1]:
        return "inbred"
    if not (totals[0] and totals[2]) and not any((own > 2).any() for own in levels.blocks()):
        return "backcross"
    if _is_backcross_either_way(counts):
        return "backcross"
    odd = _implausible_class(levels, counts)
    if odd is None:
        return "intercross"
    code = words[odd]
    if odd == 1 and parse_number(code) is None:  # spelt as a heterozygote, so not a slip
        return "inbred"
    third = "heterozygous calls of inbred lines" if odd == 1 else "errors in a backcross"
    # A code that the format defines is a genotype, whatever else may be wrong.
    or_missing = "" if file.codes else f'genotype_codes="{code}=NA" if it means missing, '
    raise InputError(
        f"{file.calls.first_use(file.calls.words.index(code))}. That third code is in "
        f"{counted(totals[odd], 'call')} ({totals[odd] / totals.sum():.2%}), which is not what "
        f"diploid genotypes would give. Correct it, or set {or_missing}"
        f"cross_type={'inbred' if odd == 1 else 'backcross'} if these are {third}, "
        "or cross_type=intercross if there really are three genotypes."
    )


def apply_cross_type(
    genotypes: GenotypeStore,
    cross_type: str,
    diploid: BoolArray,
    source: Source,
    words: dict[int, str],
) -> GenotypeStore:
    """With two genotypes where the cross has two. `diploid` samples may have two X chromosomes."""
    if genotypes.kind != "three_level":
        return genotypes
    codes = listing(words.values())
    if cross_type == "intercross":
        source.note(f"three genotypes, with the codes {codes}.")
        return genotypes
    source.note(f"two genotypes, with the codes {codes}.")
    if cross_type == "inbred" or 1 not in words:
        what, binary = "heterozygous in inbred lines", _as_inbred(genotypes)
    else:
        what, binary = "impossible in a backcross", _as_backcross(genotypes, diploid)
    if lost := int((binary.missing_by_sample - genotypes.missing_by_sample).sum()):
        advice = (
            "" if genotypes.founders else " To analyse three genotypes, set cross_type=intercross."
        )
        share = lost / (len(genotypes) * len(genotypes.samples))
        source.warn(
            f"{counted(lost, 'call')} ({share:.2%}) {what}, and so taken as missing.{advice}"
        )
    return binary


def _is_backcross_either_way(counts: IntArray) -> bool:
    """Whether each marker has one homozygote, but not the same one, as where REF is no parent."""
    expected = equilibrium_counts(counts)[:, [0, 2]].min(axis=1).sum()
    rarer = counts[:, [0, 2]].min(axis=1).sum()
    usual_is_two = counts[:, 2] > counts[:, 0]
    is_mixed = usual_is_two.any() and not usual_is_two.all()
    return bool(
        is_mixed and expected > 20 and rarer < min(expected / 5, _ERROR_SHARE * counts.sum())
    )


def _implausible_class(levels: CallMatrix, counts: IntArray) -> int | None:
    """The genotype, if any, that does not behave as it would in diploids."""
    expected, observed = equilibrium_counts(counts).sum(axis=0), counts.sum(axis=0)
    rarest = int(np.argmin(observed))
    shortfall = expected - observed
    beyond_chance = (shortfall > 2 * np.sqrt(expected)) | (observed == 1)
    too_rare = (observed < _LEAST_SHARE * expected) & beyond_chance
    if observed[rarest] and (too_rare[rarest] or _ignores_linkage(levels, rarest)):
        return rarest
    return 1 if too_rare[1] else None


def _ignores_linkage(levels: CallMatrix, suspect: int) -> bool:
    """A code for missing interrupts runs of both other codes, which seldom interrupt each other."""
    if suspect == 1:  # a heterozygote does lie next to both homozygotes
        return False
    runs = {1: 2 - suspect, 2 - suspect: 1}  # each of the other codes, and the third
    excess = dict.fromkeys(runs, 0)
    for block in levels.blocks(overlap=2):
        for run, other in runs.items():
            inside = (block[:-2] == run) & (block[2:] == run)
            counts = [np.count_nonzero(inside & (block[1:-1] == code)) for code in (suspect, other)]
            excess[run] += int(counts[0] - 3 * counts[1])
    return min(excess.values()) >= 20


def _as_inbred(genotypes: GenotypeStore) -> GenotypeStore:
    """The homozygotes as 0 and 1. They may have been declared so."""
    second = 2 if any((block == 2).any() for block in genotypes.calls.blocks()) else 1
    calls = genotypes.calls.recoded(lambda levels: _binary(levels == 0, levels == second))
    return replace(genotypes, calls=calls, kind="binary")


def _as_backcross(genotypes: GenotypeStore, diploid: BoolArray) -> GenotypeStore:
    """Each marker's usual homozygote as 0, and the heterozygote as 1."""
    counts, is_x = class_counts(genotypes.calls), on_x(genotypes)
    lean = counts[:, 2] - counts[:, 0]
    # Males show both homozygotes on X, so the females decide, or else the markers at large.
    females = class_counts(genotypes.calls.take(is_x).columns(diploid))
    has_females = females[:, 1].any()
    lean[is_x] = females[:, 2] - females[:, 0] if has_females else lean[~is_x].sum()

    def recode(levels: IntArray, usual: IntArray, is_x: BoolArray) -> IntArray:
        return _binary(levels == usual, (levels == 1) | (is_x & (levels == 2 - usual)))

    usual = np.where(lean > 0, 2, 0).astype(np.int8)
    calls = genotypes.calls.recoded(recode, usual[:, None], is_x[:, None])
    return swap_allele_names(replace(genotypes, calls=calls, kind="binary"), lean > 0)


def _binary(zero: BoolArray, one: BoolArray) -> IntArray:
    """0 or 1 where either is so, and otherwise MISSING."""
    return np.int8(MISSING) + zero + np.int8(2) * one
