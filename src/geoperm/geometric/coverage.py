"""C_U(r) / N_p: the share of the desired partitions that are within r of some marker.

It is found by serial counting: each marker adds the part of its ball of radius r that is outside
the ball of the marker before. Every curve here is for r = 0 to n / 2.

`cells` is m x strata x 4. It counts the samples whose genotypes at a marker and at the one before
are 11, 10, 01 and 00. `splits` has the partitions' t in each stratum.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray, distinct
from geoperm.base.parallel import run_bundles
from geoperm.base.settings import Settings
from geoperm.geometric.capture import split_sizes
from geoperm.kernels.counts import count_pairs, group_pairs
from geoperm.kernels.overlap import balls_in_strata, log_balls, log_new_shares
from geoperm.markers.calls.design import CallDesign
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan

# If m n is no more than this, grouping the pairs would save nothing.
_FEW_CALLS = 2000
# Pairs are grouped if t / n is within this mean square of one half.
_EVEN = 0.006
# Every pair is counted if that takes up to this many multiplications.
_QUICK = 5e7
# No count is made that takes more multiplications than this, which is a few seconds' work.
_WORK_BOUND = 1e10

# Pairs that differ in up to this many samples are grouped by that very number. Beyond it, there are
# so many groups for each doubling.
_EXACT_UP_TO, _CLASSES_AN_OCTAVE = 8, 2
# The markers' numbers of ones are grouped into this many classes.
_SIZE_CLASSES = 8

_SAMPLED_PAIRS = 192
# The sample favours the markers whose balls are large at about this normal score.
_TYPICAL_Z = 4.5
# The effect of the strata is found from about this many calls. It matters less in large studies.
_CALLS_FOR_STRATA = 32_000
# If two markers differ in this many samples, nearly all of the second one's ball is new.
_UNLINKED = 25
# Below this share of the partitions, a ratio of two curves is taken to stay as it is.
_TINY = 1e-100


def coverage_curve(design: Design, scan: Scan, settings: Settings) -> FloatArray | None:
    """Return log(C_U(r) / N_p), or None where it is undefined or too costly.

    The count is exact for the paper's experiments and wherever that is quick. Otherwise like pairs
    of markers are grouped if the split is even, and the pairs are sampled if it is not.
    """
    if scan.not_geometric or not settings.flips:
        return None
    assert isinstance(design, CallDesign)
    splits = split_sizes(design, scan, settings)

    def count() -> FloatArray | None:
        cells, sizes, n = _pair_cells(design), design.model.sizes, design.model.n
        if settings.as_published or len(cells) * n <= _FEW_CALLS:
            return log_coverage(design, splits)
        if sizes @ (splits / sizes - 0.5) ** 2 < _EVEN * n:
            return _log_grouped_coverage(cells, splits)
        most_cost = _WORK_BOUND * len(cells) / _SAMPLED_PAIRS
        if len(cells) > 2 * _SAMPLED_PAIRS and _QUICK < _cost(cells) < most_cost:
            return _log_sampled_coverage(cells, splits)
        return log_coverage(design, splits)

    if (key := (splits.tobytes(), settings.as_published)) not in design.coverage_curves:
        design.coverage_curves[key] = count()
    return design.coverage_curves[key]


def log_coverage(design: CallDesign, splits: IntArray) -> FloatArray | None:
    """Return the log of the sum of |B_h(r)| - |B_h(r) & B_(h-1)(r)| over markers h, over N_p.

    With strata, the partitions are the conditional ones, which have `splits` ones in each stratum.
    The result is None if the count would cost too much.
    """
    cells = _pair_cells(design)
    first_ball = log_new_shares(cells[:1], splits, True)
    if len(cells) == 1:
        return first_ball[0]
    as_bytes = cells[1:].reshape(len(cells) - 1, -1).view(f"V{cells[0].nbytes}")
    _, examples, repeats = np.unique(as_bytes, return_index=True, return_counts=True)
    if _cost(pairs := cells[1:][examples]) > _WORK_BOUND:
        return None
    terms = run_bundles(
        lambda first, count: log_new_shares(pairs[first : first + count], splits, False),
        0,
        len(pairs),
    )
    return special.logsumexp(np.concatenate([first_ball, terms]), 0, np.append(1, repeats)[:, None])


def _pair_cells(design: CallDesign) -> IntArray:
    """Return the `cells` of the markers that vary."""
    varying = design.shuffle_scale.nonzero()[0]
    return count_pairs(design.calls.bits[1], design.stratum_bits, design.counts, varying)


def _cost(cells: IntArray) -> float:
    """Return about how many multiplications an exact count of these pairs takes."""
    n, strata = int(cells[0].sum()), cells.shape[1]
    differ = cells[..., 1:3].sum(axis=(1, 2)) + 1.0
    likely = np.minimum(differ, 6 * np.sqrt(differ))  # So many values of delta are not negligible.
    per_j = likely**2 if strata == 1 else differ * likely * np.sqrt(n)
    return float(n / 2 * per_j.sum())


def _log_grouped_coverage(cells: IntArray, splits: IntArray) -> FloatArray:
    """Approximate `log_coverage` by letting one pair of markers stand for all that are like it.

    If the split is even, the share of a ball that is new depends on little but the number of
    samples in which the two markers differ.
    """
    n, split = int(cells[0].sum()), int(splits.sum())
    groups, sizes, members = group_pairs(cells, *_typical(n))
    balls = log_balls(n, sizes, split)
    scale = np.maximum(balls.max(axis=0), -1e300)
    whole = members @ np.exp(balls - scale)
    new = np.array([_new_part(n, split, differ, size) for differ, size in groups.tolist()])
    with np.errstate(divide="ignore"):
        coverage = scale + np.log((whole * new).sum(axis=0))
    if len(splits) > 1:
        coverage += _log_strata_factor(cells, splits)
    return np.maximum.accumulate(coverage)


@lru_cache(64)
def _typical(n: int) -> tuple[IntArray, IntArray]:
    """Return the typical value that stands for each number from 0 to n / 2: first as a marker's
    number of ones, and then as the number of samples in which two markers differ.

    Both keep their parity, since a marker's distances to the partitions are all odd or all even.
    """
    exact = np.arange(n // 2 + 1)
    width = n / _SIZE_CLASSES
    size = n / 2 - np.rint((n / 2 - exact) / width) * width
    octaves = np.rint(np.log2(np.maximum(exact, 1)) * _CLASSES_AN_OCTAVE) / _CLASSES_AN_OCTAVE
    differ = np.where(exact > _EXACT_UP_TO, np.minimum(2**octaves, n / 2), exact)
    size = np.where(exact < n / _SIZE_CLASSES, exact, size)
    steps = np.floor((np.array([size, differ]) - exact + 1) / 2).astype(np.int64)
    return exact + 2 * steps[0], exact + 2 * steps[1]


@lru_cache(8192)
def _new_part(n: int, split: int, differ: int, size: int) -> FloatArray:
    """Return the share of a marker's ball that is outside the ball before, at each radius.

    The marker has `size` ones, and the marker before differs from it in `differ` samples.
    """
    only_this = min(differ // 2, size)
    only_last = differ - only_this
    cells = np.array([[[size - only_this, only_this, only_last, n - size - only_last]]], np.int32)
    new = log_new_shares(cells, np.array([split]), False)[0]
    ball = log_balls(n, np.array([size]), split)[0]
    with np.errstate(invalid="ignore"):
        return np.where(ball > -np.inf, np.exp(new - ball), differ > 0).astype(np.float32)


def _log_strata_factor(cells: IntArray, splits: IntArray) -> FloatArray:
    """Return the log of how much larger the balls are with strata than without, from a sample."""
    ones, sizes, new = _describe(cells)
    count = min(max(_CALLS_FOR_STRATA // int(sizes.sum()), 16), 128)
    taken, weights = _sample(ones, sizes, splits, new, count)
    pooled = (counts.sum(axis=-1, keepdims=True) for counts in (ones[taken], sizes, splits))
    within = balls_in_strata(ones[taken], sizes, splits)
    return _log_ratio(weights @ within, weights @ balls_in_strata(*pooled))


def _log_sampled_coverage(cells: IntArray, splits: IntArray) -> FloatArray:
    """Approximate `log_coverage` from a systematic sample of the pairs, by a ratio estimate.

    The sample's count is scaled by how the balls of all markers compare with the sample's.
    """
    ones, sizes, new = _describe(cells)
    differ = (cells[1:, :, 1] + cells[1:, :, 2]).sum(axis=1)
    # A marker's distances are all odd or all even, so the sample is balanced in parity too.
    keys = (differ, differ % 2, ones[1:].sum(axis=1) % 2)
    taken, weights = _sample(ones[1:], sizes, splits, new[1:], _SAMPLED_PAIRS, keys)
    taken, weights = np.append(0, taken + 1), np.append(new[0], weights)
    terms = [
        log_new_shares(cells[:1], splits, True),
        log_new_shares(cells[taken[1:]], splits, False),
    ]
    coverage = special.logsumexp(np.concatenate(terms), 0, (weights / new[taken])[:, None])
    if len(sizes) == 1:
        counts, count_class = distinct(ones[:, 0])
        many, shares = counts[:, None], np.bincount(count_class, new).astype(float)
    else:
        parity = ones.sum(axis=1) % 2
        chosen, shares = _sample(ones, sizes, splits, new, 4 * _SAMPLED_PAIRS, (parity,))
        many = ones[chosen]
    all_balls = shares @ balls_in_strata(many, sizes, splits)
    sampled_balls = weights @ balls_in_strata(ones[taken], sizes, splits)
    return np.maximum.accumulate(coverage + _log_ratio(all_balls, sampled_balls))


def _describe(cells: IntArray) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the markers' ones (m x strata), the strata's sizes, and m numbers that are roughly in
    proportion to the share of each marker's ball that is new."""
    sizes, differ = cells[0].sum(axis=1), (cells[..., 1] + cells[..., 2]).sum(axis=1)
    differ = np.minimum(differ, sizes.sum() - differ)
    differ[0] = _UNLINKED
    ones = np.add(cells[..., 0], cells[..., 1], dtype=np.int64)
    return ones, sizes, np.sqrt(np.minimum(differ, _UNLINKED)) + 1e-9


