"""Parents and F1s among the samples of a cross."""

import numpy as np

from geoperm.base.arrays import IntArray
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.alleles import flip, opposed_markers
from geoperm.read.genetics.calls import class_counts, spread_markers, whole_calls
from geoperm.read.genetics.chance import chance_of_sum

_MARKERS_COMPARED = 2000
_PURE = 0.95  # of a sample's calls; the rest may be errors
_BY_CHANCE = 0.01  # the most progeny that may be expected to look as pure


def find_parents(genotypes: GenotypeStore) -> list[str]:
    """The samples with one genotype throughout, where no offspring would have that by chance."""
    calls, chrom = spread_markers(genotypes, _MARKERS_COMPARED)
    counts = class_counts(calls)
    segregating = (counts.max(axis=1) < 0.9 * counts.sum(axis=1)) & (chrom >= 0)
    calls, chrom = whole_calls(calls)[segregating], chrom[segregating]
    if not len(calls):
        return []
    opposed = opposed_markers(CallMatrix.of(calls), chrom)
    calls = flip(CallMatrix.of(calls), opposed).read()
    # Genotypes x chromosomes x samples.
    tallies = np.stack([class_counts(calls[chrom == c].T).T for c in np.unique(chrom)], axis=1)
    kinds = list(tallies)
    if opposed.any():  # then the two parents cannot be told apart from one chromosome to the next
        kinds.append(np.maximum(tallies[0], tallies[2]))
    called = tallies.sum(axis=0)
    expected = [pair for alike in kinds for pair in _pure_samples(alike, called)]
    # Chance seldom makes one offspring look so pure, and more seldom still two.
    found = {sample for sample, count in expected if count < _BY_CHANCE**0.5}
    if len(found) < 2:
        found = {sample for sample, count in expected if count < _BY_CHANCE}
    return [genotypes.samples[sample] for sample in sorted(found)]


def _pure_samples(alike: IntArray, called: IntArray) -> list[tuple[int, float]]:
    """Each with how many offspring should be as pure. Both count chromosomes x samples."""
    pure = alike.sum(axis=0) > _PURE * called.sum(axis=0)
    if pure.all() or not pure.any():
        return []
    # Each chromosome's part in the share of a sample's calls that are of another genotype.
    weights = called.sum(axis=1, keepdims=True) / called.sum()
    parts = weights * (called - alike) / np.maximum(called, 1)
    found = []
    for sample in np.flatnonzero(pure).tolist():
        typed = called[:, sample] > np.median(called, axis=1) / 2  # few calls are easily alike
        progeny = parts[typed][:, ~pure | (np.arange(len(pure)) == sample)]
        chance = chance_of_sum(list(progeny), parts[typed, sample].sum())
        found.append((sample, len(pure) * chance))
    return found
