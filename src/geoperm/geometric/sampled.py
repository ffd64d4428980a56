"""Parts of the serial count from a systematic sample of the markers, where all would take too long.

`cells` is markers x strata x (11, 10, 01, 00), each marker against the one before.
"""

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray, distinct
from geoperm.kernels.overlap import balls_in_strata, log_new_shares

PAIRS = 192
_TYPICAL_Z = 4.5
_CALLS = 32_000  # markers x samples, for the strata's factor; they matter less in large studies
_UNLINKED = 25  # samples that differ, from which nearly all of a marker's ball is new
_TINY = 1e-100  # below this share of the partitions, a factor stays as it is


def log_sampled_coverage(cells: IntArray, splits: IntArray) -> FloatArray:
    """The count over some pairs, scaled by how the balls of all markers compare with theirs."""
    ones, sizes, new = _outline(cells)
    apart = (cells[1:, :, 1] + cells[1:, :, 2]).sum(axis=1)
    alike = (apart, apart % 2, ones[1:].sum(axis=1) % 2)  # distances are all odd or all even
    taken, weights = _sample(ones[1:], sizes, splits, new[1:], PAIRS, alike)
    taken, weights = np.append(0, taken + 1), np.append(new[0], weights)
    terms = [
        log_new_shares(cells[:1], splits, True),
        log_new_shares(cells[taken[1:]], splits, False),
    ]
    coverage = special.logsumexp(np.concatenate(terms), 0, (weights / new[taken])[:, None])
    if len(sizes) == 1:
        counts, own = distinct(ones[:, 0])
        many, shares = counts[:, None], np.bincount(own, new).astype(float)
    else:
        chosen, shares = _sample(ones, sizes, splits, new, 4 * PAIRS, (ones.sum(axis=1) % 2,))
        many = ones[chosen]
    every = shares @ balls_in_strata(many, sizes, splits)
    some = weights @ balls_in_strata(ones[taken], sizes, splits)
    return np.maximum.accumulate(coverage + _log_ratio(every, some))


def log_strata_factor(cells: IntArray, splits: IntArray) -> FloatArray:
    """How much larger the markers' balls are with the strata than without."""
    ones, sizes, new = _outline(cells)
    count = min(max(_CALLS // int(sizes.sum()), 16), 128)
    taken, weights = _sample(ones, sizes, splits, new, count)
    pooled = (part.sum(axis=-1, keepdims=True) for part in (ones[taken], sizes, splits))
    within = balls_in_strata(ones[taken], sizes, splits)
    return _log_ratio(weights @ within, weights @ balls_in_strata(*pooled))


def _outline(cells: IntArray) -> tuple[IntArray, IntArray, FloatArray]:
    """Each marker's ones in each stratum; the strata's sizes; and roughly, in proportion, the part
    of each marker's ball that is new."""
    sizes, apart = cells[0].sum(axis=1), (cells[..., 1] + cells[..., 2]).sum(axis=1)
    apart = np.minimum(apart, sizes.sum() - apart)
    apart[0] = _UNLINKED
    ones = np.add(cells[..., 0], cells[..., 1], dtype=np.int64)
    return ones, sizes, np.sqrt(np.minimum(apart, _UNLINKED)) + 1e-9


def _sample(
    ones: IntArray,
    sizes: IntArray,
    splits: IntArray,
    new: FloatArray,
    count: int,
    alike: tuple[IntArray, ...] = (),
) -> tuple[IntArray, FloatArray]:
    """Markers, and weights that add up to about `new` does. A marker is the likelier to be taken,
    the larger its ball would be if distances were normal. The keys `alike` get even shares."""
    share = splits / sizes
    offset = np.abs(ones @ (1 - 2 * share) + splits.sum() - sizes.sum() / 2)
    variance = ones * (sizes - ones) @ (4 * share * (1 - share) / np.maximum(sizes - 1, 1)) + 1e-9
    log_guess = -((np.max(offset + _TYPICAL_Z * np.sqrt(variance)) - offset) ** 2) / variance / 2
    guess = np.exp(log_guess - log_guess.max())
    chance, order = 1 + guess / guess.mean(), np.lexsort((log_guess, *alike))
    cumulative = np.cumsum((new * chance)[order])
    step = cumulative[-1] / count
    taken = order[np.searchsorted(cumulative, (np.arange(count) + 0.5) * step)]
    return taken, step / chance[taken]


def _log_ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    known = below > _TINY
    with np.errstate(divide="ignore"):
        ratio = np.log(above[known] / below[known])
    return np.concatenate([np.full(len(known) - len(ratio), ratio[0]), ratio])