def _sample(
    ones: IntArray,
    sizes: IntArray,
    splits: IntArray,
    new: FloatArray,
    count: int,
    keys: tuple[IntArray, ...] = (),
) -> tuple[IntArray, FloatArray]:
    """Take so many markers systematically, and return them with weights whose sum is about `new`'s.

    The first arguments are from `_describe`. A marker is the likelier to be taken, the larger its
    ball would be if distances were normal. The markers are sorted by the `keys`, so that each value
    of those gets its share.
    """
    share = splits / sizes
    offset = np.abs(ones @ (1 - 2 * share) + splits.sum() - sizes.sum() / 2)
    variance = ones * (sizes - ones) @ (4 * share * (1 - share) / np.maximum(sizes - 1, 1)) + 1e-9
    log_guess = -((np.max(offset + _TYPICAL_Z * np.sqrt(variance)) - offset) ** 2) / variance / 2
    guess = np.exp(log_guess - log_guess.max())
    chance, order = 1 + guess / guess.mean(), np.lexsort((log_guess, *keys))
    cumulative = np.cumsum((new * chance)[order])
    step = cumulative[-1] / count
    taken = order[np.searchsorted(cumulative, (np.arange(count) + 0.5) * step)]
    return taken, step / chance[taken]


def _log_ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    """Return the log ratio of two rising curves, extended back over the radii where it is 0 / 0."""
    known = below > _TINY
    with np.errstate(divide="ignore"):
        ratio = np.log(above[known] / below[known])
    return np.concatenate([np.full(len(known) - len(ratio), ratio[0]), ratio])
