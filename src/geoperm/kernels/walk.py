"""Sums of a trait over every marker, by walking along the genome.

Neighbouring markers differ in few samples, so each marker's sum is the last one plus a few terms.
Among unrelated samples the most similar marker is seldom the last, so there the walk branches.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float64x1,
    Float64x2,
    Int8x2,
    UInt32x1,
    allocating,
    kernel,
)
from geoperm.kernels.lanes import Lanes, absolute, lane_table, lanes, larger, load, store, where

LOOKBACK = 128  # markers; a parent is no further back


class Walk(NamedTuple):
    """Marker k's sum is `carry[k]` times its parent's, plus its steps' `change * y[sample]`."""

    parent: UInt32x1  # empty, if it is always the marker before
    carry: Float32x1  # 1, or 0 to start afresh
    start: UInt32x1  # marker k's steps are start[k] to start[k + 1]
    sample: UInt32x1
    change: Float32x1


class Scoring(NamedTuple):
    """Marker k with sum S scores `(|S - centre[k]| - shift) * scale[k]`."""

    centre: Float32x1
    scale: Float32x1
    shift: float
    threshold: float


def walk_within(walk: Walk, rows: slice, relist: Callable[[Array], tuple[Array, ...]]) -> Walk:
    """Over a run of the markers. The first LOOKBACK may have lost their parents, so `relist` gives
    their steps from new ones."""
    parent, carry, start, sample, change = walk
    numbers = parent[rows] if len(parent) else np.arange(rows.start, rows.stop) - 1
    own = (numbers.astype(np.int64) - rows.start).clip(0).astype(np.uint32)
    head, rest = relist(own), min(rows.start + LOOKBACK, rows.stop)
    steps = slice(start[rest], start[rows.stop])
    later = start[rest + 1 : rows.stop + 1] - start[rest] + head[1][-1]
    tail = carry[rest : rows.stop], later, sample[steps], change[steps]
    return Walk(own if len(parent) else parent, *map(np.concatenate, zip(head, tail, strict=True)))


@kernel
def list_steps(genotypes: Int8x2, parent: UInt32x1) -> tuple[Array, Array, Array, Array]:
    """The other fields of a `Walk`, which reaches each marker from its parent or from zero,
    whichever takes fewer steps."""
    markers, samples = genotypes.shape
    carry, start = np.empty(markers, np.float32), np.zeros(markers + 1, np.uint32)
    for k in range(markers):
        own, other, moves, afresh = genotypes[k], genotypes[parent[k]], 0, 0
        for i in range(samples):
            moves, afresh = moves + (own[i] != other[i]), afresh + (own[i] != 0)
        carry[k] = k > 0 and moves <= afresh
        start[k + 1] = start[k] + (moves if carry[k] else afresh)
    sample, change = np.empty(start[-1] + 1, np.uint32), np.empty(start[-1] + 1, np.float32)
    differences = np.zeros(-(-samples // 8) * 8, np.int8)
    words = differences.view(np.uint64)
    for k in range(markers):
        own, other, at = genotypes[k], genotypes[parent[k]], start[k]
        for i in range(samples):
            differences[i] = own[i] - other[i] * (carry[k] > 0)
        for word in range(len(words)):
            if words[word]:  # most runs of eight samples have no step
                for i in range(8 * word, 8 * word + 8):
                    sample[at], change[at] = i, differences[i]
                    at += differences[i] != 0
    return carry, start, sample[:-1], change[:-1]


@allocating
def _multiply(walk: Walk, columns: Array) -> Array:
    parent, carry, start, sample, change = walk
    sums = np.zeros((len(carry), columns.shape[1]))
    for k in range(len(sums)):
        before = parent[k] if len(parent) else k - 1
        if columns.shape[1] == 1:  # the same sum, kept in a register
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
    """The product of the genotype matrix and samples x columns."""
    return _multiply(walk, columns)


@kernel
def marker_scores(walk: Walk, traits: Float64x2, shifts: Float64x1, scale: Float64x1) -> Array:
    """Traits x markers, for samples x traits that are centred."""
    sums = _multiply(walk, traits)
    scores = np.empty((len(shifts), len(sums)))
    for j in range(len(shifts)):
        for k in range(len(sums)):
            scores[j, k] = min(max(abs(sums[k, j]) - shifts[j], 0) * scale[k], 1)
    return scores


@allocating
def scan_lanes(walk: Walk, scoring: Scoring, table: Array) -> tuple[Lanes, Lanes]:
    """For each column of samples x LANES: the top score, and how many reach the threshold."""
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
