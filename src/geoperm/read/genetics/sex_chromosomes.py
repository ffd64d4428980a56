"""Which chromosome is X, under any name, and which markers cannot be analysed beside it.

X stands here for the chromosome of which one sex has a single copy. In birds and moths that is Z.
"""

from collections.abc import Collection, Sequence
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
from geoperm.read.genetics.marker_order import map_order
from geoperm.read.genetics.sex import is_sex, tells_sexes_apart
from geoperm.read.log import Log, counted, listing

_BEYOND_CHANCE = 4  # A difference of so many standard errors is beyond chance.
_FEWEST_SAMPLES = 20  # It takes so many samples for a genotype to be absent by more than chance.
_FEW = 0.02  # This share of the calls may be errors.
# Outbred samples have this share of the heterozygotes that Hardy and Weinberg expect.
_OUTBRED = 0.5
_AS_AUTOSOMES = "To analyse every marker as if on an autosome, set x_chrom=none."


def mark_sex_chromosomes(
    genotypes: GenotypeStore,
    groups: pd.DataFrame,
    setting: str | None,
    declared: Sequence[str],
    log: Log,
) -> tuple[GenotypeStore, bool]:
    """Set `x_chrom`, and drop the markers that follow sex or the maternal line.

    `setting` is the config's x_chrom and `declared` the file's. Also says whether any marker that
    is left may be linked to sex.
    """
    if setting and setting.lower() == "none":
        return genotypes, False
    chrom = genotypes.markers["chrom"]
    names = list(chrom.dropna().unique())
    male, female = is_sex(groups, "male"), is_sex(groups, "female")
    by_sex = tells_sexes_apart(genotypes.calls, male, female)
    x_chrom, *other_x = _named_x(names, setting, declared)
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
    kept = on_markers(
        replace(genotypes, x_chrom=x_chrom, other_x=tuple(filter(None, other_x))),
        ~(uniparental | by_sex),
    )
    return kept, bool(kept.x_chrom or strays.any() or pseudoautosomal(names))


def _named_x(
    names: list[str], setting: str | None, declared: Sequence[str]
) -> Sequence[str | None]:
    """A number that is set, and that the map lacks, is what the genes' positions call its X."""
    wanted = [setting] if setting else declared
    if matches := [name for name in match_chromosomes(wanted, names) if name in names]:
        return matches
    if setting and not (find_x(names) and numbered([setting])):
        raise InputError(
            f'x_chrom is "{setting}", but the map has {listing(names, 25) or "no chromosomes"}. '
            "Use one of them, or none."
        )
    return [find_x(names)]


def _recognise_x(genotypes: GenotypeStore, male: BoolArray, female: BoolArray) -> str | None:
    """A number may be X in one species and an autosome in the next, so the calls must show it."""
    if genotypes.kind == "probabilities" or genotypes.ploidy not in (None, 2):
        return None
    chrom = genotypes.markers["chrom"]
    rows = {str(name): at for name, at in chrom.groupby(chrom).indices.items()}
    numbers = numbered(rows)
    if min(male.sum(), female.sum()) >= 5:
        scores = {
            name: _one_sex_homozygous(genotypes.calls.take(at), male, female)
            for name, at in rows.items()
            # An X here is the Roman ten, as it was not taken for the sex chromosome.
            if find_x([name]) is None
        }
        if scores and max(scores.values()) > _BEYOND_CHANCE:
            return max(scores, key=scores.__getitem__)
    if len(rows) < 2 or not numbers:
        return None
    if PLINK_X in numbers and max(numbers) <= PLINK_X + 3:
        here = (chrom == numbers[PLINK_X]).to_numpy()
        calls = genotypes.calls.columns(male) if male.any() else genotypes.calls
        stands_apart = _skips_to_plinks(numbers)
        differs = calls.shape[1] >= _FEWEST_SAMPLES and not _has_two_genotypes(calls.take(~here))
        if _has_two_genotypes(calls.take(here)) and (stands_apart or differs):
            return numbers[PLINK_X]
    if not (male.any() or female.any()):
        for number in sorted(numbers)[:-5:-1]:  # X may be followed by Y, XY and MT.
            here = (chrom == numbers[number]).to_numpy()
            earlier = chrom.isin([numbers[n] for n in numbers if n < number]).to_numpy()
            if earlier.any() and _partly_homozygous(
                genotypes.calls.take(here), genotypes.calls.take(earlier)
            ):
                return numbers[number]
    return None


