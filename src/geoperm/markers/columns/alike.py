"""Events that are about equally likely, so that one guess may serve them all."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.product import Product
from geoperm.kernels.shapes import describe_sums
from geoperm.kernels.sketch import Events

_STEP = 0.7  # about how far the logs of their chances may differ, by each of four terms
_APART = 0.1  # one less the correlation of a column, between the ends of a run
_MANY_SITES = 2000
_FAR, _CODES = 1400, 4096


class Alike(NamedTuple):
    example: IntArray  # an event of each kind
    kind: IntArray  # of each event


def alike_events(product: Product, bounds: IntArray, events: Events) -> Alike:
    """For markers of one column. A kind has one part and, within a step, the same normal tail,
    corrections for skewness and kurtosis, and gain from the trait's most extreme value."""
    terms = np.empty((4, len(events.part)))
    for part, values in enumerate(product.values):
        own = np.flatnonzero(events.part == part)
        markers, place = np.unique(events.marker[own], return_inverse=True)
        sums = describe_sums(product.basis, markers, values, bounds)[place]
        terms[:, own] = _terms(sums.T, events.direction[own, 0], values, product.threshold)
    code = events.part.astype(np.int64)
    for own in np.rint(terms.clip(-_FAR, _FAR) / _STEP).astype(np.int64):
        code = code * _CODES + own % _CODES
    return Alike(*np.unique(code, return_index=True, return_inverse=True)[1:])


def _terms(sums: FloatArray, sign: FloatArray, values: FloatArray, threshold: float) -> FloatArray:
    mean, variance, third, fourth, least, greatest = sums
    spread = np.sqrt(np.maximum(variance, 1e-12))
    z = np.maximum(threshold - sign * mean, 0) / spread
    tilt = z.astype(float) / spread
    ends = np.multiply.outer([values.min(), values.max()], sign * np.array([least, greatest]))
    largest = ends.max(axis=(0, 1)) / spread  # of the terms that the sum can have
    return np.array([z * z / 2, sign * third * tilt**3 / 6, fourth * tilt**4 / 24, z * largest])


def alike_neighbours(basis: FloatArray, part: IntArray, marker: IntArray) -> Alike:
    """For sites of several columns. On a dense map, a run of them is nearly one marker."""
    if len(marker) < _MANY_SITES:
        return Alike(np.arange(len(marker)), np.arange(len(marker)))
    lengths = np.sqrt(np.vecdot(basis, basis)).clip(1e-9)
    cosines = np.vecdot(basis[1:], basis[:-1]) / (lengths[1:] * lengths[:-1])
    run = (np.append(0, np.cumsum(1 - cosines.min(axis=1), dtype=float)) // _APART)[marker]
    is_first = (np.diff(run, prepend=-1) != 0) | (np.diff(part, prepend=-1) != 0)
    return Alike(np.flatnonzero(is_first), is_first.cumsum() - 1)
