"""A genome, a few thousand markers at a time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.data.store import GenotypeStore
from geoperm.kernels.doses import centred_calls
from geoperm.markers.build import expected_genotypes

_CALLS_AT_ONCE = 2**20
# A matrix product needs this many markers to be efficient.
_FEWEST_MARKERS = 512


def chunks(store: GenotypeStore, starts: Sequence[int] = (0,)) -> Iterator[IntArray]:
    """Yield the rows of each chunk of markers. No chunk straddles one of the `starts`."""
    step = max(_CALLS_AT_ONCE // len(store.samples), _FEWEST_MARKERS)
    for start, stop in pairwise([*starts, len(store)]):
        yield from (np.arange(first, min(first + step, stop)) for first in range(start, stop, step))


def read_doses(store: GenotypeStore, rows: IntArray) -> FloatArray:
    """Read m x all samples, centred so that sums of squares lose little to rounding."""
    if store.calls.dtype == np.int8:
        return centred_calls(np.ascontiguousarray(store.calls.read(rows)))
    doses = expected_genotypes(store.read_calls(rows)).astype(np.float32, copy=False)
    doses -= (doses @ np.full(doses.shape[1], 1 / doses.shape[1], np.float32))[:, None]
    return doses
