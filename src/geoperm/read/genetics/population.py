"""Whether the samples are a cross of two parents at all."""

import numpy as np

from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.calls import as_numbers, spread_markers

_MARKERS_COMPARED = 5000
_LEAST_FREQUENCY = 0.05  # a rarer allele in a cross is an error, and says nothing of its breeding
_LARGEST_SQUARE = 9  # so that a few bad markers cannot decide


def is_unrelated(genotypes: GenotypeStore) -> bool:
    """Whether allele frequencies jump from marker to marker, as in a cohort or an outbred stock.

    In a cross every allele comes from one of two parents. So neighbouring markers have the same
    minor allele frequency but for sampling, even where selection or drift has moved it from a half.
    Their difference in standard errors then has a mean square of 1 if they are unlinked, and less
    if they are linked.
    """
    copies = as_numbers(spread_markers(genotypes, _MARKERS_COMPARED)[0])
    shares = copies / (1 if genotypes.kind == "binary" else 2)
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
