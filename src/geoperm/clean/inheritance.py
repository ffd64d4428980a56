"""How a chromosome descends from the founders, under each way of breeding.

Along one copy of a chromosome the founder is a Markov chain. Across an interval with recombination
fraction r it is kept with probability `linkage(r)`, and otherwise drawn afresh from the founders'
shares. Inbred lines have one such copy, and other samples two.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.data.genotypes import Genotypes, Pedigree

Linkage = Callable[[FloatArray], FloatArray]

_HALVES = np.array([0.5, 0.5])
_LEAST_FRACTION = 1e-12  # No recombination fraction is smaller, so that no calls are impossible.
_X_IN_FEMALES = 2 / 3  # An X chromosome can recombine in this share of its generations.
_USUAL_MEIOSES = 10  # This is assumed where the generation is not given. Distances are then learnt.


def _one_meiosis(r: FloatArray) -> FloatArray:
    return 1 - 2 * r


def _selfing(r: FloatArray, founders: int) -> FloatArray:
    """Each cross of the funnel after the first must not recombine, nor the selfing that follows."""
    same_founder = (1 - r) ** (np.log2(founders) - 1) / (1 + 2 * r)
    return (founders * same_founder - 1) / (founders - 1)


def _sib_mating(r: FloatArray) -> FloatArray:
    """The linkage in lines inbred by sib mating, from two, four or eight founders alike."""
    return (1 - 2 * r) / (1 + 6 * r)


def _sib_mating_x(r: FloatArray) -> FloatArray:
    return (1 - 2 * r) / (1 + 4 * r)


def _random_mating(r: FloatArray, meioses: float) -> FloatArray:
    return (1 - r) ** meioses


def _magic(r: FloatArray) -> FloatArray:
    """Three generations of random mating, then selfing."""
    return _random_mating(r, 3) / (1 + 2 * r)


@dataclass(frozen=True)
class Copy:
    """One copy of a chromosome."""

    shares: FloatArray  # Each founder has this share of the copy.
    linkage: Linkage = np.ones_like

    def moves(self, gaps: FloatArray) -> FloatArray:
        """Positions x from x to, given the cM between them. The first starts from the shares."""
        # This is Haldane's map function.
        r = np.maximum(-np.expm1(-gaps / 50) / 2, _LEAST_FRACTION)
        kept = np.append(0, self.linkage(r))[:, None, None]
        return kept * np.eye(len(self.shares)) + (1 - kept) * self.shares


ABSENT = Copy(np.ones(1))


@dataclass(frozen=True)
class Descent:
    """Samples whose chromosome came about in the same way."""

    samples: IntArray
    first: Copy
    second: Copy = ABSENT

    @property
    def recombining(self) -> int:
        """How many of a sample's copies recombine."""
        return 2 if self.second is self.first else 1


def knows_expansion(genotypes: Genotypes) -> bool:
    """Whether the breeding says how many crossovers a centimorgan brings."""
    if genotypes.breeding == "intermated" and genotypes.pedigree:
        return genotypes.pedigree.meioses is not None
    return genotypes.breeding not in (None, "ail")


def descents(genotypes: Genotypes, markers: IntArray, strata: IntArray) -> list[Descent]:
    """The samples, grouped by how they inherit the chromosome of these markers."""
    everyone, calls = np.arange(len(genotypes.samples)), genotypes.calls[markers]
    chrom = genotypes.markers["chrom"].iloc[markers[0]]
    on_x = chrom in genotypes.x_chroms
    if genotypes.pedigree:
        return list(_from_founders(genotypes, genotypes.pedigree, calls, on_x))
    copy = Copy(_HALVES, _linkage(genotypes, on_x))
    if genotypes.breeding == "fourway":  # On X, the father gives his only X or his Y.
        return [Descent(everyone, copy, Copy(_HALVES) if on_x else copy)]
    if genotypes.kind == "three_level":
        if on_x:
            return list(_intercross_x(genotypes, calls, strata, copy))
        return [Descent(everyone, copy, copy)]
    if on_x and genotypes.breeding == "risib":
        # The mother of the cross gave two of its three X chromosomes, so hers is the commoner.
        shares = np.array([2, 1] if (calls == 0).sum() >= (calls == 1).sum() else [1, 2]) / 3
        copy = Copy(shares, copy.linkage)
    return [Descent(everyone, copy)]


def _linkage(genotypes: Genotypes, on_x: bool, meioses: float = _USUAL_MEIOSES) -> Linkage:
    match genotypes.breeding:
        case "riself":
            return partial(_selfing, founders=len(genotypes.founders or _HALVES))
        case "risib":
            return _sib_mating_x if on_x else _sib_mating
        case "magic":
            return _magic
        case "intermated":
            return partial(_random_mating, meioses=meioses * (_X_IN_FEMALES if on_x else 1))
    return _one_meiosis


def _males(genotypes: Genotypes, x_calls: IntArray) -> BoolArray:
    if genotypes.male is None:  # All the samples are of one sex.
        return np.full(len(genotypes.samples), not (x_calls == 1).any())
    return genotypes.male


def _intercross_x(
    genotypes: Genotypes, calls: IntArray, strata: IntArray, copy: Copy
) -> Iterator[Descent]:
    """A male has his mother's X. An F2 female also has her father's, which is one founder's whole;
    the homozygotes of her stratum show whose."""
    male = _males(genotypes, calls)
    if male.any():
        yield Descent(np.flatnonzero(male), copy)
    for stratum in np.unique(strata[~male]):
        females = np.flatnonzero(~male & (strata == stratum))
        homozygotes = np.array([(calls[:, females] == code).sum() for code in (0, 2)])
        if genotypes.breeding != "intercross" and homozygotes.all():
            yield Descent(females, copy, copy)
        else:
            shares = homozygotes / homozygotes.sum() if homozygotes.any() else _HALVES
            yield Descent(females, copy, Copy(shares))


def _from_founders(
    genotypes: Genotypes, pedigree: Pedigree, calls: IntArray, on_x: bool
) -> Iterator[Descent]:
    samples, founders = genotypes.samples, pedigree.alleles.shape[1]
    shares = pedigree.x_shares if on_x else pedigree.shares
    if shares is None:
        shares = pd.DataFrame(1 / founders, samples, range(founders))
    meioses = pd.Series(_USUAL_MEIOSES, samples) if pedigree.meioses is None else pedigree.meioses
    has_two = np.full(len(samples), genotypes.kind == "three_level")
    if on_x:
        has_two &= ~_males(genotypes, calls)
    histories = np.column_stack([has_two, meioses.loc[samples], shares.loc[samples]])
    distinct, history = np.unique(histories, axis=0, return_inverse=True)
    for number, (two_copies, count, *weights) in enumerate(distinct):
        copy = Copy(np.array(weights), _linkage(genotypes, on_x, count))
        yield Descent(np.flatnonzero(history == number), copy, copy if two_copies else ABSENT)
