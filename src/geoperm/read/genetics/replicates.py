"""Which line each sample is of: as the user says, or as the genotypes prove.

Relatives are alike too. But they are alike in every degree, and differ in runs of markers.
Replicates stand apart from all other pairs, and differ at a marker here and there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.base.errors import InputError
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.calls import (
    centred,
    chance_of_sum,
    neighbours_r2,
    on_samples,
    spread_markers,
)
from geoperm.read.genetics.neighbours import correlated_pairs
from geoperm.read.log import Log, counted, listing

# A distance is two samples' mean squared difference, as a share of the usual one.
_CLOSE = 0.1  # At this distance, 95% of the calls agree in a balanced binary cross.
_NOISY = 0.25  # Replicates that were genotyped with many errors are within this distance.
# Replicates are sought below each of these distances in turn.
_LIMITS = (_NOISY, _CLOSE, 0.03, 0.01, 0.003)
_STRAGGLERS = 0.1  # For each pair below a limit, at most so many may lie just above it.
_LINKED = 0.15  # At this mean r², neighbouring markers show up one another's errors.
_DENSE = 20  # With so many markers to a chromosome, an inherited segment would span several.
# If more than this share of a pair's differences follow another, they are inherited.
_IN_RUNS = 0.2
_RUNS_BY_CHANCE = 2
_MANY_PAIRS = 3
_ROUNDING = 1e-4  # A distance is computed in single precision, and may be out by this much.
_BLOCK = 1000  # So many samples are handled at once, to bound memory.
_MARKERS_COMPARED = 2000
# Among more samples than this, only those pairs are compared that may be alike.
_ALL_PAIRS_UP_TO = 3000
_SAMPLES_FOR_CHANCE = 200
_FEWEST_SHARED_CALLS = 50  # On a smaller map, most of the markers are enough.
# In an intercross, three parts of one chromosome understate a chance by this factor.
_LINKED_PARTS = 7
_MIX_UPS = 0.01  # Repeats in less than this share of the samples hardly move a p-value.
# If more than this share of all pairs are close by chance, the map tells nothing.
_MOST_BY_CHANCE = 0.01


@dataclass(frozen=True)
class _Comparison:
    # They are markers x samples, centred, and scaled so that the usual distance is 1.
    values: FloatArray
    known: FloatArray

    def distances(self, these: slice, those: slice) -> FloatArray:
        """The distances between two runs of samples, which are infinite where too few calls are
        shared."""
        sums, shared = self.sums(slice(None), these, those)
        return self._means(sums, shared, float(np.median(shared)))

    def distances_of(self, pairs: IntArray) -> FloatArray:
        """The distance within each pair. `pairs` is pairs x their two samples."""
        values, known = np.ascontiguousarray(self.values.T), np.ascontiguousarray(self.known.T > 0)
        some = self.known[:, :: len(values) // _SAMPLES_FOR_CHANCE + 1]
        usual, found = float(np.median(some.T @ some)), []
        for block in np.array_split(pairs, len(pairs) // _BLOCK + 1):
            one, other = block.T
            both = known[one] & known[other]
            gaps = (values[one] - values[other]) * both
            found.append(self._means(np.vecdot(gaps, gaps), np.count_nonzero(both, axis=1), usual))
        return np.concatenate(found)

    def _means(self, sums: FloatArray, shared: Array, usually_shared: float) -> FloatArray:
        fewest = max(min(_FEWEST_SHARED_CALLS, 0.6 * len(self.values)), usually_shared / 3)
        return np.where(shared >= fewest, sums / np.maximum(shared, 1), np.inf)

    def sums(
        self, markers: slice | IntArray, these: slice, those: slice
    ) -> tuple[FloatArray, FloatArray]:
        """Samples x samples: the sum of squared differences, and the number of its terms."""
        x, y = self.values[markers, these], self.values[markers, those]
        has_x, has_y = self.known[markers, these], self.known[markers, those]
        return np.maximum((x**2).T @ has_y + has_x.T @ y**2 - 2 * x.T @ y, 0), has_x.T @ has_y


def choose_lines(
    genotypes: GenotypeStore, origins: pd.Series, given: pd.Series | None, log: Log
) -> pd.Series:
    """`origins` has each sample's name in the genotypes. Samples that share one are of one line."""
    if given is None:
        typed = on_samples(genotypes, {name: name for name in origins})
        lines = origins.map(_guessed_lines(typed, log))
        declared = origins
    else:
        lines = declared = given.reindex(origins.index).fillna(origins.map(given)).fillna(origins)
        _check_lines(lines, on_samples(genotypes, origins.to_dict()), log)
    if declared.duplicated().any():
        log.recognised.append(f"{_tally(declared)}: {_members(declared)}.")
    return lines.astype("str")


