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
_LINKED = 0.15  # Where neighbouring markers have this correlation, a level's lack of it would show.
# A response to frequency below the first is as good as none. A genotype's is above the second.
_FLAT, _STEEP = 0.1, 0.6
_FEWEST_MARKERS = 30  # It takes so many markers to call a response flat.
_COMMON = 0.15  # A level in this share of the calls is common.
_MEDIAN_SQUARE = 0.455  # This is the median of the square of a standard normal variable.
_MOST_MISSING = 1 / 3  # A code in more than this share of the calls is a genotype.


def some_calls(levels: CallMatrix) -> IntArray:
    """A run of markers, in evenly spaced samples."""
    step = levels.shape[1] // _SAMPLES_COMPARED + 1
    return levels.take(np.s_[:_MARKERS_COMPARED]).per_marker(lambda block: block[:, ::step])


class Evidence:
    """The evidence in m x n calls, whose levels 0, 1 and 2 are in the order of their numbers."""

    def __init__(self, levels: CallMatrix) -> None:
        calls = some_calls(levels)
        counts = class_counts(calls)
        self._counts = counts[(counts > 0).sum(axis=1) > 1]  # Only the markers that vary are kept.
        self._shares = counts.sum(axis=0) / max(counts.sum(), 1)
        self._noise = 1 / np.sqrt(calls.size)  # This is the standard error of a correlation.
        self._linkage = np.array([_linkage(calls, level) for level in range(3)])

    def is_against(self, level: int) -> bool:
        """Whether the level lacks what the two others show that a genotype would have here."""
        if self._follows_frequency(level):
            return False
        if self._is_unlinked(level):
            return True
        return not self._is_linked(level) and self._ignores_frequency(level)

    def is_for(self, level: int) -> bool:
        """Whether the level has something that only a genotype is likely to have."""
        first, _, last = self._counts.sum(axis=0)
        is_balanced = abs(first - last) <= _CERTAIN_Z * np.sqrt(first + last)
        return not self.is_against(level) and bool(
            self._is_linked(level)
            or self._follows_frequency(level)
            or self._is_in_equilibrium()
            or (is_balanced and self._is_symmetric())
            or self._shares[level] > _MOST_MISSING
            # It is too rare for an allele, but not for a heterozygote.
            or self._shares[1] < _COMMON
        )

    def _follows_frequency(self, level: int) -> bool:
        slope, error = self._response_to_frequency(level)
        return slope > max(_FLAT, 2.5 * error)

    def _ignores_frequency(self, level: int) -> bool:
        """Whether its share stays the same, although the other two levels' vary enough to tell."""
        if len(self._counts) < _FEWEST_MARKERS or np.delete(self._shares, level).min() < _COMMON:
            return False
        if level == 1 and (self._shares[1] > _MOST_MISSING or self._is_in_equilibrium()):
            return False
        if level != 1 and self._is_symmetric():
            return False
        others = np.delete(self._counts, level, axis=1)
        dispersion = _median_square(others, others[:, 0].sum() / others.sum()) / _MEDIAN_SQUARE
        slope, error = self._response_to_frequency(level)
        is_flat = abs(slope) < max(_FLAT, 2.5 * error) and slope + _CERTAIN_Z * error < _STEEP
        # Near a half, heterozygotes hardly respond, so their frequencies must vary more.
        return is_flat and dispersion > (10 if level == 1 else 3)

    def _is_in_equilibrium(self) -> bool:
        observed, expected = self._counts[:, 1].sum(), equilibrium_counts(self._counts)[:, 1].sum()
        return bool(abs(observed - expected) <= _CERTAIN_Z * np.sqrt(expected / 2))

    def _is_linked(self, level: int) -> bool:
        least = max(_CERTAIN_Z * self._noise, np.delete(self._linkage, level).min() / 4, 0.02)
        return bool(self._linkage[level] > least)

    def _is_unlinked(self, level: int) -> bool:
        """Whether it alone of the three says nothing of the next marker."""
        linkage, others = self._linkage[level], np.delete(self._linkage, level).min()
        if others < max(_LINKED, 6 * self._noise) or linkage > others / 8:
            return False
        # A true heterozygote's linkage is about the square of the alleles'.
        return level != 1 or bool(linkage + _CERTAIN_Z * self._noise < others**2)

    def _is_symmetric(self) -> bool:
        """Whether the homozygotes are equally common at most markers, as in a cross."""
        return _median_square(self._counts[:, [0, 2]], 0.5) < 2 * _MEDIAN_SQUARE

    def _response_to_frequency(self, level: int) -> tuple[float, float]:
        """The slope of the level's share on the share that the other two predict, and its standard
        error. Both shares are relative to their means, so it is near 1 for a genotype."""
        counts = self._counts
        if level == 1:
            predicted = counts[:, 0] * counts[:, 2] / (counts[:, 0] + counts[:, 2]) ** 2
        else:  # By Hardy and Weinberg, this is the square of the allele's frequency.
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
    # A poor sample misses calls everywhere, which is no linkage.
    has = known * (has - has.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    bias = -1 / len(calls)  # Taking out those means causes this bias.
    return float(np.vdot(has[1:], has[:-1]) / max(np.vdot(has, has), 1)) - bias


def _median_square(pairs: IntArray, share: float) -> float:
    """The median squared binomial z-score with which m x 2 counts depart from the first's share."""
    totals = pairs.sum(axis=1)
    squares = (pairs[:, 0] - share * totals) ** 2 / (totals * share * (1 - share))
    return float(np.median(squares)) if len(squares) else 0
