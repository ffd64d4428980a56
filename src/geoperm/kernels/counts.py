"""Count genotypes within strata. A set of samples is a column of bits, in 64-bit words."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Int32x3, Int64x1, UInt64x2, helper, kernel

count_bits: Any = intrinsic(
    lambda _, word: (word(word), lambda _context, builder, _signature, args: builder.ctpop(*args))
)


@helper
def _shared(sets: Array, k: int, strata: Array, s: int) -> np.int64:
    """Count the samples that are both in set k and in stratum s."""
    total = np.int64(0)
    for word in range(len(sets)):
        total += np.int64(count_bits(sets[word, k] & strata[word, s]))
    return total


@kernel
def count_genotypes(
    ones: UInt64x2, twos: UInt64x2, strata: UInt64x2, sizes: Int64x1
) -> tuple[Array, Array, Array]:
    """Count the genotypes 0, 1 and 2 of m markers in each stratum.

    `ones` and `twos` (words x m) hold the samples with those genotypes, and `twos` may have no
    words. `strata` (words x strata) holds each stratum's samples, and `sizes` their number.
    Returns the counts (m x strata x 3), the sum of each marker g in each stratum (m x strata), and
    each marker's sum of squares about its strata's means (m).
    """
    markers = ones.shape[1]
    counts = np.empty((markers, len(sizes), 3), np.int32)
    sums, squares = np.empty((markers, len(sizes))), np.zeros(markers)
    for k in range(markers):
        for s, size in enumerate(sizes):
            one, two = _shared(ones, k, strata, s), _shared(twos, k, strata, s)
            counts[k, s, 0], counts[k, s, 1], counts[k, s, 2] = size - one - two, one, two
            sums[k, s] = one + 2 * two
            squares[k] += one + 4 * two - sums[k, s] ** 2 / size
    return counts, sums, squares


@kernel
def count_pairs(ones: UInt64x2, strata: UInt64x2, counts: Int32x3, markers: Int64x1) -> Array:
    """Cross-tabulate each of the given two-genotype markers with the one before it.

    `ones` and `strata` are as for `count_genotypes`, and `counts` is its first result. The first
    marker is paired with itself. Returns markers x strata x 4, for the genotypes 11, 10, 01 and 00.
    """
    cells = np.empty((len(markers), counts.shape[1], 4), np.int32)
    for h, this in enumerate(markers):
        last = markers[max(h - 1, 0)]
        for s in range(counts.shape[1]):
            both = np.int64(0)
            for word in range(len(ones)):
                both += np.int64(count_bits(ones[word, this] & ones[word, last] & strata[word, s]))
            cells[h, s, 0], cells[h, s, 1] = both, counts[this, s, 1] - both
            cells[h, s, 2] = counts[last, s, 1] - both
            cells[h, s, 3] = counts[this, s, 0] - cells[h, s, 2]
    return cells


@kernel
def group_pairs(
    cells: Int32x3, typical_size: Int64x1, typical_apart: Int64x1
) -> tuple[Array, Array, Array]:
    """Group the markers that are alike in size and in their difference from the marker before.

    `cells` is the result of `count_pairs`. A marker's size is the number of samples with genotype
    1, and its difference is the number in which the pair disagree. Which genotype is which does not
    matter, so both are at most n / 2. `typical_size` and `typical_apart` round them to a grid.
    Returns each group's rounded difference and size (groups x 2), the distinct exact sizes, and the
    number of markers of each group and exact size (groups x sizes).
    """
    n = cells[0].sum()
    groups, sizes = np.empty((len(cells), 2), np.int64), np.empty(len(cells), np.int64)
    group_of, size_of = np.empty(len(cells), np.int64), np.empty(len(cells), np.int64)
    # The groups of one difference form a linked list, which starts at the latest.
    latest, earlier = np.full(n // 2 + 2, -1), np.empty(len(cells), np.int64)
    place, group_count, size_count = np.full(n // 2 + 1, -1), 0, 0
    for h in range(len(cells)):
        size = apart = 0
        for s in range(cells.shape[1]):
            size += cells[h, s, 0] + cells[h, s, 1]
            apart += cells[h, s, 1] + cells[h, s, 2]
        size, apart = min(size, n - size), typical_apart[min(apart, n - apart) if h else n // 2]
        group = latest[apart]
        while group >= 0 and groups[group, 1] != typical_size[size]:
            group = earlier[group]
        if group < 0:
            group, group_count = group_count, group_count + 1
            groups[group, 0], groups[group, 1] = apart, typical_size[size]
            earlier[group], latest[apart] = latest[apart], group
        if place[size] < 0:
            place[size], sizes[size_count], size_count = size_count, size, size_count + 1
        group_of[h], size_of[h] = group, place[size]
    members = np.zeros((group_count, size_count))
    for h in range(len(cells)):
        members[group_of[h], size_of[h]] += 1
    return groups[:group_count], sizes[:size_count], members