def _tally(lines: pd.Series) -> str:
    shared = lines[lines.duplicated(keep=False)]
    return f"{counted(len(shared), 'sample')} are replicates of {counted(shared.nunique(), 'line')}"


def _members(lines: pd.Series) -> str:
    shared = lines[lines.duplicated(keep=False)]
    return listing(
        (" = ".join(members.index) for _, members in shared.groupby(shared, sort=False)), 3
    )


def _guessed_lines(genotypes: GenotypeStore, log: Log) -> pd.Series:
    lines = find_lines(genotypes, log)
    if not lines.duplicated().any():
        return lines
    if genotypes.kind != "binary" and lines.duplicated().mean() < _MIX_UPS:
        log.warnings.append(
            f"{counted(lines.duplicated(keep=False).sum(), 'sample')} with nearly the same "
            f"genotypes as another: {_members(lines)}. "
            "So few, among samples that are not inbred, are more likely mix-ups than replicates, "
            "and all are kept. Name the wrong ones in exclude_samples, or the lines in replicates."
        )
        return lines.index.to_series()
    log.warnings.append(
        f"{_tally(lines)}, going by their nearly identical genotypes: {_members(lines)}. If one is "
        "a mix-up instead, name it in exclude_samples. If they are distinct but close kin, set "
        "replicates=keep. To say which line each is of, give replicates=FILE."
    )
    return lines


def find_lines(genotypes: GenotypeStore, log: Log) -> pd.Series:
    """Each sample's line, named after its first member. Doubtful likenesses only get a warning."""
    samples = np.array(genotypes.samples, dtype=object)
    alone = pd.Series(samples, samples, dtype="str")
    comparison, chrom = _compare(genotypes)
    parts = _parts_of_distances(comparison, chrom)
    if chance_of_sum(parts, _CLOSE) > _MOST_BY_CHANCE:
        log.recognised.append(
            "The map is too short to show whether samples are replicates of a line. If some are, "
            "give a table of their lines as replicates=FILE."
        )
        return alone

    def expected(distance: float) -> float:
        """How many pairs would be so close if no two samples were of one line."""
        allowance = _LINKED_PARTS if (chrom == chrom[0]).all() else 1
        return allowance * chance_of_sum(parts, distance) * len(samples) * (len(samples) - 1) / 2

    pairs, distances = _near_pairs(comparison)
    line: IntArray = np.arange(len(samples))
    is_dense = chrom.min() >= 0 and len(chrom) >= _DENSE * len(np.unique(chrom))
    for limit in _LIMITS:
        if not _stand_apart(distances, limit, expected):
            continue
        close = pairs[distances < limit]
        runs = _excess_of_runs(comparison, close)
        if runs.sum() > _RUNS_BY_CHANCE:
            # This is a family, though some of its pairs differ too little to show it.
            continue
        found = _components(close[runs <= _RUNS_BY_CHANCE], len(samples))
        if len(close) >= _MANY_PAIRS:
            is_proven = limit <= _CLOSE or _are_linked(comparison, found)
            is_proven = is_proven or (is_dense and not _share_differences(comparison, found))
        elif np.ptp(chrom):  # A stray pair may be only the closest of many relatives.
            is_proven = limit == _LIMITS[-1] or _are_linked(comparison, found)
        else:  # Along a lone chromosome, even strangers may agree.
            is_proven = limit == _LIMITS[-1] and chrom[0] < 0
        if is_proven:
            line = found
            break
    close = pairs[(distances < _CLOSE) & (line[pairs[:, 0]] != line[pairs[:, 1]])]
    by_chance = expected(_CLOSE)
    if (
        len(close) > max(3 * by_chance, 5 * np.sqrt(by_chance))
        and len(chrom) >= _FEWEST_SHARED_CALLS
    ):
        log.warnings.append(
            f"{counted(len(close), 'pair')} of samples with nearly the same genotypes: "
            f"{listing(map(' = '.join, samples[close]))}. That may be chance or close kinship, so "
            "all are kept, and a kinship allows for them if they are enough to matter. If they "
            "are replicates, name their lines in a table, replicates=FILE."
        )
    return alone.groupby(line).transform("first")


def _check_lines(lines: pd.Series, genotypes: GenotypeStore, log: Log) -> None:
    """Warn where the genotypes disagree with the lines that the user gave."""
    if not lines.duplicated().any():
        raise InputError(
            f"replicates: gives no two of the samples ({listing(lines.index, 3)}) the same line. "
            "Use the samples' names in it, or leave replicates unset."
        )
    comparison, _ = _compare(genotypes)
    first = pd.Series(range(len(lines))).groupby(lines.to_numpy()).transform("first").to_numpy()
    both = comparison.known * comparison.known[:, first]
    sums = ((comparison.values - comparison.values[:, first]) ** 2 * both).sum(axis=0)
    if unlike := list(lines.index[sums > 2 * _NOISY * both.sum(axis=0)]):
        log.warnings.append(
            f"{counted(len(unlike), 'sample')} whose genotypes are unlike those of the first of "
            f"their line: {listing(unlike)}. Check replicates, or name them in exclude_samples."
        )


