"""Scores of real-valued markers, by matrix products."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x2,
    Float32x3,
    Int64x2,
    Key,
    UInt32x1,
    helper,
    kernel,
)
from geoperm.kernels.lanes import LANES, Lanes, lane_table, lanes, larger, load, store, where
from geoperm.kernels.shuffle import Deck, deal
from geoperm.kernels.streams import open_stream
from geoperm.kernels.tiles import TILE, multiply_tile
from geoperm.kernels.walk import Scoring, Walk, scan_lanes

_DEEPEST = 64  # markers between restarts of a walk, which keeps its rounding near 1e-6


class Shortcut(NamedTuple):
    """The same scores by a walk over the markers as they are, of a shuffle's residuals."""

    walk: Walk  # empty, if there is no shortcut
    scale: Float32x1  # one over the length of each marker's residuals
    fitted: Float32x2  # orthonormal rows that span the model,
    whitening: Float32x2  # or else the matrix that makes a shuffle's residuals


class Product(NamedTuple):
    """Marker k scores `|basis[k] @ y|`, y being a shuffle of the values of the marker's part.

    One shuffle serves all parts. A plain scan has one; a chromosome with its own kinship is a
    part, and so is each trait of a group.
    """

    basis: Float32x3  # markers x columns x samples; a marker's columns are orthonormal, or zero
    values: Float32x2  # parts x samples
    spans: Int64x2  # each part's first marker, and the one after its last
    threshold: float
    shortcut: Shortcut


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
                shared = np.dot(column, other)
                weights[k, j, earlier % j] += shared
                for i in range(len(column)):
                    column[i] -= shared * other[i]
            squares = np.dot(column, column)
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
def _scan_by_walk(shortcut: Shortcut, threshold: float, table: Array) -> tuple[Lanes, Lanes]:
    for j in range(len(shortcut.fitted)):
        row, along = shortcut.fitted[j], lanes(0)
        for i in range(len(row)):
            along += row[i] * load(table, i)
        for i in range(len(row)):
            store(table, i, load(table, i) - row[i] * along)
    if len(shortcut.whitening):
        dealt, table = table, lane_table(len(table) + TILE)
        for first in range(0, len(shortcut.whitening), TILE):
            multiply_tile(shortcut.whitening, first, dealt, table[first:])
    scoring = Scoring(np.zeros_like(shortcut.scale), shortcut.scale, 0.0, threshold)
    return scan_lanes(shortcut.walk, scoring, table)


@helper
def deal_values(values: Array, places: Array, table: Array) -> None:
    for i in range(len(values)):
        for lane in range(LANES):
            table[i, lane] = values[np.uint32(places[i, lane])]


@helper
def scan_product(product: Product, places: Array, table: Array) -> tuple[Lanes, Lanes]:
    """For each column of samples x LANES, which says whose value each sample gets: the square of
    the top score, and how many markers reach the threshold. `table` is room to work in."""
    markers, width, n = product.basis.shape
    rows, sums = product.basis.reshape((markers * width, n)), lane_table(TILE)
    top, reached, squares = lanes(0), lanes(0), lanes(0)
    for part in range(len(product.values)):
        deal_values(product.values[part], places, table)
        if len(product.shortcut.scale):
            own_top, own_reached = _scan_by_walk(product.shortcut, product.threshold, table)
            top, reached = larger(top, own_top * own_top), reached + own_reached
            continue
        stop, columns = product.spans[part, 1] * width, 0
        for first in range(product.spans[part, 0] * width, stop, TILE):
            multiply_tile(rows, first, table, sums)
            for row in range(min(TILE, stop - first)):
                squares += load(sums, row) * load(sums, row)
                columns += 1
                if columns == width:
                    top = larger(top, squares)
                    reached = where(squares >= product.threshold**2, reached + 1, reached)
                    squares, columns = lanes(0), 0
    return top, reached


@kernel
def product_maxima(product: Product, deck: Deck, key: Key, first: int, blocks: int) -> Array:
    """The top score in each of blocks x LANES shuffles. The deck holds the samples' numbers."""
    maxima = np.empty((blocks, LANES), np.float32)
    places, table = lane_table(deck.table_rows), lane_table(deck.table_rows)
    for block in range(blocks):
        deal(deck, open_stream(key, first + block), places)
        store(maxima, block, scan_product(product, places, table)[0])
    return np.sqrt(maxima)
