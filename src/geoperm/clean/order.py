"""Order markers so that neighbours are correlated, without a map."""

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.data.store import GenotypeStore

_CANDIDATES = 6
_ROWS_AT_ONCE = 512


def marker_order(genotypes: GenotypeStore, choice: str) -> IntArray:
    """The order of the markers, by the map or by correlation.

    `auto` uses the map for the markers that are on it.
    """
    order = np.arange(len(genotypes))
    free = np.flatnonzero(genotypes.markers["pos"].isna() | (choice == "correlation"))
    if len(free) and choice != "map":
        order[free] = free[correlation_order(genotypes.read(free).calls)]
    return order


def correlation_order(genotypes: Array) -> IntArray:
    """Join the ends of chains of markers, the most correlated first, until one chain is left."""
    # It is slow to import, and most runs have a map.
    from scipy.cluster.hierarchy import DisjointSet

    centred = genotypes.astype(np.float32) - genotypes.mean(axis=1, keepdims=True, dtype=np.float32)
    centred = centred.reshape(len(centred), -1)  # Probabilities have a third axis.
    unit = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    neighbours: list[list[int]] = [[] for _ in unit]
    chains = DisjointSet(range(len(unit)))
    while chains.n_subsets > 1:
        ends = np.flatnonzero([len(beside) < 2 for beside in neighbours])
        for a, b in ends[_closest_pairs(unit[ends])].tolist():
            if len(neighbours[a]) < 2 and len(neighbours[b]) < 2 and chains.merge(a, b):
                neighbours[a].append(b)
                neighbours[b].append(a)
    order = [next(k for k, beside in enumerate(neighbours) if len(beside) < 2)]
    while len(order) < len(unit):
        order.append(next(k for k in neighbours[order[-1]] if k not in order[-2:]))
    return np.array(order)


def _closest_pairs(unit: FloatArray) -> IntArray:
    """Each row with its few most correlated rows, the strongest pairs first."""
    keep = min(_CANDIDATES, len(unit))
    partners, strengths = [], []
    for start in range(0, len(unit), _ROWS_AT_ONCE):
        # Rounded, so that the last bits of a matrix product do not decide between equals.
        strength = np.abs(unit[start : start + _ROWS_AT_ONCE].astype(float) @ unit.T).round(5)
        strength -= np.arange(len(unit)) * (1e-6 / len(unit))
        best = np.argpartition(strength, -keep, axis=1)[:, -keep:]
        partners.append(best.ravel())
        strengths.append(np.take_along_axis(strength, best, axis=1).ravel())
    pairs = np.column_stack([np.repeat(np.arange(len(unit)), keep), np.concatenate(partners)])
    return pairs[np.argsort(-np.concatenate(strengths), kind="stable")]
