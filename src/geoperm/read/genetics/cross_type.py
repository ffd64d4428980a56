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
from geoperm.read.genetics.calls import (
    centred,
    class_counts,
    equilibrium_counts,
    neighbours_r2,
    on_x,
)
from geoperm.read.genetics.evidence import Evidence, some_calls
from geoperm.read.genetics.missing_codes import SLIPS, is_customary
from geoperm.read.log import counted, listing
from geoperm.read.tables.numbers import is_numeric, parse_number, plain_code
from geoperm.read.tables.source import Source

# A class is too rare below this share of its Hardy-Weinberg count. Selfing halves heterozygotes.
_LEAST_SHARE = np.array([0.5, 0.25, 0.5])
_ERROR_SHARE = 0.02  # This share of the calls may be errors.
_SCATTERED_SHARE = 0.05  # Heterozygotes in up to this share of the calls may be errors of typing.


def guess_cross_type(levels: CallMatrix, words: dict[int, str], file: GenotypeFile) -> str:
    """Guess the cross type from the m x n calls of the progeny on the autosomes.

    `words` are the file's for each level.
    """
    counts = class_counts(levels)
    totals = counts.sum(axis=0)
    if not totals[1]:
        return "inbred"
    if not (totals[0] and totals[2]) and not any((block > 2).any() for block in levels.blocks()):
        return "backcross"
    if _is_backcross_either_way(counts):
        return "backcross"
    odd = _implausible_class(levels, counts)
    if _are_bare_numbers(words, file) and odd in (None, 1):
        evidence = Evidence(levels)
        stray = next((level for level in (0, 2, 1) if evidence.is_against(level)), None)
        if stray is None:
            _refuse_misplaced_heterozygote(levels, counts, words, file, is_scarce=odd == 1)
            _refuse_false_homozygote(evidence, totals, words, file)
        elif stray == 1 and _may_be_scattered(totals, words):
            odd = 1
        else:
            raise _false_genotype(stray, totals, words, file)
    if odd is None:
        return "intercross"
    code = words[odd]
    if odd == 1 and parse_number(code) is None:
        # It is spelt as a heterozygote, and so is not a slip.
        return "inbred"
    if odd == 1 and totals[1] > SLIPS:
        file.calls.source.warn(
            f'"{code}" is in {totals[1] / totals.sum():.2%} of the calls. It is kept, as the '
            "heterozygote of lines that are mostly inbred. If it means missing, or is not to be "
            "trusted, set cross_type=inbred."
        )
        return "intercross"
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


def check_inbred_codes(levels: CallMatrix, words: dict[int, str], file: GenotypeFile) -> None:
    """Of three numbers in inbred lines, the middle one is dropped. It may be the wrong one."""
    if _are_bare_numbers(words, file):
        totals = class_counts(levels).sum(axis=0)
        if totals[1] > totals[[0, 2]].min():
            _refuse_false_homozygote(Evidence(levels), totals, words, file)


def _are_bare_numbers(words: dict[int, str], file: GenotypeFile) -> bool:
    """A code that the format defines, or that is spelt as a genotype, means what it says."""
    return not file.codes and words.keys() == {0, 1, 2} and all(map(is_numeric, words.values()))


def _may_be_scattered(totals: IntArray, words: dict[int, str]) -> bool:
    """Whether a middle code that follows nothing is few enough for errors, or else is a half, which
    no program writes for missing unless it means the value."""
    return bool(totals[1] <= _SCATTERED_SHARE * totals.sum()) or plain_code(words[1]) == "0.5"


def _refuse_false_homozygote(
    evidence: Evidence, totals: IntArray, words: dict[int, str], file: GenotypeFile
) -> None:
    """A code such as -1 so often means missing that it must show itself to be a genotype."""
    for level in (0, 2):
        is_suspect = is_customary(plain_code(words[level]))
        if not evidence.is_for(level) if is_suspect else evidence.is_against(level):
            raise _false_genotype(level, totals, words, file)


