"""Scores of real-valued markers, by matrix products."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.coarse import Coarse, bound_scores, round_shuffles
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x2,
    Float32x3,
    Int64x2,
    UInt32x1,
    helper,
    kernel,
)
from geoperm.kernels.lanes import LANES, dot, flags, lane_table, lanes, larger, load, lowest, store
from geoperm.kernels.tiles import TILE, multiply_tile
from geoperm.kernels.walk import Scoring, Walk, scan_lanes

_DEEPEST = 64  # markers between restarts of a walk, which keeps its rounding near 1e-6


class IncrementalUpdate(NamedTuple):
    """The same scores by a walk over the markers as they are. The values are centred."""

    walk: Walk  # empty, if there is no shortcut
    scale: Float32x1  # one over each marker's length
    whitening: Float32x2  # under a kinship, the matrix that makes a shuffle's residuals


class Product(NamedTuple):
    """Marker k scores `|basis[k] @ y|`, y being a shuffle of the values of the marker's part.

    One shuffle serves all parts. A plain scan has one; a chromosome with its own kinship is a
    part, and so is each trait of a group.
    """

    basis: Float32x3  # markers x columns x samples; a marker's columns are orthonormal, or zero
    values: Float32x2  # parts x samples
    spans: Int64x2  # each part's first marker, and the one after its last
    threshold: float
    incremental: IncrementalUpdate


@kernel
def orthonormalise(markers: Float32x3, least: Float32x1) -> Array:
    """Gram and Schmidt, in place. Return each old column as weights on the new ones.

    A column that adds no more than `least` to the squares of those before it becomes zero.
    """
    weights = np.zeros((len(markers), markers.shape[1], markers.shape[1]), np.float32)
    for k in range(len(markers)):
        for j in range(markers.shape[1]):
            column = markers[k, j]
            for earlier in range(2 * j):  # twice over, to remove the rounding of the first time
                other = markers[k, earlier % j]
                shared = dot(column, other)
                weights[k, j, earlier % j] += shared
                for i in range(len(column)):
                    column[i] -= shared * other[i]
            squares = dot(column, column)
            scale = np.float32(1 / np.sqrt(squares) if squares > least[k] else 0)
            weights[k, j, j] = squares * scale
            for i in range(len(column)):
                column[i] *= scale
    return weights


@kernel
def list_real_steps(values: Float32x2, parent: UInt32x1) -> tuple[Array, Array, Array, Array]:
    """As `walk.list_steps`. Real sums are rounded, so this walk starts afresh now and then."""
    markers, samples = values.shape
    carry, start = np.empty(markers, np.float32), np.zeros(markers + 1, np.uint32)
    depth = np.zeros(markers, np.int64)
    for k in range(markers):
        own, other, moves, afresh = values[k], values[parent[k]], 0, 0
        for i in range(samples):
            moves, afresh = moves + (own[i] != other[i]), afresh + (own[i] != 0)
        carry[k] = k > 0 and moves <= afresh and depth[parent[k]] < _DEEPEST
        depth[k] = depth[parent[k]] + 1 if carry[k] else 0
        start[k + 1] = start[k] + (moves if carry[k] else afresh)
    sample, change = np.empty(start[-1] + 1, np.uint32), np.empty(start[-1] + 1, np.float32)
    for k in range(markers):
        own, other, at = values[k], values[parent[k]], np.uint64(start[k])
        for i in range(samples):
            sample[at] = i
            at += np.uint64(own[i] != other[i] * carry[k])
        for step in range(start[k], start[k + 1]):
            change[step] = own[sample[step]] - other[sample[step]] * carry[k]
    return carry, start, sample[:-1], change[:-1]


@helper
def deal_values(values: Array, places: Array, table: Array) -> None:
    for i in range(len(values)):
        for lane in range(LANES):
            table[i, lane] = values[np.uint32(places[i, lane])]


@kernel
def scan_by_walk(product: Product, places: Float32x2) -> Array:
    """For each column of samples x LANES, which says whose value each sample gets: a row of the
    top scores, and a row of how many markers reach the threshold."""
    (walk, scale, whitening), n = product.incremental, len(places)
    found, table = lane_table(2), lane_table(n)
    white = lane_table(n + TILE) if len(whitening) else table
    scoring = Scoring(np.zeros(len(scale), np.float32), scale, 0.0, product.threshold)
    for part in range(len(product.values)):
        deal_values(product.values[part], places, table)
        for first in range(0, len(whitening), TILE):
            multiply_tile(whitening, first, table, white[first:])
        top, reached = scan_lanes(walk, scoring, white)
        store(found, 0, larger(load(found, 0), top))
        store(found, 1, load(found, 1) + reached)
    return found


@kernel
def scan_by_product(
    product: Product, coarse: Coarse, places: Float32x2, bounds: Float32x2, wants_top: bool
) -> Array:
    """The same, but only the top or only the count. `bounds` is room for a row for each marker."""
    (_, width, n), found, bar = product.basis.shape, lane_table(2), lane_table(1)
    table, sizes, dealt = lane_table((n + 3) // 4), lane_table(2), np.empty((LANES, n), np.float32)
    for part in range(len(product.values)):
        values, start, stop = product.values[part], product.spans[part, 0], product.spans[part, 1]
        round_shuffles(values, places, table, sizes)
        least = larger(bound_scores(coarse, start, stop, table, sizes, bounds), load(found, 0))
        store(bar, 0, least if wants_top else lanes(product.threshold))
        is_dealt = np.zeros(LANES, np.bool_)
        for k in range(start, stop):
            waiting = flags(load(bounds, k) >= load(bar, 0))
            while waiting:
                lane, waiting = lowest(waiting)
                for i in range(0 if is_dealt[lane] else n):
                    dealt[lane, i] = values[np.uint32(places[i, lane])]
                is_dealt[lane], square = True, np.float32(0)
                for j in range(width):
                    square += dot(product.basis[k, j], dealt[lane]) ** 2
                found[0, lane] = max(found[0, lane], np.sqrt(square))
                found[1, lane] += square >= product.threshold**2
                if wants_top:
                    bar[0, lane] = max(bar[0, lane], found[0, lane])
    return found
