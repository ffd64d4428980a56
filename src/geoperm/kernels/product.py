"""The scores of real-valued markers, by matrix products that are screened in bytes.

A product of bytes gives a bound on every score, and only the scores that may matter are then
computed in floats. Each value is rounded up or down at random, so the errors are independent
whatever the data. By Hoeffding's inequality, a score passes its bound with a chance under 1e-10.

A bundle of `shuffles` is n x LANES. Its entry i says which sample's value sample i gets.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x2,
    Float32x3,
    Int32x2,
    Int64x2,
    allocating,
    helper,
    kernel,
)
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    absolute,
    count,
    dot,
    flags,
    lane_table,
    lanes,
    larger,
    load,
    lowest,
    root,
    smaller,
    store,
)
from geoperm.kernels.levels import extremes
from geoperm.kernels.streams import open_stream, uniform
from geoperm.kernels.tiles import LARGEST_BYTE, TILE, multiply_tile
from geoperm.kernels.walk import Scoring, Walk, scan_bundle

# A bound lies this many steps of the rounding above the score in bytes.
_MARGIN = 3.5
# The bytes of a trait are unsigned, and this one stands for zero.
_ZERO = 128


class IncrementalUpdate(NamedTuple):
    """A walk that gives a `Product`'s scores more cheaply. All is empty if there is no such walk.

    It goes over the markers as they are given, which is right because the values are centred.
    """

    walk: Walk
    scale: Float32x1  # This is one over the length of each of the m markers.
    whitening: Float32x2  # Under a kinship, this n x n matrix is first applied to each shuffle.


class Product(NamedTuple):
    """Marker k has the score ||B_k' y||, where y is a shuffle of the values of the marker's part.

    A part is a trait with the stretch of markers that it is tested against, and one shuffle serves
    all parts. A plain scan has one part. Each trait of a group is a part, and so is each chromosome
    that has a kinship to itself.
    """

    basis: Float32x3  # This is m x c x n. The columns B_k of a marker are orthonormal, or zero.
    values: Float32x2  # This is parts x n.
    spans: Int64x2  # This is parts x 2: a part's first marker, and the one after its last.
    threshold: float
    incremental: IncrementalUpdate


class Coarse(NamedTuple):
    """Markers rounded to bytes, with a row for each of their m c columns."""

    words: Int32x2  # Each word holds four samples.
    offset: Float32x1  # A trait of zeros would give each row this sum.
    step: Float32x1  # This is what 1 stands for in each marker's bytes.
    length: Float32x1  # This is the length of each marker's longest column.


@kernel
def orthonormalise(markers: Float32x3, least: Float32x1) -> Array:
    """Make the columns of each of m x c x n markers orthonormal in place, by Gram and Schmidt.

    A column becomes zero if those before it leave it a sum of squares of at most `least` (m).
    Return m x c x c weights, which give each old column in terms of the new ones.
    """
    weights = np.zeros((len(markers), markers.shape[1], markers.shape[1]), np.float32)
    for k in range(len(markers)):
        for j in range(markers.shape[1]):
            column = markers[k, j]
            for earlier in range(2 * j):  # A second pass removes the rounding of the first.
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


@allocating
def _dither(size: int, stream_number: int) -> Array:
    """Draw what is added to values before they are truncated, so that they round at random."""
    stream, dither = open_stream(np.uint64(0), stream_number), np.empty(size, np.float32)
    for i in range(size):
        dither[i] = 0.999 * uniform(stream) + _ZERO  # Truncation rounds a positive sum down.
    return dither


@helper
def _step(values: Array, largest: int) -> np.float32:
    """Return the step of a rounding that takes no value beyond the `largest` byte."""
    low, high = extremes(values)
    return np.float32(max(-low, high, 1e-30) / largest * 1.0001)


@kernel
def round_markers(basis: Float32x3) -> tuple[Array, Array, Array, Array]:
    """Return the fields of `Coarse`, for m x c x n markers."""
    markers, width, n = basis.shape
    rounded, dither = np.zeros((markers * width, (n + 3) // 4 * 4), np.int8), _dither(width * n, 0)
    offset, step = np.empty(len(rounded), np.float32), np.empty(markers, np.float32)
    length = np.zeros(markers, np.float32)
    for k in range(markers):
        step[k] = _step(basis[k].reshape(-1), LARGEST_BYTE)
        for j in range(width):
            column, column_dither, row = basis[k, j], dither[j * n :], rounded[k * width + j]
            scale, total, squares = np.float32(1) / step[k], np.int32(0), np.int32(0)
            for i in range(n):
                row[i] = byte = np.int32(np.int32(column[i] * scale + column_dither[i]) - _ZERO)
                total, squares = np.int32(total + byte), np.int32(squares + byte * byte)
            offset[k * width + j] = _ZERO * total
            length[k] = max(length[k], np.sqrt(squares) * step[k])
    return rounded.view(np.int32), offset, step, length


@kernel
def round_traits(traits: Float32x2) -> tuple[Array, Array]:
    """Round up to LANES x n traits to bytes.

    Return the table of bytes, and `sizes` (2 x LANES), which has each trait's step and its length.
    """
    n = traits.shape[1]
    table, dither, sizes = lane_table((n + 3) // 4), _dither(n, 1), lane_table(2)
    cells = table.view(np.uint8)
    for lane in range(len(traits)):
        sizes[0, lane] = step = _step(traits[lane], _ZERO - 1)
        sizes[1, lane] = np.sqrt(dot(traits[lane], traits[lane]))
        for i in range(n):
            cells[i // 4, 4 * lane + i % 4] = np.uint8(traits[lane, i] / step + dither[i])
    return table, sizes


@allocating
def round_shuffles(values: Array, shuffles: Array, table: Array, sizes: Array) -> None:
    """Write what `round_traits` would return for a bundle of shuffles of the n values."""
    step, dither, cells = _step(values, _ZERO - 1), _dither(len(values), 1), table.view(np.uint8)
    rounded = np.empty(len(values), np.uint8)
    for i in range(len(values)):
        rounded[i] = np.uint8(values[i] / step + dither[i])
    for i in range(len(values)):
        row = cells[i // 4, i % 4 :]
        for lane in range(LANES):
            row[4 * lane] = rounded[np.uint32(shuffles[i, lane])]
    store(sizes, 0, lanes(step))
    store(sizes, 1, lanes(np.sqrt(dot(values, values))))


@allocating
def bound_scores(
    coarse: Coarse, start: int, stop: int, table: Array, sizes: Array, bounds: Array
) -> Lanes:
    """Bound the scores of the markers from `start` up to `stop`, against a table of rounded traits.

    Write the upper bounds to `bounds` (m x LANES), and return a lower bound on the top score.
    """
    words, offset, step, length = coarse
    width, sums = len(words) // len(step), lane_table(TILE)
    k, columns, squares, top = start, 0, lanes(0), lanes(0)
    for first in range(start * width, stop * width, TILE):
        multiply_tile(words, first, table, sums)
        for row in range(min(TILE, stop * width - first)):
            total = absolute(load(sums, row) - offset[first + row])
            squares, columns = squares + total * total, columns + 1
            if columns == width:
                score = (root(squares) if width > 1 else total) * load(sizes, 0) * step[k]
                g_error, y_error = load(sizes, 1) * step[k], load(sizes, 0) * length[k]
                # This is a cheap upper bound on the two errors added in quadrature.
                margin = _MARGIN * (larger(g_error, y_error) + 0.42 * smaller(g_error, y_error))
                store(bounds, k, score + margin)
                top = larger(top, score - margin * np.sqrt(width))
                k, columns, squares = k + 1, 0, lanes(0)
    return top


@kernel
def passing_pairs(
    coarse: Coarse,
    markers: Float32x2,
    traits: Float32x2,
    table: Float32x2,
    sizes: Float32x2,
    floor: Float32x1,
) -> tuple[Array, Array, Array]:
    """List the trait, the marker and the score of each pair that passes its trait's `floor`.

    `markers` is m x n, and `coarse` has them rounded. `traits` is up to LANES x n, and `table` and
    `sizes` have them rounded. `floor` has a value for all LANES.
    """
    bounds, candidates, found = lane_table(len(markers)), 0, 0
    bound_scores(coarse, 0, len(markers), table, sizes, bounds)
    for k in range(len(markers)):
        candidates += count(load(bounds, k) > load(floor, 0))
    trait, marker = np.empty(candidates, np.int64), np.empty(candidates, np.int64)
    score = np.empty(candidates, np.float32)
    for k in range(len(markers)):
        waiting = flags(load(bounds, k) > load(floor, 0))
        while waiting:
            lane, waiting = lowest(waiting)
            trait[found], marker[found], score[found] = lane, k, abs(dot(markers[k], traits[lane]))
            found += score[found] > floor[lane]
    return trait[:found], marker[:found], score[:found]


@helper
def apply_shuffles(values: Array, shuffles: Array, table: Array) -> None:
    """Write the n values to `table` (n x LANES) under each of a bundle of shuffles."""
    for i in range(len(values)):
        for lane in range(LANES):
            table[i, lane] = values[np.uint32(shuffles[i, lane])]


@kernel
def scan_by_walk(product: Product, shuffles: Float32x2) -> Array:
    """Scan a bundle of shuffles by the product's incremental update.

    Return 2 x LANES: the top scores, and the numbers N of markers that reach the threshold.
    """
    (walk, scale, whitening), n = product.incremental, len(shuffles)
    found, table = lane_table(2), lane_table(n)
    whitened = lane_table(n + TILE) if len(whitening) else table
    scoring = Scoring(np.zeros(len(scale), np.float32), scale, 0.0, product.threshold)
    for part in range(len(product.values)):
        apply_shuffles(product.values[part], shuffles, table)
        for first in range(0, len(whitening), TILE):
            multiply_tile(whitening, first, table, whitened[first:])
        top, reached = scan_bundle(walk, scoring, whitened)
        store(found, 0, larger(load(found, 0), top))
        store(found, 1, load(found, 1) + reached)
    return found


@kernel
def scan_by_product(
    product: Product, coarse: Coarse, shuffles: Float32x2, bounds: Float32x2, wants_top: bool
) -> Array:
    """Scan a bundle of shuffles by the screened product. `bounds` (m x LANES) is scratch space.

    Return 2 x LANES as `scan_by_walk` does. Only the top scores are right if `wants_top`, and only
    the numbers N otherwise.
    """
    (_, width, n), found, cutoff = product.basis.shape, lane_table(2), lane_table(1)
    table, sizes, y = lane_table((n + 3) // 4), lane_table(2), np.empty((LANES, n), np.float32)
    for part in range(len(product.values)):
        values, start, stop = product.values[part], product.spans[part, 0], product.spans[part, 1]
        round_shuffles(values, shuffles, table, sizes)
        least = larger(bound_scores(coarse, start, stop, table, sizes, bounds), load(found, 0))
        store(cutoff, 0, least if wants_top else lanes(product.threshold))
        has_y = np.zeros(LANES, np.bool_)  # A lane's floats are shuffled when first needed.
        for k in range(start, stop):
            waiting = flags(load(bounds, k) >= load(cutoff, 0))
            while waiting:
                lane, waiting = lowest(waiting)
                for i in range(0 if has_y[lane] else n):
                    y[lane, i] = values[np.uint32(shuffles[i, lane])]
                has_y[lane], square = True, np.float32(0)
                for j in range(width):
                    square += dot(product.basis[k, j], y[lane]) ** 2
                found[0, lane] = max(found[0, lane], np.sqrt(square))
                found[1, lane] += square >= product.threshold**2
                if wants_top:
                    cutoff[0, lane] = max(cutoff[0, lane], found[0, lane])
    return found
