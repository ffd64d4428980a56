"""The pairs of samples that may be alike, found without comparing every pair.

A random plane through the origin parts two vectors with a chance of their angle over pi. So each
sample gets a signature: the side that it lies on, of each of many planes. Sorting by a few of those
bits brings like samples together, and the rest of the signature screens the pairs that it brings.
"""

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray

_PLANES = 512
_SORTINGS = 200
_BITS_A_SORTING = 24
_NEIGHBOURS = 4  # A sample is compared with so many that follow it in a sorting.
_MOST_PARTED = 0.35  # This share of the planes part two samples whose correlation is 0.45.
_MOST_PAIRS = 30  # So many pairs are kept for each sample.
_SAMPLES_AT_ONCE = 4096


def correlated_pairs(values: FloatArray) -> IntArray:
    """Nearly all pairs of columns that correlate above 0.6, and some others; the lower first.

    Where such pairs abound, as on a short map, only the closest are kept.
    """
    rng, samples = np.random.default_rng(0), values.shape[1]
    planes = rng.standard_normal((_PLANES, len(values))).astype(values.dtype)
    starts = range(0, samples, _SAMPLES_AT_ONCE)
    sides = np.hstack([planes @ values[:, k : k + _SAMPLES_AT_ONCE] > 0 for k in starts])
    signatures = np.packbits(sides.T.copy(), axis=1).view(np.uint64).T.copy()  # words x samples
    # Each pair is a number, and those sort by how many planes part the pair.
    found: list[IntArray] = []
    most_parted, most_pairs = int(_MOST_PARTED * _PLANES), _MOST_PAIRS * samples
    for _ in range(_SORTINGS):
        keys = np.zeros(samples, np.uint32)
        for plane in rng.choice(_PLANES, _BITS_A_SORTING, replace=False):
            keys = keys << 1 | sides[plane]
        order = np.argsort(keys + rng.random(samples))  # The noise breaks ties anew each time.
        ordered = signatures.take(order, axis=1)
        for lag in range(1, _NEIGHBOURS + 1):
            parted = np.bitwise_count(ordered[:, lag:] ^ ordered[:, :-lag]).sum(0, np.uint16)
            places = np.flatnonzero(parted <= most_parted)
            lower, upper = np.sort([order[places], order[places + lag]], axis=0)
            found.append((parted[places].astype(np.int64) * samples + lower) * samples + upper)
        if sum(map(len, found)) > 2 * most_pairs:
            found = [_lowest(found, most_pairs)]
            if len(found[0]) == most_pairs:
                most_parted = int(found[0][-1]) // samples**2
    pairs = np.sort(_lowest(found, most_pairs) % samples**2)
    return np.column_stack(np.divmod(pairs, samples))


def _lowest(parts: list[IntArray], count: int) -> IntArray:
    """The `count` lowest distinct numbers, in rising order."""
    numbers = np.sort(np.concatenate(parts))
    return numbers[np.diff(numbers, prepend=-1) > 0][:count]
