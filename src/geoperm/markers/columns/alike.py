"""Events that are about equally likely, so that one guess may serve them all."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.product import Product
from geoperm.kernels.shapes import describe_sums
from geoperm.kernels.sketch import Events

_STEP = 0.7  # about how far the logs of their chances may differ, by each of three traits


class Alike(NamedTuple):
    example: IntArray  # an event of each kind
    kind: IntArray  # of each event


def alike_events(product: Product, bounds: IntArray, events: Events) -> Alike:
    """For markers of one column. A kind has one part and, within a step, the same normal tail, the
    same first correction for skewness, and the same gain from the trait's most extreme value."""
    terms = np.empty((3, len(events.part)))
    for part, ((start, stop), values) in enumerate(zip(product.spans, product.values, strict=True)):
        own = np.flatnonzero(events.part == part)
        sums = describe_sums(product.basis[start:stop], values, bounds)[events.marker[own] - start]
        terms[:, own] = _terms(sums.T, events.direction[own, 0], values, product.threshold)
    codes = np.rint(terms.clip(-2000, 2000) / _STEP).astype(np.int64) % 8192
    code = events.part + len(product.values) * (codes[0] + 8192 * (codes[1] + 8192 * codes[2]))
    return Alike(*np.unique(code, return_index=True, return_inverse=True)[1:])


def _terms(sums: FloatArray, sign: FloatArray, values: FloatArray, threshold: float) -> FloatArray:
    mean, variance, third, least, greatest = sums
    spread = np.sqrt(np.maximum(variance, 1e-12))
    z = np.maximum(threshold - sign * mean, 0) / spread
    ends = np.multiply.outer([values.min(), values.max()], sign * np.array([least, greatest]))
    largest = ends.max(axis=(0, 1)) / spread  # of the terms that the sum can have
    return np.array([z * z / 2, sign * third / spread**3 * z**3 / 6, z * largest])
