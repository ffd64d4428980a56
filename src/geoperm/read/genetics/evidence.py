"""Whether each of three numbers behaves as a genotype does, or as a code for missing does.

A genotype runs on from one marker to the next, and is common where its alleles are. A missing call
does neither.
"""

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.data.matrix import CallMatrix
from geoperm.read.genetics.calls import class_counts, equilibrium_counts

_MARKERS_COMPARED = 2000
_SAMPLES_COMPARED = 1000
_CERTAIN_Z = 4
_LINKED = 0.15  # the correlation of neighbouring markers at which its absence would show
_FLAT = 0.25  # a response to frequency below this is none
_COMMON = 0.05  # of the calls
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_MOST_MISSING = 0.4  # of the calls: a middle code that is commoner is a heterozygote


def some_calls(levels: CallMatrix) -> IntArray:
    """A run of markers, in evenly spaced samples."""
    step = levels.shape[1] // _SAMPLES_COMPARED + 1
    return levels.take(np.s_[:_MARKERS_COMPARED]).per_marker(lambda block: block[:, ::step])


class Evidence:
    """Of markers x samples, with the levels 0, 1 and 2 in the order of their numbers."""

    def __init__(self, levels: CallMatrix) -> None:
        calls = some_calls(levels)
        counts = class_counts(calls)
        self._counts = counts[(counts > 0).sum(axis=1) > 1]  # of the markers that vary
        self._shares = counts.sum(axis=0) / max(counts.sum(), 1)
        self._noise = 1 / np.sqrt(calls.size)  # of a correlation
        self._linkage = np.array([_linkage(calls, level) for level in range(3)])

    def is_against(self, level: int) -> bool:
        """Whether the level lacks what the two others show that a genotype would have here."""
        slope, error = self._response_to_frequency(level)
        if slope > _CERTAIN_Z * error and slope > _FLAT:
            return False
        others = np.delete(self._linkage, level).min()
        if others > max(_LINKED, 6 * self._noise) and self._linkage[level] < others / 8:
            return True
        if self._is_linked(level) or np.delete(self._shares, level).min() < _COMMON:
            return False
        if self._shares[1] > _MOST_MISSING if level == 1 else self._is_symmetric():
            return False
        return self._frequencies_vary(level) and abs(slope) + _CERTAIN_Z * error < _FLAT

    def is_for(self, level: int) -> bool:
        """Whether the level has something that only a genotype is likely to have."""
        if self.is_against(level):
            return False
        slope, error = self._response_to_frequency(level)
        observed, expected = self._counts[:, 1].sum(), equilibrium_counts(self._counts)[:, 1].sum()
        in_equilibrium = abs(observed - expected) <= _CERTAIN_Z * np.sqrt(expected / 2)
        follows_frequency = slope > _CERTAIN_Z * error
        first, _, last = self._counts.sum(axis=0)
        is_balanced = self._is_symmetric() and abs(first - last) <= _CERTAIN_Z * np.sqrt(
            first + last
        )
        return bool(self._is_linked(level) or follows_frequency or in_equilibrium or is_balanced)

    def _is_linked(self, level: int) -> bool:
        least = max(_CERTAIN_Z * self._noise, np.delete(self._linkage, level).min() / 4, 0.02)
        return bool(self._linkage[level] > least)

    def _is_symmetric(self) -> bool:
        """Whether the homozygotes are equally common at most markers, as in a cross."""
        return _median_square(self._counts[:, [0, 2]], 0.5) < 2 * _MEDIAN_SQUARE

    def _frequencies_vary(self, level: int) -> bool:
        """Whether the other two levels' shares differ between markers, beyond sampling."""
        others = np.delete(self._counts, level, axis=1)
        return _median_square(others, others[:, 0].sum() / others.sum()) > 3 * _MEDIAN_SQUARE

    def _response_to_frequency(self, level: int) -> tuple[float, float]:
        """The slope of the level's share on the share that the other two predict, and its standard
        error. Both shares are relative to their means, so it is near 1 for a genotype."""
        counts = self._counts
        if level == 1:
            predicted = counts[:, 0] * counts[:, 2] / (counts[:, 0] + counts[:, 2]) ** 2
        else:  # the allele's frequency, by Hardy and Weinberg, and then its square
            predicted = (counts[:, 1] / (counts[:, 1] + 2 * counts[:, 2 - level])) ** 2
        observed = counts[:, level] / counts.sum(axis=1)
        if len(counts) < 10 or not np.ptp(predicted) or not observed.any():
            return 0, np.inf
        x, y = predicted / predicted.mean() - 1, observed / observed.mean() - 1
        slope = x @ y / (x @ x)
        return float(slope), float(np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / (x @ x)))


def _linkage(calls: IntArray, level: int) -> float:
    """The correlation between having the level at a marker and having it at the next."""
    known = calls >= 0
    has: FloatArray = (calls == level).astype(np.float32)
    has = known * (
        has - has.sum(axis=1, keepdims=True) / np.maximum(known.sum(1, keepdims=True), 1)
    )
    if level != 1:  # a poor sample misses many calls, but an outbred one is heterozygous at many
        has = known * (has - has.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    return float(np.vdot(has[1:], has[:-1]) / max(np.vdot(has, has), 1))


def _median_square(pairs: IntArray, share: float) -> float:
    """Of the binomial z-scores with which markers' two counts depart from the first's share."""
    totals = pairs.sum(axis=1)
    squares = (pairs[:, 0] - share * totals) ** 2 / (totals * share * (1 - share))
    return float(np.median(squares)) if len(squares) else 0
