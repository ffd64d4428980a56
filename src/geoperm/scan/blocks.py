"""Blocks of like spread, within which a trait is shuffled where a free shuffle would mislead.

If some samples vary more than others, and certain alleles are mostly theirs, those alleles score
high by chance more often than a free shuffle allows. Both must hold (docs/method/adjusting.md).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.kernels.cuts import cut_levels
from geoperm.markers.interface import Design
from geoperm.null_model.linear import Model

_SPREAD_LEVEL = 0.01  # for each trait, over all axes along which the genotypes differ
_GENOTYPE_LEVEL = 0.01  # over all axes
_MARKERS_JUDGED = 256
_SHUFFLES = 500
_MOST_BLOCKS = 8
_SAMPLES_A_BLOCK = 16
_LEFT_WITHIN = 0.01  # of the fitted spread's variance; no more blocks are made than that takes


class Blocks(NamedTuple):
    labels: IntArray  # of the model's rows, from 0; a block lies within one stratum
    evidence: float  # the largest t of the trait's spread on an axis


def find_blocks(design: Design, y: FloatArray) -> Blocks | None:
    """For residuals y; None if a free shuffle serves."""
    model = design.model
    if not (model.basis.size or design.markers.has_kinship) or model.df < _SAMPLES_A_BLOCK:
        return None
    axes = design.axes
    sizes = _relative_sizes(design.shuffled_values(y), model)
    t = _t_statistics(sizes, axes, model)
    if t.max(initial=0) < -special.ndtri(_SPREAD_LEVEL / 2):
        return None
    differ = design.cached("axes of genotypes", lambda: _genotypes_differ(design))
    if not differ.any() or t[differ].max() < -special.ndtri(_SPREAD_LEVEL / 2 / differ.sum()):
        return None
    if design.markers.is_of_streamed and _is_chance(design, y, axes[:, differ], t[differ].max()):
        return None
    fitted = axes[:, differ] @ np.linalg.lstsq(axes[:, differ], sizes)[0]
    return Blocks(_cut(fitted, model), float(t[differ].max()))


def _relative_sizes(y: FloatArray, model: Model) -> FloatArray:
    """Strata are shuffled apart, so each is measured by its own mean size."""
    sizes = np.abs(y)
    means = model.stratum_means(sizes)[..., model.stratum]
    return (sizes - means) / (means + 1e-12)


def _t_statistics(sizes: FloatArray, axes: FloatArray, model: Model) -> FloatArray:
    """The size of the t of each axis, for one vector of sizes or for each row of a matrix."""
    return np.abs(sizes @ axes) * np.sqrt(model.df / (np.vecdot(sizes, sizes) + 1e-12))[..., None]


def _is_chance(design: Design, y: FloatArray, axes: FloatArray, t: float) -> bool:
    """Whether shuffles of the trait reach so large a t more often than the level allows.

    The normal tail puts several times too many skewed traits into blocks, above all if a few
    samples stand out on an axis. That does no harm, but in a streamed genome it takes much time.
    """
    model, rng = design.model, np.random.default_rng(0)
    orders = np.argsort(model.stratum + rng.random((_SHUFFLES, model.n), np.float32))
    shuffled = model.residuals(design.shuffled_values(y).astype(np.float32)[orders])
    by_chance = _t_statistics(_relative_sizes(shuffled, model), axes, model).max(axis=1)
    return bool(np.mean(by_chance >= t) > _SPREAD_LEVEL)


def _genotypes_differ(design: Design) -> BoolArray:
    """The axes along which samples' squared genotypes, their weights in a score, are not random.

    Each marker has a z for each axis. Their sum and their sum of squares are both tested, with
    the variances that the markers' correlations give them.
    """
    model, genotypes = design.model, design.markers.first_columns
    some = genotypes[:: len(genotypes) // _MARKERS_JUDGED + 1].take(model.rows, axis=1)
    weights = model.centred(np.square(model.centred(some.astype(np.float32))))
    lengths = np.linalg.norm(weights, axis=1)
    weights = weights[lengths > 1e-3] / lengths[lengths > 1e-3, None]
    if not len(weights):
        return np.zeros(design.axes.shape[1], dtype=bool)
    z = weights @ design.axes.astype(np.float32) * math.sqrt(model.n - len(model.sizes))
    alike = weights @ weights.T
    independent = 1 / np.mean(alike**2)
    p_of_squares = special.chdtrc(independent, independent * np.mean(z**2, axis=0))
    p_of_sum = special.ndtr(-np.abs(z.mean(axis=0)) / math.sqrt(max(alike.mean(), 1e-9))) * 2
    return np.minimum(p_of_squares, p_of_sum) < _GENOTYPE_LEVEL / 2 / z.shape[1]


def _cut(fitted: FloatArray, model: Model) -> IntArray:
    """Cuts fall in the gaps between clusters, so that groups stay whole."""
    fitted, labels = fitted.round(9), np.empty(model.n, dtype=np.int64)
    for stratum in range(len(model.sizes)):
        own = fitted[model.stratum == stratum]
        ascending, most = np.sort(own), min(max(len(own) // _SAMPLES_A_BLOCK, 2), _MOST_BLOCKS)
        cuts = cut_levels(ascending, 1, most, _LEFT_WITHIN * len(own) * own.var())
        level = ascending[cuts[1:-1]].searchsorted(own, "right")
        labels[model.stratum == stratum] = stratum * _MOST_BLOCKS + level
    return np.unique(labels, return_inverse=True)[1]
