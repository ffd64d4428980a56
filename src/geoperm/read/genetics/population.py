"""Whether the samples are a cross of two parents at all, and whether those are among them."""

import numpy as np

from geoperm.base.arrays import IntArray
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.alleles import flip, opposed_markers
from geoperm.read.genetics.calls import (
    as_numbers,
    chance_of_sum,
    class_counts,
    spread_markers,
    whole_calls,
)

_MARKERS_COMPARED = 5000
_LEAST_FREQUENCY = 0.05  # A rarer allele in a cross is an error, and says nothing of its breeding.
_LARGEST_SQUARE = 9  # Squares are capped at this, so that a few bad markers cannot decide.
_MARKERS_FOR_PARENTS = 2000
_PURE = 0.95  # A parent has one genotype in this share of its calls. The rest may be errors.
_BY_CHANCE = 0.01  # At most so many progeny may be expected to look as pure.


def is_unrelated(genotypes: GenotypeStore) -> bool:
    """Whether allele frequencies jump from marker to marker, as in a cohort or an outbred stock.

    In a cross every allele comes from one of two parents. So neighbouring markers have the same
    minor allele frequency but for sampling, even where selection or drift has moved it from a half.
    Their difference in standard errors then has a mean square of 1 if they are unlinked, and less
    if they are linked.
    """
    copies = as_numbers(spread_markers(genotypes, _MARKERS_COMPARED)[0])
    shares = copies / (1 if genotypes.kind == "binary" else genotypes.ploidy or 2)
    n = np.count_nonzero(~np.isnan(shares), axis=1)
    shares, n = shares[n >= 10], n[n >= 10]
    frequency = np.nanmean(shares, axis=1)
    minor, variance = np.minimum(frequency, 1 - frequency), np.nanvar(shares, axis=1) / n
    common = (minor >= _LEAST_FREQUENCY) & (variance > 0)
    minor, variance = minor[common], variance[common]
    if len(minor) < 2:
        return False
    squares = np.minimum(np.diff(minor) ** 2 / (variance[1:] + variance[:-1]), _LARGEST_SQUARE)
    return bool(squares.mean() > max(1.5, 1 + 4 * np.sqrt(2 / len(squares))))


def find_parents(genotypes: GenotypeStore) -> list[str]:
    """The samples with one genotype throughout, where no offspring would have that by chance."""
    calls, chrom = spread_markers(genotypes, _MARKERS_FOR_PARENTS)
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
    if opposed.any():  # The two parents then cannot be told apart from one chromosome to the next.
        kinds.append(np.maximum(tallies[0], tallies[2]))
    called = tallies.sum(axis=0)
    expected = [pair for alike in kinds for pair in _pure_samples(alike, called)]
    # Chance seldom makes one offspring look so pure, and more seldom still two.
    found = {sample for sample, count in expected if count < _BY_CHANCE**0.5}
    if len(found) < 2:
        found = {sample for sample, count in expected if count < _BY_CHANCE}
    return [genotypes.samples[sample] for sample in sorted(found)]


def _pure_samples(alike: IntArray, called: IntArray) -> list[tuple[int, float]]:
    """The samples that look pure, each with how many offspring should be as pure by chance.

    Both count chromosomes x samples.
    """
    pure = alike.sum(axis=0) > _PURE * called.sum(axis=0)
    if pure.all() or not pure.any():
        return []
    # Each chromosome's part in the share of a sample's calls that are of another genotype.
    weights = called.sum(axis=1, keepdims=True) / called.sum()
    parts = weights * (called - alike) / np.maximum(called, 1)
    found = []
    for sample in np.flatnonzero(pure).tolist():
        # A few calls are easily alike by chance.
        typed = called[:, sample] > np.median(called, axis=1) / 2
        progeny = parts[typed][:, ~pure | (np.arange(len(pure)) == sample)]
        chance = chance_of_sum(list(progeny), parts[typed, sample].sum())
        found.append((sample, len(pure) * chance))
    return found