def _compare(genotypes: GenotypeStore) -> tuple[_Comparison, IntArray]:
    calls, chrom = spread_markers(genotypes, _MARKERS_COMPARED)
    values, known = centred(calls)
    usual = 2 * np.vdot(values, values) / max(known.sum(), 1)
    return _Comparison(values / np.sqrt(usual or 1), known), chrom


def _parts_of_distances(comparison: _Comparison, chrom: IntArray) -> list[FloatArray]:
    """For each chromosome, what it adds to the distance of each of many pairs of samples.

    A map of one chromosome, or of none, is cut in three instead. Those parts are linked, so they
    understate the chance of a likeness.
    """
    segments = [np.flatnonzero(chrom == c) for c in np.unique(chrom)]
    if len(segments) == 1:
        segments = np.array_split(segments[0], 3)
    some = slice(None, None, comparison.values.shape[1] // _SAMPLES_FOR_CHANCE + 1)
    parts: list[FloatArray] = []
    for markers in segments:
        sums, shared = comparison.sums(markers, some, some)
        if (pairs := np.triu(shared > 0, 1)).any():
            parts.append(sums[pairs] / shared[pairs] * len(markers) / len(chrom))
    return parts


def _near_pairs(comparison: _Comparison) -> tuple[IntArray, FloatArray]:
    """The pairs that are within twice the distance of noisy replicates, and their distances."""
    if comparison.values.shape[1] > _ALL_PAIRS_UP_TO:
        candidates = correlated_pairs(comparison.values)
        theirs = comparison.distances_of(candidates)
        return candidates[theirs < 2 * _NOISY], theirs[theirs < 2 * _NOISY]
    pairs, distances = [], []
    for start in range(0, comparison.values.shape[1], _BLOCK):
        block = comparison.distances(slice(start, start + _BLOCK), slice(start, None))
        near = np.triu(block < 2 * _NOISY, 1)
        pairs.append(start + np.argwhere(near))
        distances.append(block[near])
    return np.concatenate(pairs), np.concatenate(distances)


def _stand_apart(distances: FloatArray, limit: float, expected: Callable[[float], float]) -> bool:
    """Whether the pairs within `limit` are far more than chance gives, with a gap above them."""
    close = distances[distances < limit]
    if not len(close):
        return False
    by_chance = expected(close.max() + _ROUNDING)
    if by_chance >= (0.01 if len(close) < _MANY_PAIRS else len(close) / 20):
        return False
    reach = min(3 * limit, 1.5 * _NOISY)
    stragglers = np.count_nonzero((distances >= limit) & (distances < reach))
    return bool(stragglers <= _STRAGGLERS * len(close) + min(3 * expected(reach), len(close)))


def _excess_of_runs(comparison: _Comparison, pairs: IntArray) -> FloatArray:
    """How many more of each pair's differences follow another than errors could explain."""
    values, known = comparison.values.T, comparison.known.T > 0
    found = []
    for some in np.array_split(pairs, len(pairs) // _BLOCK + 1):
        one, other = some.T
        differs = (np.abs(values[one] - values[other]) > 0.5) & known[one] & known[other]
        count, adjacent = differs.sum(axis=1), (differs[:, 1:] & differs[:, :-1]).sum(axis=1)
        found.append(adjacent - count * (_IN_RUNS + count / differs.shape[1]))
    return np.concatenate(found)


def _are_linked(comparison: _Comparison, line: IntArray) -> bool:
    """Whether neighbouring markers go together among the lines. Only then can scattered
    differences be known for errors, since no crossovers would give them."""
    values = comparison.values[:, np.unique(line, return_index=True)[1]]
    squares = neighbours_r2(values)
    return bool(squares.sum() > len(squares) * (_LINKED + 1 / values.shape[1]))


def _share_differences(comparison: _Comparison, line: IntArray) -> bool:
    """Whether members of a line depart from it at the same markers, as those of a family would."""
    observed = expected = 0.0
    for number in np.flatnonzero(np.bincount(line) > 3):
        values, known = comparison.values[:, line == number], comparison.known[:, line == number]
        departures = ((np.abs(values - np.median(values, axis=1)[:, None]) > 0.5) * known).sum(1)
        observed += departures @ (departures - 1)
        expected += departures.sum() ** 2 / len(departures)
    return bool(observed > 2 * expected)


def _components(pairs: IntArray, samples: int) -> IntArray:
    """A number for each group of samples that the pairs connect."""
    from scipy.sparse import coo_array, csgraph  # It is slow to import, and seldom needed.

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(samples, samples))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])