def _false_genotype(
    level: int, totals: IntArray, words: dict[int, str], file: GenotypeFile
) -> InputError:
    code = words[level]
    meanings = ",".join(f"{word}={to}" for to, word in words.items())
    return InputError(
        f"{file.calls.first_use(file.calls.words.index(code))}. That code is in "
        f"{counted(totals[level], 'call')} ({totals[level] / totals.sum():.2%}), but it follows "
        "neither the neighbouring markers nor the alleles' frequencies, as a genotype would. If it "
        f'means missing, set genotype_codes="{code}=NA". If there really are three genotypes, set '
        f'genotype_codes="{meanings}", or cross_type=intercross.'
    )


def apply_cross_type(
    genotypes: GenotypeStore,
    cross_type: str,
    diploid: BoolArray,
    source: Source,
    words: dict[int, str],
) -> GenotypeStore:
    """Reduce the calls to two genotypes where the cross has two.

    `diploid` samples may have two X chromosomes.
    """
    if genotypes.kind != "three_level":
        return genotypes
    codes = listing(words.values())
    if cross_type == "intercross":
        source.note(f"three genotypes, with the codes {codes}." if codes else "three genotypes.")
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
    if suspect == 1:  # A heterozygote does lie next to both homozygotes.
        return False
    runs = {1: 2 - suspect, 2 - suspect: 1}  # Each of the two other codes is paired with the third.
    excess = dict.fromkeys(runs, 0)
    for block in levels.blocks(overlap=2):
        for run, other in runs.items():
            inside = (block[:-2] == run) & (block[2:] == run)
            counts = [np.count_nonzero(inside & (block[1:-1] == code)) for code in (suspect, other)]
            excess[run] += int(counts[0] - 3 * counts[1])
    return min(excess.values()) >= 20


def _refuse_misplaced_heterozygote(
    levels: CallMatrix,
    counts: IntArray,
    words: dict[int, str],
    file: GenotypeFile,
    *,
    is_scarce: bool,
) -> None:
    """Some programs number the two homozygotes first, or the heterozygote first."""
    as_read = _misfit(counts)
    for order in ([0, 2, 1], [1, 0, 2]):
        other = counts[:, order]
        enough = counts[:, 1].sum() > equilibrium_counts(other)[:, order.index(1)].sum() / 2
        fits = _misfit(other) < (1.5 if is_scarce else max(1.5, as_read / 10))
        misfits = as_read > 3 + 5 * np.sqrt(2 / len(counts))
        if enough and fits and misfits and not _loosens_linkage(levels, order):
            meanings = ",".join(f"{words[level]}={to}" for to, level in enumerate(order))
            raise file.calls.source.error(
                f'its genotypes are in the proportions of diploids only if "{words[order[1]]}" is '
                f'the heterozygote. If it is, set genotype_codes="{meanings}". If "{words[1]}" is, '
                f'set cross_type=intercross. If "{words[order[1]]}" means missing, set '
                f'genotype_codes="{words[order[1]]}=NA".'
            )


def _loosens_linkage(levels: CallMatrix, order: list[int]) -> bool:
    """Selfed lines may fit those proportions too, but their markers then agree less well."""
    calls = some_calls(levels)
    reordered = np.array([*order, MISSING, MISSING, MISSING])[calls]
    loss = neighbours_r2(centred(calls)[0]) - neighbours_r2(centred(reordered)[0])
    return bool(loss.sum() > 5 * np.sqrt(len(loss)) / calls.shape[1])


def _misfit(counts: IntArray) -> float:
    """The markers' mean chi-square against Hardy and Weinberg, which is 1 where they hold."""
    expected = equilibrium_counts(counts)
    varies = expected.all(axis=1)
    squares = (counts - expected)[varies] ** 2 / expected[varies]
    return float(squares.sum() / max(varies.sum(), 1))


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
    return swap_allele_names(replace(genotypes, calls=calls, kind="binary", ploidy=2), lean > 0)


def _binary(zero: BoolArray, one: BoolArray) -> IntArray:
    """0 or 1 where either is so, and otherwise MISSING."""
    return np.int8(MISSING) + zero + np.int8(2) * one
