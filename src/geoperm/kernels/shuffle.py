"""Direct permutation: uniform shuffles within strata, a bundle at a time."""

import math
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float64x1,
    Int64x1,
    Key,
    UInt32x1,
    allocating,
    helper,
    kernel,
)
from geoperm.kernels.lanes import LANES, lane_table, load, store
from geoperm.kernels.streams import fill_random, integer_below, open_stream, uniform
from geoperm.kernels.walk import Scoring, Walk, scan_bundle

# The pilot's bundles choose a trait's estimator, so they are the same with `reuse` as without.
_PILOT_BUNDLES = 4
# With `reuse`, this many bundles in a row are made from the same 64 shuffles.
_BUNDLES_SHARING = 64


class StratifiedValues(NamedTuple):
    """The n values that are shuffled, and the n samples that receive them, both by stratum."""

    values: Float32x1
    samples: UInt32x1  # These are the samples' rows in a table of shuffled values.
    bounds: Int64x1
    table_rows: int  # The table also has rows for the samples in which the trait is missing.


@kernel
def round_to_grid(
    y: Float64x1, bounds: Int64x1, largest: int
) -> tuple[Array, Array, Array, float, float]:
    """Round a trait to a grid on which every float32 sum S is exact, so that a walk cannot drift.

    y (n) has length 1, and is centred and ascending within each stratum. `largest` is the highest
    genotype. Five things are returned:

    - the rounded values (n), each stratum's most extreme first, as step 5 needs them;
    - the mean of each stratum's rounded values;
    - the running sums (n + 1) of the centred rounded values, in the order of y;
    - the factor by which rounding has scaled the trait;
    - a tolerance for whatever else rounding does to S.
    """
    rounded, largest_sum = np.empty(len(y)), 0.0
    for s in range(len(bounds) - 1):
        for i in range(bounds[s], bounds[s + 1]):
            rounded[i] = y[i] - y[(bounds[s] + bounds[s + 1]) // 2]  # This subtracts the median.
            largest_sum += largest * abs(rounded[i])
    grid = 2.0 ** (math.ceil(math.log2(1.001 * largest_sum)) - 24)

    values, means = np.empty(len(y), np.float32), np.zeros(len(bounds) - 1)
    sums, gain = np.zeros(len(y) + 1), 0.0
    for s in range(len(means)):
        low, high = bounds[s], bounds[s + 1] - 1
        members = range(low, high + 1)
        for i in members:
            rounded[i] = np.rint(rounded[i] / grid) * grid
            means[s] += rounded[i] / len(members)
        for i in members:
            if -rounded[low] >= rounded[high]:
                values[i], low = rounded[low], low + 1
            else:
                values[i], high = rounded[high], high - 1
        for i in members:
            rounded[i] -= means[s]
            sums[i + 1], gain = sums[i] + rounded[i], gain + rounded[i] * y[i]
    squares = 0.0
    for i in range(len(y)):
        squares += (rounded[i] - gain * y[i]) ** 2
    return values, means, sums, gain, largest * 3 * math.sqrt(squares) + 8 * grid


@allocating
def shuffle_into(trait: StratifiedValues, stream: Array, table: Array) -> None:
    """Write an independent uniform shuffle within strata into each column of the table.

    This is Fisher and Yates' algorithm, in its inside-out form.
    """
    values, samples, bounds, _ = trait
    words = np.empty(LANES // 2, np.uint64)
    bits = words.view(np.uint32)
    for s in range(len(bounds) - 1):
        stratum = samples[bounds[s] : bounds[s + 1]]
        for i in range(len(stratum)):
            fill_random(stream, words)
            row, value = stratum[i], values[bounds[s] + i]
            for lane in range(LANES):
                other = stratum[integer_below(bits[lane], i + 1)]
                table[row, lane] = table[other, lane]
                table[other, lane] = value


@kernel
def shuffled_bundle(trait: StratifiedValues, key: Key, bundle: int) -> Array:
    """Return that bundle of uniform shuffles of the values, as n x LANES."""
    table = lane_table(trait.table_rows)
    shuffle_into(trait, open_stream(key, bundle), table)
    return table


@helper
def _shuffle_rows(trait: StratifiedValues, stream: Array, source: Array, table: Array) -> None:
    """Copy `source` to `table` under one more shuffle, which is the same for every column."""
    _, samples, bounds, _ = trait
    for s in range(len(bounds) - 1):
        stratum = samples[bounds[s] : bounds[s + 1]]
        for i in range(len(stratum)):
            other = stratum[np.uint64(uniform(stream) * (i + 1))]
            store(table, stratum[i], load(table, other))
            store(table, other, load(source, stratum[i]))


@kernel
def shuffled_maxima(
    walk: Walk,
    scoring: Scoring,
    trait: StratifiedValues,
    reuse: bool,
    key: Key,
    first: int,
    bundles: int,
) -> Array:
    """Return the top score over all markers of each uniform shuffle, as bundles x LANES.

    With `reuse`, a shuffle is the product of two: its lane's, which many bundles share, and its
    bundle's, which the lanes share. Any two products differ in one factor, and so are independent.
    """
    maxima = np.empty((bundles, LANES), np.float32)
    table, shared = lane_table(trait.table_rows), lane_table(trait.table_rows if reuse else 0)
    for bundle in range(first, first + bundles):
        if not reuse or bundle < _PILOT_BUNDLES:
            shuffle_into(trait, open_stream(key, bundle), table)
        else:
            if bundle == max(first, _PILOT_BUNDLES) or bundle % _BUNDLES_SHARING == 0:
                shuffle_into(trait, open_stream(key, -1 - bundle // _BUNDLES_SHARING), shared)
            _shuffle_rows(trait, open_stream(key, bundle), shared, table)
        store(maxima, bundle - first, scan_bundle(walk, scoring, table)[0])
    return maxima
