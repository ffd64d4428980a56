"""Whether there truly are three genotypes, and the reduction of inbreds and backcrosses to two."""

from dataclasses import replace

import numpy as np

from geoperm.common.arrays import BoolArray, IntArray
from geoperm.common.errors import InputError
from geoperm.data.genotypes import MISSING, Genotypes
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.genetics.alleles import swap_allele_names
from geoperm.read.genetics.calls import class_counts, equilibrium_counts, on_x
from geoperm.read.log import counted, listing
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.source import Source

# A class is too rare below this share of its Hardy-Weinberg count. Selfing halves heterozygotes.
_LEAST_SHARE = np.array([0.5, 0.25, 0.5])
_ERROR_SHARE = 0.02  # of the calls


def guess_cross_type(levels: IntArray, words: dict[int, str], file: GenotypeFile) -> str:
    """From the calls of the progeny on the autosomes. `words` are the file's for each level."""
    counts = class_counts(levels)
    totals = counts.sum(axis=0)
    if not totals[1]:
        return "inbred"
    if not (totals[0] and totals[2]) and not (levels > 2).any():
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
    genotypes: Genotypes, cross_type: str, diploid: BoolArray, source: Source, words: dict[int, str]
) -> Genotypes:
    """With two genotypes where the cross has two. `diploid` samples may have two X chromosomes."""
    if genotypes.kind != "three_level":
        return genotypes
    codes, levels = listing(words.values()), genotypes.calls
    if cross_type == "intercross":
        source.note(f"three genotypes, with the codes {codes}.")
        return genotypes
    source.note(f"two genotypes, with the codes {codes}.")
    if cross_type == "inbred" or 1 not in words:
        what, binary = "heterozygous in inbred lines", _as_inbred(genotypes)
    else:
        what, binary = "impossible in a backcross", _as_backcross(genotypes, diploid)
    if lost := int(((binary.calls == MISSING) & (levels != MISSING)).sum()):
        advice = (
            "" if genotypes.founders else " To analyse three genotypes, set cross_type=intercross."
        )
        source.warn(
            f"{counted(lost, 'call')} ({lost / levels.size:.2%}) {what}, and so taken as missing."
            + advice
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


def _implausible_class(levels: IntArray, counts: IntArray) -> int | None:
    """The genotype, if any, that does not behave as it would in diploids."""
    expected, observed = equilibrium_counts(counts).sum(axis=0), counts.sum(axis=0)
    rarest = int(np.argmin(observed))
    shortfall = expected - observed
    beyond_chance = (shortfall > 2 * np.sqrt(expected)) | (observed == 1)
    too_rare = (observed < _LEAST_SHARE * expected) & beyond_chance
    if observed[rarest] and (too_rare[rarest] or _ignores_linkage(levels, rarest)):
        return rarest
    return 1 if too_rare[1] else None


def _ignores_linkage(levels: IntArray, suspect: int) -> bool:
    """A code for missing interrupts runs of both other codes, which seldom interrupt each other."""
    before, middle, after = levels[:-2], levels[1:-1], levels[2:]
    first, second = (level for level in range(3) if level != suspect)
    for run, other in ((first, second), (second, first)):
        inside = middle[(before == run) & (after == run)]
        if (inside == suspect).sum() < 3 * (inside == other).sum() + 20:
            return False
    return suspect != 1  # a heterozygote does lie next to both homozygotes


def _as_inbred(genotypes: Genotypes) -> Genotypes:
    """The homozygotes as 0 and 1."""
    levels = genotypes.calls
    second = 2 if (levels == 2).any() else 1  # the two may have been declared as 0 and 1
    return _binary(genotypes, levels == 0, levels == second)


def _as_backcross(genotypes: Genotypes, diploid: BoolArray) -> Genotypes:
    """Each marker's usual homozygote as 0, and the heterozygote as 1."""
    levels, is_x = genotypes.calls, on_x(genotypes)
    counts = class_counts(levels)
    lean = counts[:, 2] - counts[:, 0]
    # Males show both homozygotes on X, so the females decide, or else the markers at large.
    females = class_counts(levels[is_x][:, diploid])
    has_females = females[:, 1].any()
    lean[is_x] = females[:, 2] - females[:, 0] if has_females else lean[~is_x].sum()
    usual = np.where(lean > 0, 2, 0).astype(np.int8)[:, None]
    carrier = (levels == 1) | (is_x[:, None] & (levels == 2 - usual))
    return swap_allele_names(_binary(genotypes, levels == usual, carrier), lean > 0)


def _binary(genotypes: Genotypes, zero: BoolArray, one: BoolArray) -> Genotypes:
    calls = np.select([zero, one], [np.int8(0), np.int8(1)], np.int8(MISSING))
    return replace(genotypes, calls=calls, kind="binary")
