"""Screen scores in bytes, so that only those that may matter need be computed.

Each value is rounded up or down at random, so the errors are independent whatever the data. By
Hoeffding's inequality, a score is then above its bound with a chance under 1e-10.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x1,
    Float32x2,
    Float32x3,
    Int32x2,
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
from geoperm.kernels.sketch import extremes
from geoperm.kernels.streams import open_stream, uniform
from geoperm.kernels.tiles import LARGEST_BYTE, TILE, multiply_tile

_MARGIN = 3.5  # steps of the rounding
_ZERO = 128  # of a table's bytes, which are unsigned


class Coarse(NamedTuple):
    """Markers in bytes, with a row for each of their columns."""

    words: Int32x2  # of four samples each
    offset: Float32x1  # what a table of zeros adds to the row's sum
    step: Float32x1  # of each marker's bytes
    length: Float32x1  # of each marker's longest column


@allocating
def _dither(size: int, purpose: int) -> Array:
    stream, darts = open_stream(np.uint64(0), purpose), np.empty(size, np.float32)
    for i in range(size):
        darts[i] = 0.999 * uniform(stream) + _ZERO  # so that truncating rounds down
    return darts


@helper
def _step(values: Array, largest: int) -> np.float32:
    low, high = extremes(values)
    return np.float32(max(-low, high, 1e-30) / largest * 1.0001)


@kernel
def round_markers(basis: Float32x3) -> tuple[Array, Array, Array, Array]:
    """The fields of `Coarse`, for markers x columns x samples."""
    markers, width, n = basis.shape
    rounded, darts = np.zeros((markers * width, (n + 3) // 4 * 4), np.int8), _dither(width * n, 0)
    offset, step = np.empty(len(rounded), np.float32), np.empty(markers, np.float32)
    length = np.zeros(markers, np.float32)
    for k in range(markers):
        step[k] = _step(basis[k].reshape(-1), LARGEST_BYTE)
        for j in range(width):
            column, own, row = basis[k, j], darts[j * n :], rounded[k * width + j]
            scale, total, squares = np.float32(1) / step[k], np.int32(0), np.int32(0)
            for i in range(n):
                row[i] = byte = np.int32(np.int32(column[i] * scale + own[i]) - _ZERO)
                total, squares = np.int32(total + byte), np.int32(squares + byte * byte)
            offset[k * width + j] = _ZERO * total
            length[k] = max(length[k], np.sqrt(squares) * step[k])
    return rounded.view(np.int32), offset, step, length


@kernel
def round_traits(traits: Float32x2) -> tuple[Array, Array]:
    """Up to LANES rows of samples, as a table; and rows of their steps and their lengths."""
    n = traits.shape[1]
    table, darts, sizes = lane_table((n + 3) // 4), _dither(n, 1), lane_table(2)
    cells = table.view(np.uint8)
    for lane in range(len(traits)):
        sizes[0, lane] = step = _step(traits[lane], _ZERO - 1)
        sizes[1, lane] = np.sqrt(dot(traits[lane], traits[lane]))
        for i in range(n):
            cells[i // 4, 4 * lane + i % 4] = np.uint8(traits[lane, i] / step + darts[i])
    return table, sizes


@allocating
def round_shuffles(values: Array, places: Array, table: Array, sizes: Array) -> None:
    """The same for shuffles of one trait. `places` is samples x LANES."""
    step, darts, cells = _step(values, _ZERO - 1), _dither(len(values), 1), table.view(np.uint8)
    rounded = np.empty(len(values), np.uint8)
    for i in range(len(values)):
        rounded[i] = np.uint8(values[i] / step + darts[i])
    for i in range(len(values)):
        row = cells[i // 4, i % 4 :]
        for lane in range(LANES):
            row[4 * lane] = rounded[np.uint32(places[i, lane])]
    store(sizes, 0, lanes(step))
    store(sizes, 1, lanes(np.sqrt(dot(values, values))))


@allocating
def bound_scores(
    coarse: Coarse, start: int, stop: int, table: Array, sizes: Array, bounds: Array
) -> Lanes:
    """Write the most that each of those markers can score. Return the least that the top can."""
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
                own, theirs = load(sizes, 1) * step[k], load(sizes, 0) * length[k]
                margin = _MARGIN * (larger(own, theirs) + 0.42 * smaller(own, theirs))  # or hypot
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
    """The traits, markers and scores that pass the trait's floor, which is given for all LANES."""
    bounds, room, found = lane_table(len(markers)), 0, 0
    bound_scores(coarse, 0, len(markers), table, sizes, bounds)
    for k in range(len(markers)):
        room += count(load(bounds, k) > load(floor, 0))
    trait, marker = np.empty(room, np.int64), np.empty(room, np.int64)
    score = np.empty(room, np.float32)
    for k in range(len(markers)):
        waiting = flags(load(bounds, k) > load(floor, 0))
        while waiting:
            lane, waiting = lowest(waiting)
            trait[found], marker[found], score[found] = lane, k, abs(dot(markers[k], traits[lane]))
            found += score[found] > floor[lane]
    return trait[:found], marker[:found], score[:found]
