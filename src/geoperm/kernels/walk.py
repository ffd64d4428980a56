"""The sum S of a trait over every marker, found by walking along the genome.

Neighbouring markers differ in few samples. So a marker's sum is that of an earlier marker, its
parent, plus one step for each sample in which the two differ. In a cross the parent is the marker
before. Among unrelated samples it is the most similar of the last LOOKBACK, and the walk branches.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x2,
    Float64x1,
    Float64x2,
    Int8x2,
    UInt32x1,
    UInt64x2,
    allocating,
    kernel,
    unordered,
)
from geoperm.kernels.counts import count_bits
from geoperm.kernels.lanes import Lanes, absolute, lane_table, lanes, larger, load, store, where

# A parent is at most this many markers before its child.
LOOKBACK = 128
# A walk over real values restarts after this many generations, which keeps its rounding near 1e-6.
_MOST_GENERATIONS = 64


class Walk(NamedTuple):
    """Marker k's sum is `carry[k]` times its parent's, plus its steps' `change * y[sample]`."""

    parent: UInt32x1  # This is empty if each marker's parent is the marker before it.
    carry: Float32x1  # This is 1, or 0 for a marker whose sum starts from zero.
    start: UInt32x1  # Marker k has the steps from start[k] up to start[k + 1].
    sample: UInt32x1
    change: Float32x1


class Scoring(NamedTuple):
    """Marker k with the sum S has the score `(|S - centre[k]| - shift) * scale[k]`.

    `centre` (m) is the mean of S over shuffles, `scale` (m) is one over the marker's length, and
    `shift` is Yates' correction less the tolerance for ties.
    """

    centre: Float32x1
    scale: Float32x1
    shift: float
    threshold: float


@unordered
def _raise_and_add(powers: Array, sums: Array) -> np.float32:
    """Raise each number to its sixteenth power, and add that to its sum. Return their total."""
    total = np.float32(0)
    for j in range(len(powers)):
        power = max(powers[j], np.float32(0.01))  # A smaller one would turn denormal, and slow.
        for _ in range(4):
            power *= power
        powers[j], sums[j], total = power, sums[j] + power, total + power
    return total


@kernel
def nearest_before(bits: UInt64x2, squares: Float32x1) -> tuple[Array, Array]:
    """Find each marker's most similar predecessor, by an approximate correlation r.

    For two markers that differ by d steps of genotype, r is about 1 - d / (the total of their sums
    of squares). `bits` is words x m, coded so that one bit differs for each step, and `squares` (m)
    has the sums of squares. Return the parents (m), and the sums of r^16 and of r^256 over each
    marker's neighbours and itself (2 x m).
    """
    markers = len(squares)
    parent, sums = np.zeros(markers, np.uint32), np.ones((2, markers), np.float32)
    distance, r = np.empty(LOOKBACK, np.uint64), np.empty(LOOKBACK, np.float32)
    for k in range(1, markers):
        first = max(k - LOOKBACK, 0)
        distance[:] = 0
        for word in range(len(bits)):
            marker_bits, earlier_bits = bits[word, k], bits[word, first:k]
            for j in range(len(earlier_bits)):
                distance[j] += count_bits(marker_bits ^ earlier_bits[j])
        marker_squares, earlier_squares = squares[k], squares[first:k]
        for j in range(k - first):
            r[j] = np.float32(1) - np.float32(distance[j]) / (marker_squares + earlier_squares[j])
        best, highest = 0, r[0]
        for j in range(k - first):
            if r[j] >= highest:
                best, highest = j, r[j]
        parent[k] = first + best
        for row in range(2):
            sums[row, k] += _raise_and_add(r[: k - first], sums[row, first:k])
    return parent, sums


