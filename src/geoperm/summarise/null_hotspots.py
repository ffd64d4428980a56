"""The sizes of null hotspots of correlated traits, in a genome that is too large to shuffle.

A false peak of one trait is often one of other traits too. So a marker is arranged at random until
it is just significant for one trait, and the traits are counted for which it then is. If that is
c traits, such crowds are c times as likely to be met this way as a lone peak is.
"""

import math
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.null_model.linear import Model

_EVENTS = 2000
_HALVINGS = 12
_GENOMES = 999
_SCORES_AT_ONCE = 2**20


class Traits(NamedTuple):
    y: FloatArray  # These are traits x n residuals, each of length 1.
    cut: FloatArray  # Each trait's peak must pass this score.
    unit: IntArray  # These numbers ascend. The traits of a group count as one.


def null_hotspot_sizes(
    traits: Traits, model: Model, doses: FloatArray, chances: FloatArray, rng: np.random.Generator
) -> IntArray:
    """Simulate false peaks, and count how many units share each.

    For each, a random trait meets one of the markers x samples `doses`, picked by those `chances`.
    The genotypes are arranged until that trait just passes, and all the others are then scored.
    """
    first = rng.integers(len(traits.y), size=_EVENTS)
    y, cut = traits.y[first], traits.cut[first]
    # Peaks overshoot their cut, by about an exponential amount.
    aim = cut + rng.exponential(size=_EVENTS) * (1 - cut**2) / (model.df * cut)
    picked = doses[rng.choice(len(doses), _EVENTS, p=chances / chances.sum())][:, model.rows]
    ascending = np.array([g[model.ascending(g)] for g in picked])
    y *= rng.choice(np.array([-1, 1], np.float32), (_EVENTS, 1))
    noise = rng.logistic(size=y.shape).astype(np.float32) / math.sqrt(model.n)

    def arranged(share: FloatArray) -> FloatArray:
        order_by = np.arctan(share[:, None] * y + (1 - share[:, None]) * noise) + 4 * model.stratum
        g = np.empty_like(ascending)
        np.put_along_axis(g, order_by.argsort(axis=1), ascending, axis=1)
        g = model.residuals(g)
        return g / np.linalg.norm(g, axis=1, keepdims=True).clip(1e-6)

    low, high = np.zeros(_EVENTS, np.float32), np.ones(_EVENTS, np.float32)
    for _ in range(_HALVINGS):
        is_enough = np.einsum("ei,ei->e", arranged(middle := (low + high) / 2), y) >= aim
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    g = arranged(high)
    g = g[np.einsum("ei,ei->e", g, y) >= cut]
    starts = np.flatnonzero(np.diff(traits.unit, prepend=-1))
    pieces = np.array_split(g, len(g) * len(traits.y) // _SCORES_AT_ONCE + 1)
    passing = (np.abs(some @ traits.y.T) >= traits.cut * (1 - 1e-5) for some in pieces)
    sizes = np.concatenate([np.logical_or.reduceat(hits, starts, 1).sum(1) for hits in passing])
    return sizes.clip(1) if len(sizes) else np.ones(1, int)


def false_peaks(
    sizes: IntArray, expected: float, shares: FloatArray, rng: np.random.Generator
) -> IntArray:
    """Simulated genomes x bins, each genome with about that many units' peaks, in such crowds."""
    size, times = np.unique(sizes, return_counts=True)
    crowds = expected * times / len(sizes) / size
    parts = (
        k * rng.poisson(mean * shares, (_GENOMES, len(shares)))
        for k, mean in zip(size, crowds, strict=True)
    )
    return sum(parts, np.zeros((_GENOMES, len(shares)), dtype=int))
