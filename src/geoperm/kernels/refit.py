"""Scores of shuffles that move a trait together with its model, and fit that model again.

A refitted score is the plain one over the length that the model leaves of the marker. That costs
a sum for each covariate, so it is found only for markers whose plain score comes near enough.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import (
    Float32x2,
    Float64x1,
    Float64x3,
    Int64x1,
    Key,
    UInt32x1,
    helper,
    kernel,
)
from geoperm.kernels.lanes import LANES, count, lane_table, lanes, larger, load, store
from geoperm.kernels.product import Product, deal_values
from geoperm.kernels.shuffle import Deck, deal
from geoperm.kernels.streams import open_stream
from geoperm.kernels.tiles import TILE, multiply_tile

VALUE, PRESENT, MODEL = range(3)  # where a sample's record has each
_CONSTANT = 1e-8  # a column with less than this share of its size left is not fitted
_ROUNDING = 0.999


class Refit(NamedTuple):
    """Markers as lists of the samples that differ from most. Each trait is a part."""

    plain: Product  # the traits' residuals against the markers, without covariates
    starts: Int64x1  # marker k has the entries starts[k] to starts[k + 1]
    sample: UInt32x1
    entries: Float32x2  # entries x columns
    records: Float64x3  # parts x samples x (residual, 1 if observed, the model's unit columns)
    gain: Float32x2  # parts x markers: the most that refitting multiplies a score's square by
    power: Float64x1  # of each part's 1 - r^2, which evens out their degrees of freedom


@helper
def workspace(refit: Refit) -> Array:
    """For each column of a marker: its sums over the records, and then its row of a triangle."""
    width = refit.entries.shape[1]
    return np.empty((width, refit.records.shape[2] + width))


@helper
def refitted_square(
    refit: Refit, part: int, marker: int, places: Array, lane: int, work: Array
) -> float:
    """The squared partial correlation, if each sample gets the record that its lane names."""
    records, entries, width = refit.records, refit.entries, len(work)
    size = records.shape[2]
    work[:] = 0
    for entry in range(refit.starts[marker], refit.starts[marker + 1]):
        place = np.uint32(places[refit.sample[entry], lane])
        for j in range(np.uint64(width)):
            x = np.float64(entries[entry, j])
            for k in range(np.uint64(size)):
                work[j, k] += x * records[part, place, k]
            for other in range(np.int64(j) + 1):
                work[j, size + other] += x * entries[entry, other] * records[part, place, PRESENT]

    square = 0.0
    for j in range(width):  # Cholesky's factor of the products of what the model leaves
        least = _CONSTANT * (1 + work[j, size + j])
        for other in range(j + 1):
            left = work[j, size + other]
            for k in range(MODEL, size + other):
                left -= work[j, k] * work[other, k]
            if other < j:
                work[j, size + other] = left * work[other, size + other]
                work[j, VALUE] -= work[j, size + other] * work[other, VALUE]
            else:  # the diagonal holds reciprocals
                work[j, size + j] = 1 / np.sqrt(left) if left > least else 0.0
        work[j, VALUE] *= work[j, size + j]
        square += work[j, VALUE] ** 2
    return _raised(square, refit.power[part])


@helper
def _raised(square: float, power: float) -> float:
    return square if power == 1 else 1 - max(1 - square, 0.0) ** power


@helper
def own_scores(refit: Refit, parts: Array, markers: Array, places: Array) -> Array:
    """For each column of samples x LANES, the score of that lane's part and marker."""
    scores, work = np.empty(LANES, np.float32), workspace(refit)
    for lane in range(LANES):
        square = refitted_square(refit, parts[lane], markers[lane], places, lane, work)
        scores[lane] = np.sqrt(square)
    return scores


@helper
def _plain_squares(plain: Product, table: Array, squares: Array) -> None:
    """Each marker's squared score for each column of `table`, which is centred in each stratum."""
    markers, width, n = plain.basis.shape
    (parent, carry, start, sample, change), scale, _, _ = plain.shortcut
    if len(scale):
        for k in range(markers):
            total = load(squares, parent[k]) if carry[k] else lanes(0)
            for step in range(start[k], start[k + 1]):
                total += change[step] * load(table, sample[step])
            store(squares, k, total)
        for k in range(markers):
            store(squares, k, load(squares, k) * load(squares, k) * (scale[k] * scale[k]))
        return
    rows, sums = plain.basis.reshape((markers * width, n)), lane_table(TILE)
    squares[:] = 0
    for first in range(0, len(rows), TILE):
        multiply_tile(rows, first, table, sums)
        for row in range(min(TILE, len(rows) - first)):
            k = (first + row) // width
            store(squares, k, load(squares, k) + load(sums, row) * load(sums, row))


@helper
def scan_refitted(refit: Refit, places: Array, table: Array, squares: Array, top: bool) -> Array:
    """For each column of samples x LANES, which says whose record each sample gets: the square of
    the top score, or else how many markers reach the threshold. The other tables are room."""
    result, bar, work = lane_table(1), lane_table(1), workspace(refit)
    found = result[0]
    threshold = refit.plain.threshold**2
    for part in range(len(refit.power)):
        deal_values(refit.plain.values[part], places, table)
        _plain_squares(refit.plain, table, squares)
        highest, gain, root = lanes(0), refit.gain[part], 1 / refit.power[part]
        for k in range(len(squares) * top):  # refitting never lowers a score
            highest = larger(highest, load(squares, k))
        store(bar, 0, highest * _ROUNDING)
        for lane in range(LANES):
            bar[0, lane] = max(bar[0, lane], _raised(found[lane] if top else threshold, root))
        for k in range(len(squares)):
            if not count(load(squares, k) * gain[k] > load(bar, 0)):
                continue
            for lane in range(LANES):
                if squares[k, lane] * gain[k] > bar[0, lane]:
                    square = refitted_square(refit, part, k, places, lane, work)
                    if not top:
                        found[lane] += square >= threshold
                    elif square > found[lane]:
                        found[lane], bar[0, lane] = square, max(bar[0, lane], _raised(square, root))
    return result


@kernel
def refitted_maxima(refit: Refit, deck: Deck, key: Key, first: int, blocks: int) -> Array:
    """The top score in each of blocks x LANES shuffles. The deck holds the samples' numbers."""
    maxima, squares = np.empty((blocks, LANES), np.float32), lane_table(len(refit.plain.basis))
    places, table = lane_table(deck.table_rows), lane_table(deck.table_rows)
    for block in range(blocks):
        deal(deck, open_stream(key, first + block), places)
        store(maxima, block, load(scan_refitted(refit, places, table, squares, True), 0))
    return np.sqrt(maxima)
