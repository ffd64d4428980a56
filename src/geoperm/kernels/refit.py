"""The scores of shuffles that move a trait together with its model, and fit that model again.

Let y be the trait's residuals and H the hat matrix of its model. Against a shuffled marker g, the
refitted score is the partial correlation |g'y| / sqrt(g'g - g'Hg). Its denominator costs a sum for
each covariate, so it is found only for the markers whose plain score comes near enough.

A bundle of `shuffles` is n x LANES. Its entry i says which sample's record sample i gets.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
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
from geoperm.kernels.product import Coarse, Product, apply_shuffles, bound_scores, round_shuffles

# A sample's record has its residual, then 1 if it is observed, then the model's unit columns.
VALUE, PRESENT, MODEL = range(3)
# A column is not fitted if the model leaves less than this share of its sum of squares.
_CONSTANT = 1e-8
# If the model leaves more than this share, single precision gives a score to five digits.
_WELL_LEFT = 0.2
# A squared score that is relatively this close to the threshold is found in double precision.
_CLOSE = 1e-3


class Refit(NamedTuple):
    """Sparse markers, and the records that are shuffled against them. Each trait is a part."""

    plain: Product  # This scores the traits' residuals against the markers, without covariates.
    starts: Int64x1  # Marker k has the entries from starts[k] up to starts[k + 1].
    sample: UInt32x1  # An entry is a sample in which the marker is not 0.
    entries: Float32x2  # This is entries x c, and has the marker's values there.
    records: Float64x3  # This is parts x n x fields.
    rough_records: Float32x2  # If c is 1, these are the records in float32, LANES fields to a row.
    gain: Float32x2  # This is parts x m: the most by which refitting multiplies a squared score.
    power: Float64x1  # Each part's 1 - r^2 is raised to this, to even out the degrees of freedom.


@allocating
def scratch_space(refit: Refit) -> tuple[Array, Array]:
    """Allocate room for a marker's sums over the records, in single precision and in double."""
    width, (parts, n, size) = refit.entries.shape[1], refit.records.shape
    return lane_table(len(refit.rough_records) // (parts * n)), np.empty((width, size + width))


@helper
def refitted_square(
    refit: Refit, part: int, marker: int, shuffles: Array, lane: int, scratch: tuple[Array, Array]
) -> float:
    """Return the squared refitted score of one part and marker, under one lane's shuffle."""
    threshold = refit.plain.threshold**2
    rough = _rough_square(refit, part, marker, shuffles, lane, scratch[0])
    square = _raised(rough, refit.power[part])
    if abs(square - threshold) > _CLOSE * threshold:  # This is false of NaN.
        return square
    exact = _exact_square(refit, part, marker, shuffles, lane, scratch[1])
    return _raised(exact, refit.power[part])


@helper
def _rough_square(
    refit: Refit, part: int, marker: int, shuffles: Array, lane: int, sums: Array
) -> float:
    """Return (g'y)^2 / (g'g - g'Hg) in single precision, or NaN where that will not do."""
    (parts, n, _), squares, explained = refit.records.shape, 0.0, 0.0
    for k in range(len(sums)):
        total, first = lanes(0), (k * parts + part) * n
        for entry in range(refit.starts[marker], refit.starts[marker + 1]):
            row, g = first + np.uint32(shuffles[refit.sample[entry], lane]), refit.entries[entry, 0]
            total += g * load(refit.rough_records, row)
            squares += 0 if k else g * g * refit.rough_records[row, PRESENT]
        store(sums, k, total)
        fitted = sums[k, 0 if k else MODEL :]
        explained += float(dot(fitted, fitted))
    is_sure = squares - explained > _WELL_LEFT * (1 + squares)
    return sums[0, VALUE] ** 2 / (squares - explained) if is_sure else np.nan


@helper
def _exact_square(
    refit: Refit, part: int, marker: int, shuffles: Array, lane: int, sums: Array
) -> float:
    """Return y'G (G'G - G'HG)^-1 G'y in double precision, for the marker's c columns G.

    `sums` is scratch space with a row for each column. The row gets the column's sums with the
    records' fields, and then its row of the Cholesky factor of G'G - G'HG.
    """
    records, entries, width = refit.records, refit.entries, len(sums)
    size = records.shape[2]
    sums[:] = 0
    for entry in range(refit.starts[marker], refit.starts[marker + 1]):
        giver = np.uint32(shuffles[refit.sample[entry], lane])
        for j in range(np.uint64(width)):
            g = np.float64(entries[entry, j])
            for k in range(np.uint64(size)):
                sums[j, k] += g * records[part, giver, k]
            for other in range(np.int64(j) + 1):
                sums[j, size + other] += g * entries[entry, other] * records[part, giver, PRESENT]

    square = 0.0
    for j in range(width):
        least = _CONSTANT * (1 + sums[j, size + j])
        for other in range(j + 1):
            left = sums[j, size + other]
            for k in range(MODEL, size + other):
                left -= sums[j, k] * sums[other, k]
            if other < j:
                sums[j, size + other] = left * sums[other, size + other]
                sums[j, VALUE] -= sums[j, size + other] * sums[other, VALUE]
            else:  # The factor's diagonal is kept as its reciprocals.
                sums[j, size + j] = 1 / np.sqrt(left) if left > least else 0.0
        sums[j, VALUE] *= sums[j, size + j]
        square += sums[j, VALUE] ** 2
    return square


@helper
def _raised(square: float, power: float) -> float:
    """Return the r^2 whose 1 - r^2 is that power of the given one's."""
    return square if power == 1 else 1 - (0.0 if square > 1 else 1 - square) ** power


@kernel
def refitted_scores(refit: Refit, parts: Int64x1, markers: Int64x1, shuffles: Float32x2) -> Array:
    """Return the refitted score of each lane's part and marker, under that lane's shuffle."""
    scores, scratch = np.empty(LANES, np.float32), scratch_space(refit)
    for lane in range(LANES):
        square = refitted_square(refit, parts[lane], markers[lane], shuffles, lane, scratch)
        scores[lane] = np.sqrt(square)
    return scores


@allocating
def _plain_scores(
    plain: Product, coarse: Coarse, part: int, shuffles: Array, table: Array, scores: Array
) -> None:
    """Write each marker's plain score, or an upper bound on it, to `scores` (m x LANES)."""
    (parent, carry, start, sample, change), scale, _ = plain.incremental
    if not len(scale):
        sizes = lane_table(2)
        round_shuffles(plain.values[part], shuffles, table, sizes)
        bound_scores(coarse, 0, len(scores), table, sizes, scores)
        return
    # The values are centred in each stratum, so the markers need not be.
    apply_shuffles(plain.values[part], shuffles, table)
    for k in range(len(scores)):
        total = load(scores, parent[k]) if carry[k] else lanes(0)
        for step in range(start[k], start[k + 1]):
            total += change[step] * load(table, sample[step])
        store(scores, k, total)
    for k in range(len(scores)):
        store(scores, k, absolute(load(scores, k)) * scale[k])


@helper
def _best_marker(scores: Array) -> Lanes:
    """Return the row of the highest score in each column."""
    best, row = lanes(0), lanes(0)
    for k in range(len(scores)):
        row, best = where(load(scores, k) > best, k, row), larger(load(scores, k), best)
    return row


@kernel
def scan_refitted(
    refit: Refit, coarse: Coarse, shuffles: Float32x2, scores: Float32x2, wants_top: bool
) -> Array:
    """Do as `product.scan_by_product` does, by the refitted scores."""
    found, cutoff, table = lane_table(2), lane_table(1), lane_table(len(shuffles))
    threshold, scratch = refit.plain.threshold**2, scratch_space(refit)
    for part in range(len(refit.power)):
        _plain_scores(refit.plain, coarse, part, shuffles, table, scores)
        gain, inverse_power = refit.gain[part], 1 / refit.power[part]
        if wants_top:
            # The marker with the best plain score is refitted first, since few others can pass it.
            # Its number waits in `cutoff` until its score takes its place.
            store(cutoff, 0, _best_marker(scores))
        for lane in range(LANES):
            if wants_top:
                square = refitted_square(refit, part, int(cutoff[0, lane]), shuffles, lane, scratch)
                found[0, lane] = max(found[0, lane], square)
            cutoff[0, lane] = _raised(found[0, lane] if wants_top else threshold, inverse_power)
        for k in range(len(scores)):
            waiting = flags(load(scores, k) * load(scores, k) * gain[k] > load(cutoff, 0))
            while waiting:
                lane, waiting = lowest(waiting)
                square = refitted_square(refit, part, k, shuffles, lane, scratch)
                found[1, lane] += square >= threshold
                if wants_top and square > found[0, lane]:
                    found[0, lane], cutoff[0, lane] = square, _raised(square, inverse_power)
    for lane in range(LANES):
        found[0, lane] = np.sqrt(found[0, lane])
    return found
