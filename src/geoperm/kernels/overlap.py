"""The share of partitions that are within r of one profile, and beyond r of the one before it.

These are the terms of the serial count C_U(r) / N_p (docs/method/geometric.md). Two profiles split
a stratum into the cells 11, 10, 01 and 00. Say that a random partition has j of its ones among the
first profile's ones, and j + delta among the other's. These fix both distances. Given j, delta is
the difference of two independent hypergeometric counts. The law of j is kept as logarithms, since
it spans hundreds of orders of magnitude. That of delta given j does not.
"""

import math

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Int32x3, Int64x1, Int64x2, allocating, helper, kernel

# Terms that are this much smaller than the largest are left out.
_NEGLIGIBLE = 1e-9


@helper
def _hypergeometric(
    marked: int, unmarked: int, drawn: int, pmf: Array, floor: float
) -> tuple[int, int]:
    """Write the hypergeometric law of the number of marked draws to `pmf`.

    Return the range in which it is above `floor` times its mode. Only that range is written.
    """
    low = high = (drawn + 1) * (marked + 1) // (marked + unmarked + 2)
    pmf[low] = total = 1.0
    while high < min(marked, drawn) and pmf[high] > floor:
        ratio = (marked - high) * (drawn - high) / ((high + 1) * (unmarked - drawn + high + 1))
        pmf[high + 1] = pmf[high] * ratio
        high += 1
        total += pmf[high]
    while low > max(0, drawn - unmarked) and pmf[low] > floor:
        ratio = low * (unmarked - drawn + low) / ((marked - low + 1) * (drawn - low + 1))
        pmf[low - 1] = pmf[low] * ratio
        low -= 1
        total += pmf[low]
    for x in range(low, high + 1):
        pmf[x] /= total
    return low, high + 1


@allocating
def _stratum_law(cells: Array, split: int, log_factorial: Array) -> tuple[Array, Array]:
    """Return log P(j), and P(delta | j), for a uniform partition of one stratum with `split` ones.

    `cells` has the stratum's four sizes. Delta is counted from minus the size of cell 10.
    """
    both, only_this, only_last, neither = cells[0], cells[1], cells[2], cells[3]
    ones, zeros = both + only_this, only_last + neither
    log_p = np.full(split + 1, -np.inf)
    given = np.zeros((split + 1, only_this + only_last + 1))
    lost, gained = np.empty(only_this + 1), np.empty(only_last + 1)
    f = log_factorial
    constant = f[ones] + f[zeros] + f[split] + f[ones + zeros - split] - f[ones + zeros]
    for j in range(max(0, split - zeros), min(ones, split) + 1):
        log_p[j] = constant - f[j] - f[ones - j] - f[split - j] - f[zeros - split + j]
        lost_from, lost_to = _hypergeometric(only_this, both, j, lost, _NEGLIGIBLE)
        gained_from, gained_to = _hypergeometric(only_last, neither, split - j, gained, _NEGLIGIBLE)
        for x in range(lost_from, lost_to):
            for z in range(np.uint64(gained_from), np.uint64(gained_to)):
                given[j, np.uint64(only_this - x) + z] += lost[x] * gained[z]
    return log_p, given


@allocating
def _add_stratum(log_a: Array, given_a: Array, log_b: Array, given_b: Array) -> tuple[Array, Array]:
    """Return the same two laws for the sum over two independent sets of samples, a and b."""
    log_p = np.full(len(log_a) + len(log_b) - 1, -np.inf)
    given = np.zeros((len(log_p), given_a.shape[1] + given_b.shape[1] - 1))
    for j in range(len(log_p)):
        ways = range(max(0, j - len(log_b) + 1), min(j + 1, len(log_a)))
        top, total = -np.inf, 0.0
        for a in ways:
            top = max(top, log_a[a] + log_b[j - a])
        for a in ways:
            if log_a[a] + log_b[j - a] > top + math.log(_NEGLIGIBLE):
                weight = math.exp(log_a[a] + log_b[j - a] - top)
                total += weight
                for x in range(given_b.shape[1]):
                    share = weight * given_b[j - a, x]
                    if share > _NEGLIGIBLE:
                        for z in range(given_a.shape[1]):
                            given[j, np.uint64(x + z)] += share * given_a[a, z]
        if total > 0:
            log_p[j] = top + math.log(total)
            for z in range(given.shape[1]):
                given[j, z] /= total
    return log_p, given


@helper
def _distance(n: int, size: int, split: int, shared: int) -> int:
    """Return the distance d from a profile with `size` ones to a partition with `split` ones, of
    which they have `shared` in common. A partition stands for its mirror image too."""
    differ = size + split - 2 * shared
    return min(differ, n - differ)


