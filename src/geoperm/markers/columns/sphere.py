"""Directions in the space of a marker's columns. Densities are relative to the uniform law."""

from functools import cache

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray

_LOGS = np.arange(0, 20, 1 / 64)  # of 1 + x, at which log M(x) is tabled


def anchor_directions(classes: FloatArray) -> FloatArray:
    """Markers x anchors x columns: where a skewed trait most easily scores high.

    Those are the directions that single out one class of samples, a genotype or a founder, and
    their opposites. `classes` has them at any length; an absent class takes the first column's.
    """
    anchors = classes.copy()
    anchors[np.linalg.norm(anchors, axis=2) < 1e-4, 0] = 1
    anchors /= np.linalg.norm(anchors, axis=2, keepdims=True)
    return np.concatenate([anchors, -anchors], axis=1)


def concentration(spread: FloatArray, width: int) -> FloatArray:
    """The rho of the spherical Cauchy law that has about that spread, in radians, on each axis."""
    return np.exp(-2 * np.arcsinh(spread * np.sqrt(width - 1) / 2))


def draw_cauchy(centres: FloatArray, rho: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The Moebius transform of a uniform direction (Kato and McCullagh, 2020)."""
    pull, uniform = rho[:, None] * centres, rng.standard_normal(centres.shape)
    moved = uniform / np.linalg.norm(uniform, axis=1, keepdims=True) + pull
    return ((1 - rho**2) / (moved**2).sum(axis=1))[:, None] * moved + pull


def cauchy_density(cosine: FloatArray, rho: FloatArray, width: int) -> FloatArray:
    """At that cosine from the centre."""
    return ((1 - rho**2) / ((1 - rho) ** 2 + 2 * rho * np.maximum(1 - cosine, 0))) ** (width - 1)


def log_sphere_mean(x: FloatArray, width: int) -> FloatArray:
    """log M(x) - x, where M(x) is the mean of exp(x cos) over all directions."""
    x, order = np.maximum(x, 1e-4), width / 2 - 1
    return special.gammaln(width / 2) + order * np.log(2 / x) + np.log(special.ive(order, x))


def log_share(along: FloatArray, length: FloatArray, width: int) -> FloatArray:
    """The density of a shuffle's share among directions; both arguments are S times theta.

    One column has just two directions, and the one that S points in takes all.
    """
    if width == 1:
        return np.where(along > 0, np.log(2), -np.inf)
    return along - length - np.interp(np.log1p(length), _LOGS, _log_sphere_table(width))


@cache
def _log_sphere_table(width: int) -> FloatArray:
    return log_sphere_mean(np.expm1(_LOGS), width)
