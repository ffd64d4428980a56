"""Each genotype's probability given all calls on its chromosome, at markers and pseudomarkers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoperm.base.arrays import IntArray
from geoperm.base.errors import InputError
from geoperm.clean.chain import Posterior, build_chain
from geoperm.clean.distances import given_cm, learn_cm, pseudomarkers
from geoperm.clean.inheritance import knows_expansion
from geoperm.data.genotypes import Breeding, Genotypes

_USUAL_ERROR_RATE = 1e-4  # This is R/qtl's default.
_FOUNDER_ERROR_RATE = 0.002  # This is usual in R/qtl2. It covers errors in the founders' calls too.
# There is a warning if the calls and the map differ by this factor in their crossovers.
_MISFIT = 1.7
_FEWEST_CROSSOVERS = 50
_ENOUGH_MARKERS = 100
_UNEVEN = 0.1  # The founders' allele frequencies need this standard deviation to be compared.
_LEAST_AGREEMENT = 0.25
_BRED: dict[Breeding | None, str] = {
    "backcross": "a backcross",
    "haploid": "haploids",
    "intercross": "an intercross",
    "fourway": "a four-way cross",
    "riself": "lines inbred by selfing",
    "risib": "lines inbred by sib mating",
    "magic": "MAGIC lines",
    "intermated": "the stated generations of random mating",
}


@dataclass(frozen=True)
class _Chromosome:
    positions: pd.DataFrame
    posterior: Posterior
    is_learnt: bool


def genotype_probabilities(
    genotypes: Genotypes, strata: IntArray, error_rate: float, step: float
) -> tuple[Genotypes, str, list[str]]:
    """The probabilities, a sentence on the model, and any warning about the map.

    Each chromosome is a hidden Markov model, as `Chain` describes. From m x n calls it gives
    positions x n x genotypes or founders, where the positions are the markers and a pseudomarker
    every `step` cM. `strata` has a number for each of the n samples.
    """
    error_rate = error_rate or (_FOUNDER_ERROR_RATE if genotypes.pedigree else _USUAL_ERROR_RATE)
    _check_founders(genotypes)
    groups = genotypes.markers.groupby("chrom", dropna=False).indices.values()
    parts = [
        _chromosome(genotypes, rows, strata, error_rate, step) for rows in sorted(groups, key=min)
    ]
    positions = pd.concat([part.positions for part in parts], ignore_index=True)
    if len(twice := positions["marker"][positions["marker"].duplicated()]):
        raise InputError(
            f"genotypes: the marker {twice.iloc[0]} has the name of a pseudomarker. Rename it, "
            "or leave step unset."
        )
    calls = np.concatenate([part.posterior.probabilities for part in parts])
    found = replace(genotypes, calls=calls, markers=positions, kind="probabilities", pedigree=None)
    return found, _describe(genotypes, parts, error_rate), _misfit(genotypes, parts)


def _check_founders(genotypes: Genotypes) -> None:
    """An allele that is common among the founders must tend to be common among the samples."""
    if not genotypes.pedigree or len(genotypes.markers) < _ENOUGH_MARKERS:
        return
    known = ~genotypes.unknown
    in_samples = genotypes.calls.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)
    in_founders = genotypes.pedigree.alleles.loc[genotypes.markers["marker"]].mean(axis=1)
    r = in_founders.corr(pd.Series(in_samples, in_founders.index))
    if in_founders.std() > _UNEVEN and r < _LEAST_AGREEMENT:
        raise InputError(
            f"genotypes: the allele frequencies of founder_geno and geno have a correlation of "
            f"{r:.2f}, so these samples cannot descend from these founders. Code each marker's "
            "alleles in the same way in both files, and leave genotype_codes unset."
        )


def _chromosome(
    genotypes: Genotypes, rows: IntArray, strata: IntArray, error_rate: float, step: float
) -> _Chromosome:
    given = given_cm(genotypes.markers.iloc[rows])
    if given is not None:  # A genetic map need not be in the order of the physical one.
        rows, given = rows[np.argsort(given, kind="stable")], np.sort(given)
    markers = genotypes.markers.iloc[rows]
    chain = build_chain(genotypes, rows, strata, error_rate)
    if given is not None and knows_expansion(genotypes):
        cm = given
    else:
        cm = learn_cm(chain, markers["pos"].to_numpy(dtype=float) if given is None else given)

    ruler = cm if given is None else given
    added = pseudomarkers(markers, ruler, step)
    slots = np.searchsorted(ruler, added.index)
    along = np.insert(cm, slots, np.interp(added.index, ruler, cm))
    posterior = chain.with_untyped(slots).posterior(np.diff(along))

    in_chain = np.insert(np.arange(len(rows)), slots, len(rows) + np.arange(len(added)))
    positions = pd.concat([markers, added]).iloc[in_chain]
    by_pos = np.argsort(positions["pos"].to_numpy(), kind="stable")
    posterior = replace(posterior, probabilities=posterior.probabilities[by_pos])
    return _Chromosome(positions.iloc[by_pos], posterior, is_learnt=cm is not given)


def _describe(genotypes: Genotypes, parts: list[_Chromosome], error_rate: float) -> str:
    learnt = sum(part.is_learnt for part in parts)
    as_given = f"the map in cM as given, for {_BRED.get(genotypes.breeding)}"
    if not learnt:
        distances = as_given
    elif learnt < len(parts):
        distances = f"{as_given}, but distances learnt from the calls where there is no such map"
    elif knows_expansion(genotypes):
        distances = "distances learnt from the calls, since there is no map in cM"
    else:
        distances = (
            "distances learnt from the calls, since the files do not say how the samples were bred"
        )
    return f"The probabilities assume an error rate of {error_rate:g}, and {distances}."


def _misfit(genotypes: Genotypes, parts: list[_Chromosome]) -> list[str]:
    mapped = [part.posterior for part in parts if not part.is_learnt]
    seen = sum(posterior.crossovers.sum() for posterior in mapped)
    predicted = sum(posterior.predicted.sum() for posterior in mapped)
    fewer, more = sorted([seen, predicted])
    if more < _FEWEST_CROSSOVERS or more < _MISFIT * fewer:
        return []
    return [
        f"The calls show about {seen:,.0f} crossovers, where the map would give {predicted:,.0f} "
        f"for {_BRED[genotypes.breeding]}. Check that the map is in cM and in the right "
        "order, and the type of cross. If many calls are wrong, raise error_rate."
    ]
