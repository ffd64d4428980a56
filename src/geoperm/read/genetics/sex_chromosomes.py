"""Which chromosome is X, under any name, and which markers cannot be analysed beside it.

X stands here for the chromosome of which one sex has a single copy. In birds and moths that is Z.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray, FloatArray
from geoperm.base.errors import InputError
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.calls import class_counts, equilibrium_counts, on_markers, whole_calls
from geoperm.read.genetics.chromosomes import (
    PLINK_X,
    find_x,
    from_one_parent,
    match_chromosomes,
    numbered,
    pseudoautosomal,
)
from geoperm.read.genetics.sex import is_sex, tells_sexes_apart
from geoperm.read.log import Log, counted, listing

_BEYOND_CHANCE = 4  # standard errors
_FEWEST_SAMPLES = 20  # for a genotype to be absent by more than chance
_FEW = 0.02  # of the calls
_AS_AUTOSOMES = "To analyse every marker as if on an autosome, set x_chrom=none."


def mark_sex_chromosomes(
    genotypes: GenotypeStore,
    groups: pd.DataFrame,
    setting: str | None,
    declared: str | None,
    log: Log,
) -> tuple[GenotypeStore, bool]:
    """With `x_chrom` set, and without the markers that follow sex or the maternal line.

    `setting` is the config's x_chrom and `declared` the file's. Also says whether any marker that
    is left may be linked to sex.
    """
    if setting and setting.lower() == "none":
        return genotypes, False
    chrom = genotypes.markers["chrom"]
    names = list(chrom.dropna().unique())
    male, female = is_sex(groups, "male"), is_sex(groups, "female")
    by_sex = tells_sexes_apart(genotypes.calls, male, female)
    x_chrom = _named_x(names, setting, declared)
    if x_chrom is None and (x_chrom := _recognise_x(on_markers(genotypes, ~by_sex), male, female)):
        log.recognised.append(
            f"Chromosome {x_chrom} is taken for the sex chromosome. If it is not, set x_chrom=none."
        )
    apart = from_one_parent(names) + _numbered_y_and_mt(genotypes, x_chrom)
    uniparental = chrom.isin([name for name in apart if name != x_chrom]).to_numpy()
    if uniparental.any():
        log.warnings.append(
            f"Chromosome {', '.join(chrom[uniparental].unique())} "
            f"({counted(uniparental.sum(), 'marker')}) is left out: it comes whole from one "
            f"parent, and so marks a sex or a family and not a locus. {_AS_AUTOSOMES}"
        )
    if (strays := by_sex & ~uniparental).any():
        log.warnings.append(
            f"{counted(strays.sum(), 'marker')} left out for merely telling the sexes apart: "
            f"{listing(genotypes.markers['marker'][strays])}. {_AS_AUTOSOMES}"
        )
    if (uniparental | by_sex).all():
        raise InputError(f"No marker is left. {log.warnings[-1]}")
    kept = on_markers(replace(genotypes, x_chrom=x_chrom), ~(uniparental | by_sex))
    return kept, bool(kept.x_chrom or strays.any() or pseudoautosomal(names))


def _named_x(names: list[str], setting: str | None, declared: str | None) -> str | None:
    if (wanted := setting or declared) is not None:
        (match,) = match_chromosomes([wanted], names)
        if match in names:
            return match
    if setting:
        raise InputError(
            f'x_chrom is "{setting}", but the map has {listing(names, 25) or "no chromosomes"}. '
            "Use one of them, or none."
        )
    return find_x(names)


def _recognise_x(genotypes: GenotypeStore, male: BoolArray, female: BoolArray) -> str | None:
    """A number may be X in one species and an autosome in the next, so the calls must show it."""
    if genotypes.kind == "probabilities":
        return None
    chrom = genotypes.markers["chrom"]
    rows = {str(name): at for name, at in chrom.groupby(chrom).indices.items()}
    numbers = numbered(rows)
    if min(male.sum(), female.sum()) >= 5:
        scores = {
            name: _one_sex_homozygous(genotypes.calls.take(at), male, female)
            for name, at in rows.items()
            if find_x([name]) is None  # the Roman ten, as its name was not taken for X
        }
        if scores and max(scores.values()) > _BEYOND_CHANCE:
            return max(scores, key=scores.__getitem__)
    if len(rows) < 2 or not numbers:
        return None
    if PLINK_X in numbers and max(numbers) <= PLINK_X + 3:
        here = (chrom == numbers[PLINK_X]).to_numpy()
        calls = genotypes.calls.columns(male) if male.any() else genotypes.calls
        stands_apart = PLINK_X - 1 not in numbers and min(numbers) < PLINK_X
        differs = calls.shape[1] >= _FEWEST_SAMPLES and not _has_two_genotypes(calls.take(~here))
        if _has_two_genotypes(calls.take(here)) and (stands_apart or differs):
            return numbers[PLINK_X]
    if not (male.any() or female.any()):
        for number in sorted(numbers)[:-5:-1]:  # X may be followed by Y, XY and MT
            here = (chrom == numbers[number]).to_numpy()
            earlier = chrom.isin([numbers[n] for n in numbers if n < number]).to_numpy()
            if earlier.any() and _partly_homozygous(
                genotypes.calls.take(here), genotypes.calls.take(earlier)
            ):
                return numbers[number]
    return None


def _heterozygosity(calls: CallMatrix) -> FloatArray:
    """For each sample, as a share of what Hardy and Weinberg expect; NaN if nothing is expected."""
    levels = whole_calls(calls.read(np.s_[:: len(calls) // 2000 + 1]))
    counts = class_counts(levels)
    rates = equilibrium_counts(counts)[:, 1] / np.maximum(counts.sum(axis=1), 1)
    expected = rates @ ((levels >= 0) & (levels <= 2))
    return np.count_nonzero(levels == 1, axis=0) / np.where(expected, expected, np.nan)


def _one_sex_homozygous(calls: CallMatrix, male: BoolArray, female: BoolArray) -> float:
    """The difference between the sexes in standard errors, if one has next to no heterozygotes."""
    rates = _heterozygosity(calls)
    sexes = [rates[sex & ~np.isnan(rates)] for sex in (male, female)]
    if min(map(len, sexes)) < 5:
        return 0
    low, high = sorted(sex.mean() for sex in sexes)
    if high < 0.2 or low > high / 4:
        return 0
    return float(
        (high - low) / np.concatenate(sexes).std() / np.sqrt(sum(1 / len(s) for s in sexes))
    )


def _partly_homozygous(calls: CallMatrix, autosomes: CallMatrix) -> bool:
    """Whether heterozygotes are as scarce as if some of the samples, but not all, were males."""
    here, elsewhere = _heterozygosity(calls), _heterozygosity(autosomes)
    known = ~np.isnan(here + elsewhere)
    here, elsewhere = here[known], elsewhere[known]
    if (
        len(here) < _FEWEST_SAMPLES
        or elsewhere.mean() < 0.5
        or not 0.1 < here.mean() / elsewhere.mean() < 0.75
    ):
        return False
    shortfall = elsewhere - here
    return bool(shortfall.mean() * np.sqrt(len(here)) > _BEYOND_CHANCE * shortfall.std())


def _has_two_genotypes(calls: CallMatrix) -> bool:
    counts = class_counts(calls)
    return bool(counts.min(axis=1).sum() <= _FEW * (counts.sum() - counts.max(axis=1).sum()))


def _numbered_y_and_mt(genotypes: GenotypeStore, x_chrom: str | None) -> list[str]:
    """PLINK numbers Y next after X, and the mitochondrial genome third. Both are haploid."""
    chrom = genotypes.markers["chrom"]
    numbers = numbered(chrom.dropna().unique())
    x_number = next((number for number, name in numbers.items() if name == x_chrom), None)
    if x_chrom is None and PLINK_X not in numbers and min(numbers, default=PLINK_X) < PLINK_X:
        x_number = PLINK_X
    if x_number is None or max(numbers) > x_number + 3:
        return []
    suspects = [numbers[number] for number in (x_number + 1, x_number + 3) if number in numbers]
    calls = {name: genotypes.calls.take((chrom == name).to_numpy()) for name in suspects}
    totals = {name: class_counts(own).sum(axis=0) for name, own in calls.items()}
    return [name for name in suspects if totals[name][1] <= _FEW * totals[name].sum()]