@allocating
def _new_share(cells: Array, log_p: Array, given: Array, alone: bool, out: Array) -> None:
    """Write log P(d <= r < d_last) to `out` for every r, where d_last is the distance to the
    profile before. If the profile is `alone`, write log P(d <= r)."""
    both, only_this, only_last = cells[:, 0].sum(), cells[:, 1].sum(), cells[:, 2].sum()
    n, split = cells.sum(), len(log_p) - 1  # A sum along an axis would compile slowly.
    scale = np.full(len(out), -np.inf)  # This is log P of the likeliest j within each radius.
    for j in range(split + 1):
        if log_p[j] > -np.inf:
            d = _distance(n, both + only_this, split, j)
            scale[d] = max(scale[d], log_p[j])
    for r in range(1, len(out)):
        scale[r] = max(scale[r], scale[r - 1])
    shares, last_at = np.zeros(len(out)), np.zeros(len(out) + 1)
    for j in range(split + 1):
        if log_p[j] == -np.inf:
            continue
        d = farthest = _distance(n, both + only_this, split, j)
        for column in range(given.shape[1]):
            shared = j + column - only_this
            last = len(out) if alone else _distance(n, both + only_last, split, shared)
            if last > d and given[j, column] > 0:
                last_at[last] += given[j, column]
                farthest = max(farthest, last)
        beyond = 0.0
        for r in range(farthest - 1, d - 1, -1):
            beyond, last_at[r + 1] = beyond + last_at[r + 1], 0.0
            if log_p[j] > scale[r] - 40:
                shares[r] += math.exp(log_p[j] - scale[r]) * beyond
    for r in range(len(out)):
        out[r] = scale[r] + np.log(shares[r])


@helper
def _log_sum(a: float, b: float) -> float:
    return max(a, b) if min(a, b) == -np.inf else np.logaddexp(a, b)


@allocating
def _log_factorials(n: int) -> Array:
    table = np.empty(n + 1)
    for i in range(n + 1):
        table[i] = math.lgamma(i + 1)
    return table


@kernel
def log_balls(n: int, sizes: Int64x1, split: int) -> Array:
    """Return log P(d <= r), the log share of the partitions in a profile's ball, without strata.

    `sizes` has each profile's number of ones, and `split` is the partitions' t. The result is
    profiles x (n / 2 + 1).
    """
    f, out = _log_factorials(n), np.full((len(sizes), n // 2 + 1), -np.inf)
    for k, ones in enumerate(sizes):
        ball, zeros = out[k], n - ones
        constant = f[ones] + f[zeros] + f[split] + f[n - split] - f[n]
        for j in range(max(0, split - zeros), min(ones, split) + 1):
            d = _distance(n, ones, split, j)
            log_p = constant - f[j] - f[ones - j] - f[split - j] - f[zeros - split + j]
            ball[d] = _log_sum(ball[d], log_p)
        for r in range(1, len(ball)):
            ball[r] = _log_sum(ball[r], ball[r - 1])
    return out


@kernel
def balls_in_strata(ones: Int64x2, sizes: Int64x1, splits: Int64x1) -> Array:
    """Return P(d <= r), the share of the conditional partitions in a profile's ball.

    `ones` is profiles x strata. `sizes` and `splits` have each stratum's n and t. The result is
    profiles x (n / 2 + 1).
    """
    n, split = sizes.sum(), splits.sum()
    balls, pmf = np.zeros((len(ones), n // 2 + 1)), np.empty(split + 2)
    for k in range(len(ones)):
        law, least = np.ones(1), 0  # The law of j begins at the value `least`.
        for s in range(len(sizes)):
            low, high = _hypergeometric(ones[k, s], sizes[s] - ones[k, s], splits[s], pmf, 1e-150)
            total = np.zeros(len(law) + high - low - 1)
            for x in range(low, high):
                chance, shifted = pmf[x], total[x - low :]
                for j in range(len(law)):
                    shifted[j] += chance * law[j]
            law, least = total, least + low
        size = ones[k].sum()
        for j in range(len(law)):
            balls[k, _distance(n, size, split, least + j)] += law[j]
        for r in range(1, balls.shape[1]):
            balls[k, r] += balls[k, r - 1]
    return balls


@kernel
def log_new_shares(cells: Int32x3, splits: Int64x1, alone: bool) -> Array:
    """Return log P(d <= r < d_last), the log share of the partitions that a profile adds to those
    of the profile before it, or its whole ball if it is `alone`.

    `cells` is pairs x strata x 4, and `splits` has each stratum's t. The result is pairs x (n / 2 +
    1).
    """
    n = cells[0].sum()
    log_factorial = _log_factorials(n)
    out = np.empty((len(cells), n // 2 + 1))
    for pair in range(len(cells)):
        log_p, given = np.zeros(1), np.ones((1, 1))
        for s in range(len(splits)):
            log_s, given_s = _stratum_law(cells[pair, s], splits[s], log_factorial)
            log_p, given = _add_stratum(log_p, given, log_s, given_s) if s else (log_s, given_s)
        _new_share(cells[pair], log_p, given, alone, out[pair])
    return out
