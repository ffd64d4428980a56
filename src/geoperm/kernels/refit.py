"""Scores of shuffles that move a trait together with its model, and fit that model again.

A refitted score is the plain one over the length that the model leaves of the marker. That costs
a sum for each covariate, so it is found only for markers whose plain score comes near enough.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.coarse import Coarse, bound_scores, round_shuffles
from geoperm.kernels.compiler import (
    Float32x2,
    Float64x1,
    Float64x3,
    Int64x1,
    UInt32x1,
    allocating,
    helper,
    kernel,
)
from geoperm.kernels.lanes import (
    LANES,
    Lanes,
    absolute,
    dot,
    flags,
    lane_table,
    lanes,
    larger,
    load,
    lowest,
    store,
    where,
)
from geoperm.kernels.product import Product, deal_values

VALUE, PRESENT, MODEL = range(3)  # where a sample's record has each
_CONSTANT = 1e-8  # a column with less than this share of its size left is not fitted
_WELL_LEFT = 0.2  # with more than this share, single precision gives a score to five digits
_CLOSE = 1e-3  # to the threshold, of a squared score that needs more digits than that


class Refit(NamedTuple):
    """Markers as lists of the samples that differ from most. Each trait is a part."""

    plain: Product  # the traits' residuals against the markers, without covariates
    starts: Int64x1  # marker k has the entries starts[k] to starts[k + 1]
    sample: UInt32x1
    entries: Float32x2  # entries x columns
    records: Float64x3  # parts x samples x (residual, 1 if observed, the model's unit columns)
    rough: Float32x2  # the same for one column: LANES fields at a time, x parts x samples
    gain: Float32x2  # parts x markers: the most that refitting multiplies a score's square by
    power: Float64x1  # of each part's 1 - r^2, which evens out their degrees of freedom


@allocating
def workspace(refit: Refit) -> tuple[Array, Array]:
    """Room for a marker's sums over the records, in single precision and in double."""
    width, (parts, n, size) = refit.entries.shape[1], refit.records.shape
    return lane_table(len(refit.rough) // (parts * n)), np.empty((width, size + width))


@helper
def refitted_square(
    refit: Refit, part: int, marker: int, places: Array, lane: int, work: tuple[Array, Array]
) -> float:
    """The squared partial correlation, if each sample gets the record that its lane names."""
    threshold = refit.plain.threshold**2
    square = _raised(_rough_square(refit, part, marker, places, lane, work[0]), refit.power[part])
    if abs(square - threshold) > _CLOSE * threshold:
        return square
    return _raised(_exact_square(refit, part, marker, places, lane, work[1]), refit.power[part])


@helper
def _rough_square(
    refit: Refit, part: int, marker: int, places: Array, lane: int, sums: Array
) -> float:
    """NaN, where single precision will not do."""
    (parts, n, _), squares, explained = refit.records.shape, 0.0, 0.0
    for k in range(len(sums)):
        total, first = lanes(0), (k * parts + part) * n
        for entry in range(refit.starts[marker], refit.starts[marker + 1]):
            row, x = first + np.uint32(places[refit.sample[entry], lane]), refit.entries[entry, 0]
            total += x * load(refit.rough, row)
            squares += 0 if k else x * x * refit.rough[row, PRESENT]
        store(sums, k, total)
        fitted = sums[k, 0 if k else MODEL :]
        explained += float(dot(fitted, fitted))
    is_sure = squares - explained > _WELL_LEFT * (1 + squares)
    return sums[0, VALUE] ** 2 / (squares - explained) if is_sure else np.nan


@helper
def _exact_square(
    refit: Refit, part: int, marker: int, places: Array, lane: int, work: Array
) -> float:
    """`work` has a row for each column of the marker: its sums, and then its row of a triangle."""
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
    return square


@helper
def _raised(square: float, power: float) -> float:
    return square if power == 1 else 1 - (0.0 if square > 1 else 1 - square) ** power


@kernel
def own_scores(refit: Refit, parts: Int64x1, markers: Int64x1, places: Float32x2) -> Array:
    """For each column of samples x LANES, the score of that lane's part and marker."""
    scores, work = np.empty(LANES, np.float32), workspace(refit)
    for lane in range(LANES):
        square = refitted_square(refit, parts[lane], markers[lane], places, lane, work)
        scores[lane] = np.sqrt(square)
    return scores


@allocating
def _plain_scores(
    plain: Product, coarse: Coarse, part: int, places: Array, table: Array, scores: Array
) -> None:
    """Each marker's score without the covariates, or a bound on it."""
    (parent, carry, start, sample, change), scale, _ = plain.incremental
    if not len(scale):
        sizes = lane_table(2)
        round_shuffles(plain.values[part], places, table, sizes)
        bound_scores(coarse, 0, len(scores), table, sizes, scores)
        return
    deal_values(plain.values[part], places, table)  # which are centred in each stratum
    for k in range(len(scores)):
        total = load(scores, parent[k]) if carry[k] else lanes(0)
        for step in range(start[k], start[k + 1]):
            total += change[step] * load(table, sample[step])
        store(scores, k, total)
    for k in range(len(scores)):
        store(scores, k, absolute(load(scores, k)) * scale[k])


@helper
def _highest(scores: Array) -> Lanes:
    """Each column's row."""
    best, row = lanes(0), lanes(0)
    for k in range(len(scores)):
        row, best = where(load(scores, k) > best, k, row), larger(load(scores, k), best)
    return row


@kernel
def scan_refitted(
    refit: Refit, coarse: Coarse, places: Float32x2, scores: Float32x2, wants_top: bool
) -> Array:
    """As `scan_by_product`, where each sample gets the record that its column of `places` names."""
    found, bar, table = lane_table(2), lane_table(1), lane_table(len(places))
    threshold, work = refit.plain.threshold**2, workspace(refit)
    for part in range(len(refit.power)):
        _plain_scores(refit.plain, coarse, part, places, table, scores)
        gain, root = refit.gain[part], 1 / refit.power[part]
        if wants_top:  # the highest plain score, refitted, is a bar that few others can pass
            store(bar, 0, _highest(scores))
        for lane in range(LANES):
            if wants_top:
                square = refitted_square(refit, part, int(bar[0, lane]), places, lane, work)
                found[0, lane] = max(found[0, lane], square)
            bar[0, lane] = _raised(found[0, lane] if wants_top else threshold, root)
        for k in range(len(scores)):
            waiting = flags(load(scores, k) * load(scores, k) * gain[k] > load(bar, 0))
            while waiting:
                lane, waiting = lowest(waiting)
                square = refitted_square(refit, part, k, places, lane, work)
                found[1, lane] += square >= threshold
                if wants_top and square > found[0, lane]:
                    found[0, lane], bar[0, lane] = square, _raised(square, root)
    for lane in range(LANES):
        found[0, lane] = np.sqrt(found[0, lane])
    return found