@kernel
def list_steps(genotypes: Int8x2, parent: UInt32x1) -> tuple[Array, Array, Array, Array]:
    """Return the other fields of a `Walk` over m x n calls, whose parents (m) are given.

    Each marker is reached from its parent or from zero, whichever takes fewer steps.
    """
    markers, samples = genotypes.shape
    carry, start = np.empty(markers, np.float32), np.zeros(markers + 1, np.uint32)
    for k in range(markers):
        g, parent_g, from_parent, from_zero = genotypes[k], genotypes[parent[k]], 0, 0
        for i in range(samples):
            from_parent, from_zero = from_parent + (g[i] != parent_g[i]), from_zero + (g[i] != 0)
        carry[k] = k > 0 and from_parent <= from_zero
        start[k + 1] = start[k] + (from_parent if carry[k] else from_zero)
    sample, change = np.empty(start[-1] + 1, np.uint32), np.empty(start[-1] + 1, np.float32)
    differences = np.zeros(-(-samples // 8) * 8, np.int8)
    words = differences.view(np.uint64)
    for k in range(markers):
        g, parent_g, step = genotypes[k], genotypes[parent[k]], start[k]
        for i in range(samples):
            differences[i] = g[i] - parent_g[i] * (carry[k] > 0)
        for word in range(len(words)):
            if words[word]:  # Most words, of eight samples each, have no step.
                for i in range(8 * word, 8 * word + 8):
                    sample[step], change[step] = i, differences[i]
                    step += differences[i] != 0
    return carry, start, sample[:-1], change[:-1]


@kernel
def list_real_steps(values: Float32x2, parent: UInt32x1) -> tuple[Array, Array, Array, Array]:
    """Do as `list_steps` does, for m x n real values.

    Sums of real values are rounded, so this walk also starts from zero now and then.
    """
    markers, samples = values.shape
    carry, start = np.empty(markers, np.float32), np.zeros(markers + 1, np.uint32)
    generation = np.zeros(markers, np.int64)
    for k in range(markers):
        g, parent_g, from_parent, from_zero = values[k], values[parent[k]], 0, 0
        for i in range(samples):
            from_parent, from_zero = from_parent + (g[i] != parent_g[i]), from_zero + (g[i] != 0)
        carry[k] = k > 0 and from_parent <= from_zero and generation[parent[k]] < _MOST_GENERATIONS
        generation[k] = generation[parent[k]] + 1 if carry[k] else 0
        start[k + 1] = start[k] + (from_parent if carry[k] else from_zero)
    sample, change = np.empty(start[-1] + 1, np.uint32), np.empty(start[-1] + 1, np.float32)
    for k in range(markers):
        g, parent_g, filled = values[k], values[parent[k]], np.uint64(start[k])
        for i in range(samples):
            sample[filled] = i
            filled += np.uint64(g[i] != parent_g[i] * carry[k])
        for step in range(start[k], start[k + 1]):
            change[step] = g[sample[step]] - parent_g[sample[step]] * carry[k]
    return carry, start, sample[:-1], change[:-1]


def walk_within(walk: Walk, rows: slice, relist: Callable[[Array], tuple[Array, ...]]) -> Walk:
    """Return the walk over a stretch of the markers.

    The first LOOKBACK of them may have lost their parents, so `relist` is called with their new
    parents, and gives their steps.
    """
    parent, carry, start, sample, change = walk
    old_parent = parent[rows] if len(parent) else np.arange(rows.start, rows.stop) - 1
    new_parent = (old_parent.astype(np.int64) - rows.start).clip(0).astype(np.uint32)
    head, rest = relist(new_parent), min(rows.start + LOOKBACK, rows.stop)
    steps = slice(start[rest], start[rows.stop])
    later_starts = start[rest + 1 : rows.stop + 1] - start[rest] + head[1][-1]
    tail = carry[rest : rows.stop], later_starts, sample[steps], change[steps]
    joined = map(np.concatenate, zip(head, tail, strict=True))
    return Walk(new_parent if len(parent) else parent, *joined)


@allocating
def _multiply(walk: Walk, columns: Array) -> Array:
    parent, carry, start, sample, change = walk
    sums = np.zeros((len(carry), columns.shape[1]))
    for k in range(len(sums)):
        before = parent[k] if len(parent) else k - 1
        if columns.shape[1] == 1:  # This is the same sum as below, but it stays in a register.
            total = sums[before, 0] if carry[k] else 0.0
            for step in range(start[k], start[k + 1]):
                total += change[step] * columns[sample[step], 0]
            sums[k, 0] = total
            continue
        if carry[k]:
            for j in range(columns.shape[1]):
                sums[k, j] = sums[before, j]
        for step in range(start[k], start[k + 1]):
            weight, i = change[step], sample[step]
            for j in range(columns.shape[1]):
                sums[k, j] += weight * columns[i, j]
    return sums


@kernel
def marker_products(walk: Walk, columns: Float64x2) -> Array:
    """Multiply the m x n genotypes of the walk by a matrix of n rows."""
    return _multiply(walk, columns)


@kernel
def marker_scores(walk: Walk, traits: Float64x2, shifts: Float64x1, scale: Float64x1) -> Array:
    """Return the score (|S| - shift) * scale of each trait and marker, as traits x m.

    `traits` is n x traits, each centred and of length 1. `shifts` has each trait's Yates'
    correction, and `scale` (m) is one over each marker's length.
    """
    sums = _multiply(walk, traits)
    scores = np.empty((len(shifts), len(sums)))
    for j in range(len(shifts)):
        for k in range(len(sums)):
            scores[j, k] = min(max(abs(sums[k, j]) - shifts[j], 0) * scale[k], 1)
    return scores


@allocating
def scan_bundle(walk: Walk, scoring: Scoring, table: Array) -> tuple[Lanes, Lanes]:
    """Scan every marker against each of the shuffled traits in `table` (n x LANES).

    Return each one's top score, and the number N of markers that reach the threshold.
    """
    parent, carry, start, sample, change = walk
    recent = lane_table(LOOKBACK if len(parent) else 0)
    centre, scale, shift, threshold = scoring
    total, top, reached = lanes(0), lanes(0), lanes(0)
    for k in range(len(carry)):
        steps = lanes(0)
        for step in range(start[k], start[k + 1]):
            steps += change[step] * load(table, sample[step])
        if len(parent):
            total = load(recent, parent[k] % LOOKBACK) * carry[k] + steps
            store(recent, k % LOOKBACK, total)
        else:
            total = total * carry[k] + steps
        score = (absolute(total - centre[k]) - shift) * scale[k]
        top = larger(top, score)
        reached = where(score >= threshold, reached + 1, reached)
    return top, reached