def _heterozygosity(calls: CallMatrix) -> FloatArray:
    """Each sample's heterozygotes as a share of what Hardy and Weinberg expect, or NaN if they
    expect none."""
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
        or not 0.1 < here.mean() / min(elsewhere.mean(), 1) < 0.75
        or np.mean(here < 0.2) < 0.25
    ):
        return False
    shortfall = elsewhere - here
    return bool(shortfall.mean() * np.sqrt(len(here)) > _BEYOND_CHANCE * shortfall.std())


def _has_two_genotypes(calls: CallMatrix) -> bool:
    counts = class_counts(calls)
    return bool(counts.min(axis=1).sum() <= _FEW * (counts.sum() - counts.max(axis=1).sum()))


def _skips_to_plinks(numbers: Collection[int]) -> bool:
    """Whether the autosomes end well before PLINK's numbers for the others begin, as a mouse's do.

    A lone gap is only a chromosome without markers.
    """
    return min(numbers, default=PLINK_X) < PLINK_X and {PLINK_X - 2, PLINK_X - 1}.isdisjoint(
        numbers
    )


def _numbered_y_and_mt(genotypes: GenotypeStore, x_chrom: str | None) -> list[str]:
    """PLINK numbers Y next after X, and the mitochondrial genome third. Both are haploid.

    So is every chromosome of an inbred line, where they must also be seen not to recombine.
    """
    chrom = genotypes.markers["chrom"]
    numbers = numbered(chrom.dropna().unique())
    x_number = next((number for number, name in numbers.items() if name == x_chrom), None)
    if x_chrom is None and PLINK_X not in numbers and min(numbers, default=PLINK_X) < PLINK_X:
        x_number = PLINK_X
    if x_number is None or max(numbers) > x_number + 3:
        return []
    suspects = [numbers[number] for number in (x_number + 1, x_number + 3) if number in numbers]
    calls = {name: genotypes.calls.take((chrom == name).to_numpy()) for name in suspects}
    totals = {name: class_counts(on_chrom).sum(axis=0) for name, on_chrom in calls.items()}
    haploid = [name for name in suspects if totals[name][1] <= _FEW * totals[name].sum()]
    if not haploid:
        return []
    autosomes = genotypes.calls.take(~chrom.isin([*suspects, x_chrom]).to_numpy())
    if np.nan_to_num(_heterozygosity(autosomes)).mean() > _OUTBRED:
        return haploid
    return [name for name in haploid if _skips_to_plinks(numbers) and not _recombines(calls[name])]


def _recombines(calls: CallMatrix) -> bool:
    """Whether neighbouring markers show all four pairs of alleles, which takes a crossover."""
    levels = whole_calls(calls.read(np.s_[:: len(calls) // 200 + 1]))
    pairs = [(levels[:-1] == a) & (levels[1:] == b) for a in (0, 2) for b in (0, 2)]
    return bool(
        np.min([has_pair.sum(axis=1) for has_pair in pairs], axis=0).sum()
        > _FEW * levels.shape[1] * max(len(levels) / 10, 1)
    )


def pseudoautosomal_parts(genotypes: GenotypeStore) -> dict[str, str]:
    """X's name for each chromosome that PLINK has split from its ends, and left on its positions.

    PAR1 and PAR2 always are such. In a cross, XY may have a map of its own.
    """
    chrom, pos = genotypes.markers["chrom"], genotypes.markers["pos"]
    names = list(chrom.dropna().unique())
    name, parts = genotypes.x_chrom or find_x(names), pseudoautosomal(names)
    if PLINK_X in numbered([name or ""]):
        parts += [part for number, part in numbered(names).items() if number == PLINK_X + 2]
    if not parts:
        return {}
    on_x = pos[chrom == name]
    is_within = pos.between(on_x.min(), on_x.max())
    may_join = name is not None and genotypes.breeding == "unrelated"
    return {
        part: name or "X"
        for part in parts
        if (may_join or part[-4:-1].upper() == "PAR") and not is_within[chrom == part].any()
    }


def joined_to_x(genotypes: GenotypeStore, parts: dict[str, str], log: Log) -> GenotypeStore:
    """Join the pseudoautosomal parts to X, so that a gene's window on X has them.

    Their calls keep two copies in both sexes.
    """
    chrom = genotypes.markers["chrom"]
    if not parts or not chrom.isin(parts).any():
        return genotypes
    log.recognised.append(
        f"Taken as part of chromosome {listing(set(parts.values()))}: {listing(parts)}."
    )
    markers = genotypes.markers.assign(chrom=chrom.replace(parts))
    return replace(genotypes, markers=markers).take(map_order(markers))
