"""Samples that are replicates of one line, told from their genotypes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.errors import InputError
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.calls import centred, chance_of_sum, spread_markers
from geoperm.read.log import Log, counted, listing

# A distance is two samples' mean squared difference, as a share of the usual one.
_CLOSE = 0.1  # 95% of calls agree, in a balanced binary cross
_NOISY = 0.25  # for replicates that were genotyped with many errors
_ROUNDING = 1e-4  # of a distance, which is computed in single precision
_BLOCK = 1000  # samples handled at once, to bound memory
_MARKERS_COMPARED = 2000
_SAMPLES_FOR_CHANCE = 200
_FEWEST_SHARED_CALLS = 50  # or most of the markers, on a smaller map
_LINKED_PARTS = 7  # how far three parts of one chromosome understate a chance, in an intercross
_MIX_UPS = 0.01  # of the samples: so few repeats hardly move a p-value
_MOST_BY_CHANCE = 0.01  # of all pairs: if more are close by chance, the map tells nothing


@dataclass(frozen=True)
class _Comparison:
    values: FloatArray  # markers x samples, centred, and scaled so that the usual distance is 1
    known: FloatArray

    def distances(self, these: slice, those: slice) -> FloatArray:
        """Infinite where two samples have too few calls in common."""
        sums, shared = self.sums(slice(None), these, those)
        fewest = min(_FEWEST_SHARED_CALLS, 0.6 * len(self.values))
        enough = shared >= max(fewest, float(np.median(shared)) / 3)
        return np.where(enough, sums / np.maximum(shared, 1), np.inf)

    def sums(
        self, markers: slice | IntArray, these: slice, those: slice
    ) -> tuple[FloatArray, FloatArray]:
        """Samples x samples: the sum of squared differences, and the number of its terms."""
        x, y = self.values[markers, these], self.values[markers, those]
        has_x, has_y = self.known[markers, these], self.known[markers, those]
        return np.maximum((x**2).T @ has_y + has_x.T @ y**2 - 2 * x.T @ y, 0), has_x.T @ has_y


def choose_lines(
    genotypes: GenotypeStore, given: pd.Series | None, log: Log, *, keep: bool
) -> pd.Series:
    """Each sample's line: as `given`, or as the genotypes show. With `keep`, each is its own."""
    alone = pd.Series(genotypes.samples, genotypes.samples, dtype="str")
    if given is None:
        lines = find_lines(genotypes, log)
    else:
        lines = _checked(given.reindex(genotypes.samples).fillna(alone), genotypes, log)
    shared = lines[lines.duplicated(keep=False)]
    if shared.empty:
        return alone
    members = listing((" = ".join(own.index) for _, own in shared.groupby(shared, sort=False)), 3)
    if given is None and genotypes.kind != "binary" and lines.duplicated().mean() < _MIX_UPS:
        log.warnings.append(
            f"{counted(len(shared), 'sample')} with nearly the same genotypes as another: "
            f"{members}. "
            "So few, among samples that are not inbred, are more likely mix-ups than replicates, "
            "and all are kept. Name the wrong ones in exclude_samples, or the lines in replicates."
        )
        return alone
    facts = (
        f"{counted(len(shared), 'sample')} are replicates of {counted(shared.nunique(), 'line')}"
    )
    if keep:
        log.warnings.append(
            f"{facts}, and are kept apart: {members}. Permutation takes samples to be "
            "exchangeable, so p-values are too small. Set replicates=auto."
        )
        return alone
    if lines.nunique() < 3:
        raise InputError(f"{facts}: {members}. That leaves too few lines to test a marker.")
    done = f"Line means are analysed, which makes {lines.nunique():,} samples of {len(lines):,}."
    if given is None:
        log.warnings.append(
            f"{facts}, going by their nearly identical genotypes: {members}. {done} If one is a "
            "mix-up instead, name it in exclude_samples."
        )
    else:
        log.recognised.append(f"{facts}: {members}. {done}")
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
    many_noisy = np.count_nonzero((distances >= _CLOSE) & (distances < _NOISY)) > len(samples) / 4
    for limit in (_NOISY, _CLOSE) if many_noisy else (_CLOSE,):
        if _stand_apart(distances, limit, expected):
            return alone.groupby(_components(pairs[distances < limit], len(samples))).transform(
                "first"
            )
    close, by_chance = pairs[distances < _CLOSE], expected(_CLOSE)
    if (
        len(close) > max(3 * by_chance, 5 * np.sqrt(by_chance))
        and len(chrom) >= _FEWEST_SHARED_CALLS
    ):
        log.warnings.append(
            f"{counted(len(close), 'pair')} of samples with nearly the same genotypes: "
            f"{listing(map(' = '.join, samples[close]))}. That may be chance or close kinship, so "
            "all are kept. If they are replicates, p-values are too small: name their lines in "
            "a table, replicates=FILE."
        )
    return alone


def _checked(lines: pd.Series, genotypes: GenotypeStore, log: Log) -> pd.Series:
    """The lines that the user gave, with a warning where the genotypes disagree."""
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
    return lines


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
    stretches = [np.flatnonzero(chrom == c) for c in np.unique(chrom)]
    if len(stretches) == 1:
        stretches = np.array_split(stretches[0], 3)
    some = slice(None, None, comparison.values.shape[1] // _SAMPLES_FOR_CHANCE + 1)
    parts: list[FloatArray] = []
    for markers in stretches:
        sums, shared = comparison.sums(markers, some, some)
        if (pairs := np.triu(shared > 0, 1)).any():
            parts.append(sums[pairs] / shared[pairs] * len(markers) / len(chrom))
    return parts


def _near_pairs(comparison: _Comparison) -> tuple[IntArray, FloatArray]:
    """The pairs that are within twice the distance of noisy replicates, and their distances."""
    pairs, distances = [], []
    for start in range(0, comparison.values.shape[1], _BLOCK):
        block = comparison.distances(slice(start, start + _BLOCK), slice(start, None))
        near = np.triu(block < 2 * _NOISY, 1)
        pairs.append(start + np.argwhere(near))
        distances.append(block[near])
    return np.concatenate(pairs), np.concatenate(distances)


def _stand_apart(distances: FloatArray, limit: float, expected: Callable[[float], float]) -> bool:
    """Whether the pairs within `limit` are far more than chance gives, and no mere tail."""
    close = distances[distances < limit]
    if not len(close):
        return False
    by_chance = expected(close.max() + _ROUNDING)
    beyond_chance = by_chance < (0.01 if len(close) < 3 else len(close) / 20)
    next_closest = np.count_nonzero((distances >= limit) & (distances < 1.5 * limit))
    return bool(beyond_chance and next_closest <= len(close))


def _components(pairs: IntArray, samples: int) -> IntArray:
    """A number for each group of samples that the pairs connect."""
    from scipy.sparse import coo_array, csgraph  # slow to import, and seldom needed

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(samples, samples))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])
