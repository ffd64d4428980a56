"""How often a profile r flips away from the best partition is significant, for every r."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Key, helper, kernel
from geoperm.kernels.lanes import absolute, count, lane_table, lanes, larger, load
from geoperm.kernels.shuffle import Deck, deal
from geoperm.kernels.streams import open_stream, uniform

ORDERS = 16


@helper
def _random_order(stream: Array, order: Array) -> None:
    for i in range(len(order)):
        other = int(uniform(stream) * (i + 1))
        order[i] = order[other]
        order[other] = i


@kernel
def count_captures(
    sums: Deck,
    sizes: Deck,
    start: float,
    shift: float,
    reach: int,
    key: Key,
    first: int,
    blocks: int,
) -> Array:
    """One row: of blocks x ORDERS x LANES flip orders, how many are significant after r flips.
    None is beyond `reach`.

    The decks hold what flipping each sample adds to a profile's sum S, which begins at `start`, and
    to its size m. S is scaled so that a profile is significant if (|S| - shift)^2 > m (n - m).

    A flip order is a product of three shuffles: its lane's, one of ORDERS more, and its block's.
    Any two such products are independent, so the counts have the mean and the variance that fully
    independent orders would give, for a small share of the shuffling.
    """
    n = len(sums.values)
    sum_change, size_change = lane_table(n), lane_table(n)
    deal(sums, open_stream(key, -1), sum_change)
    deal(sizes, open_stream(key, -1), size_change)
    first_excess = 0.0  # m - n / 2
    for change in sizes.values:
        first_excess -= change / 2
    orders, last = np.empty((ORDERS, n), np.uint32), np.empty(n, np.uint32)
    for index in range(ORDERS):
        _random_order(open_stream(key, -2 - index), orders[index])
    captured = np.zeros((1, n // 2 + 1), np.int64)
    for block in range(first, first + blocks):
        _random_order(open_stream(key, block), last)
        for index in range(ORDERS):
            total, excess = lanes(start), lanes(first_excess)
            for r in range(reach + 1):
                margin = larger(absolute(total) - shift, 0) if shift else total
                captured[0, r] += count(margin * margin + excess * excess > n * n / 4)
                total += load(sum_change, orders[index, last[r]])
                excess += load(size_change, orders[index, last[r]])
    return captured
