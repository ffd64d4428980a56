"""Plain permutation, LANES shuffles at a time."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Int64x1, Key, UInt32x1, allocating, helper, kernel
from geoperm.kernels.lanes import LANES, lane_table, load, store
from geoperm.kernels.streams import below, fill_random, open_stream, uniform
from geoperm.kernels.walk import Scoring, Walk, scan_lanes

_OWN_DEALS = 4  # blocks; these choose a trait's method, and are the same with `reuse` as without
_RUN = 64


class Deck(NamedTuple):
    """The values to deal out, and the samples that may receive them, stratum by stratum."""

    values: Float32x1
    samples: UInt32x1
    bounds: Int64x1  # stratum s is bounds[s] to bounds[s + 1]
    table_rows: int  # all samples, the unobserved too


@allocating
def deal(deck: Deck, stream: Array, table: Array) -> None:
    """Give each column its own shuffle within strata (Fisher and Yates, inside out)."""
    values, samples, bounds, _ = deck
    words = np.empty(LANES // 2, np.uint64)
    bits = words.view(np.uint32)
    for s in range(len(bounds) - 1):
        stratum = samples[bounds[s] : bounds[s + 1]]
        for i in range(len(stratum)):
            fill_random(stream, words)
            row, value = stratum[i], values[bounds[s] + i]
            for lane in range(LANES):
                other = stratum[below(bits[lane], i + 1)]
                table[row, lane] = table[other, lane]
                table[other, lane] = value


@kernel
def dealt(deck: Deck, key: Key, block: int) -> Array:
    """Samples x LANES."""
    table = lane_table(deck.table_rows)
    deal(deck, open_stream(key, block), table)
    return table


@helper
def _move_rows(deck: Deck, stream: Array, source: Array, table: Array) -> None:
    """Apply one more shuffle, the same to every column."""
    _, samples, bounds, _ = deck
    for s in range(len(bounds) - 1):
        stratum = samples[bounds[s] : bounds[s + 1]]
        for i in range(len(stratum)):
            other = stratum[np.uint64(uniform(stream) * (i + 1))]
            store(table, stratum[i], load(table, other))
            store(table, other, load(source, stratum[i]))


@kernel
def shuffled_maxima(
    walk: Walk, scoring: Scoring, deck: Deck, reuse: bool, key: Key, first: int, blocks: int
) -> Array:
    """The genome's top score in each of blocks x LANES shuffles.

    With `reuse`, a run of blocks shares one deal, and each moves its rows. Two shuffles then differ
    in their column or in that move, and either makes them independent.
    """
    maxima = np.empty((blocks, LANES), np.float32)
    table, dealt = lane_table(deck.table_rows), lane_table(deck.table_rows * reuse)
    for block in range(first, first + blocks):
        if not reuse or block < _OWN_DEALS:
            deal(deck, open_stream(key, block), table)
        else:
            if block == max(first, _OWN_DEALS) or block % _RUN == 0:
                deal(deck, open_stream(key, -1 - block // _RUN), dealt)
            _move_rows(deck, open_stream(key, block), dealt, table)
        store(maxima, block - first, scan_lanes(walk, scoring, table)[0])
    return maxima
