"""Choose the sample of markers that stands for the genome. It depends on no trait.

This is step 2 of the method in docs/trans.md.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.data.store import GenotypeStore
from geoperm.kernels.near import Neighbours
from geoperm.markers.columns.sampled import SampledMarkers
from geoperm.markers.neighbours import estimate_ld_scores
from geoperm.markers.streamed.chunks import chunks, read_doses
from geoperm.markers.streamed.highest import Entries, Highest
from geoperm.null_model.linear import Model

_SAMPLED_MARKERS = 2048
_FEWEST_OF_A_SHAPE = 24
# If a sampled marker has more neighbours than this, they are sampled too.
_MOST_NEIGHBOURS = 24
_LEAST_CORRELATION = 0.25
# Alleles with up to this many carriers recur anywhere in the genome.
_VERY_RARE = 4
# Under a skewed trait, neighbours pass together about as they do under a normal one at this z.
_Z = 3
# These delimit the shapes by a marker's largest value, in standard deviations. Beyond about 7 an
# allele has a few carriers, and each number of them is a shape.
_LARGEST = np.concatenate([[2, 2.5], np.arange(3, 7, 0.25), np.geomspace(7, 320, 45)])
# A marker's skewness is rounded to one of these.
_SKEWNESS = (0.2, 0.9, 1.6, 2.3, 3.1, 4.2, 6, 9, 14, 22, 40)


class GenomeSample(NamedTuple):
    """The markers that are held in memory, and what the run's check has found of them."""

    rows: IntArray  # These are their ascending rows in the genome.
    sampled: SampledMarkers
    log_correction: float = 0.0  # This is added to the log of the mean number of peaks.
    error: float = 0.0  # This relative error remains after that correction.
    refusal: str = ""  # If the sample can give no p-value at all, this says why.
    drift: float = np.nan  # This is `Sampler.drift`, for one freely shuffled, additive trait.


class SampledRows(NamedTuple):
    """The sampled markers, as in `SampledMarkers`, but by their rows in the genome."""

    rows: IntArray
    shape: IntArray
    sign: IntArray
    sampling_weights: FloatArray
    ld_scores: FloatArray


def sample_markers(store: GenotypeStore, model: Model, rng: np.random.Generator) -> SampledRows:
    """Draw a systematic sample along the genome, stratified by the markers' shapes.

    A rare shape gets more than its share. Within a shape, a marker's chance is in proportion to its
    LD weight, since markers in LD make one peak between them. Its sampling weight undoes that.
    """
    found = [_describe(read_doses(store, rows), model) for rows in chunks(store)]
    shape, sign, ld_scores = map(np.concatenate, zip(*found, strict=True))
    by_shape = [np.flatnonzero(shape == label) for label in np.unique(shape)]
    shares = np.sqrt([np.sum(1 / ld_scores[members]) for members in by_shape])
    quotas = np.maximum(np.rint(_SAMPLED_MARKERS * shares / shares.sum()), _FEWEST_OF_A_SHAPE)
    chosen, weights = [], []
    for members, quota in zip(by_shape, quotas, strict=True):
        if len(members) > quota:
            cumulative = np.cumsum(1 / ld_scores[members], dtype=float)
            step = cumulative[-1] / quota
            points = (np.arange(quota) + rng.random()) * step
            taken, times = np.unique(members[cumulative.searchsorted(points)], return_counts=True)
            chosen.append(taken)
            weights.append(times * step * ld_scores[taken])
        else:
            chosen.append(members)
            weights.append(np.ones(len(members)))
    rows = np.concatenate(chosen)
    return SampledRows(rows, shape[rows], sign[rows], np.concatenate(weights), ld_scores[rows])


def with_neighbours(
    store: GenotypeStore, model: Model, sampled: SampledRows, reach: int, rng: np.random.Generator
) -> GenomeSample:
    """Give each sampled marker the markers, at most `reach` rows away, that may pass along with it.

    If there are too many, those are kept whose chance of that is highest over a uniform draw, and
    are weighted to stand for all. This is priority sampling (Duffield, Lund and Thorup, 2007).
    """
    doses = read_doses(store, sampled.rows)
    g = _as_shuffled(doses, model)
    found = Highest(np.zeros(len(g)), _MOST_NEIGHBOURS)
    for rows in chunks(store):
        in_reach = (rows[0] - reach <= sampled.rows) & (sampled.rows <= rows[-1] + reach)
        if len(some := np.flatnonzero(in_reach)):
            r = np.abs(g[some] @ _as_shuffled(read_doses(store, rows), model).T)
            k, j = np.divmod(np.flatnonzero(r > _LEAST_CORRELATION), len(rows))
            distance = np.abs(rows[j] - sampled.rows[some[k]])
            k, j = (index[(distance > 0) & (distance <= reach)] for index in (k, j))
            priority = _chance_together(r[k, j]) / (1 - rng.random(len(k)))
            found.add(Entries(some[k], rows[j], priority))

    # Each sampled marker owns an entry for each neighbour that was kept, and one for itself.
    owner, row, _ = found.entries()
    owner, row = np.append(owner, np.arange(len(g))), np.append(row, sampled.rows)
    rows, neighbour = np.unique(row, return_inverse=True)
    marker, held = rows.searchsorted(sampled.rows), _as_shuffled(read_doses(store, rows), model)
    r = np.array([abs(g[k] @ held[j]) for k, j in zip(owner, neighbour, strict=True)])
    is_itself = neighbour == marker[owner]
    weight = np.where(is_itself, 1, found.floor[owner] / _chance_together(r)).clip(1)
    order = marker[owner].argsort(kind="stable")
    starts = marker[owner][order].searchsorted(np.arange(len(rows) + 1))
    neighbours = Neighbours(starts, neighbour[order], weight[order].astype(np.float32))
    one_peak_in = _one_peak_in(doses, reach / len(store))
    return GenomeSample(rows, SampledMarkers(neighbours, one_peak_in, marker, *sampled[1:]))


def _one_peak_in(doses: FloatArray, reach: float) -> float:
    """Return the mean share f of the genome that is within reach of a sampled marker.

    It is 1 if there are very rare alleles. Those recur with the same carriers, and may have been
    merged however far apart they lie.
    """
    carriers = np.sum(np.abs(doses - np.median(doses, axis=1, keepdims=True)) > 0.5, axis=1)
    return 1.0 if carriers.min() <= _VERY_RARE else 1 - max(1 - reach, 0) ** 2


def _describe(doses: FloatArray, model: Model) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the shape, the sign of the skewness and the LD score of each of m x all samples.

    A shape is a range of skewness, and a range of the largest value. That value can meet a trait's
    outlier, so the chance of a high score rises steeply with it, and its ranges are narrow.
    """
    z = _as_shuffled(doses, model)
    skewness = np.vecdot(z * z, z) * np.sqrt(model.n)
    largest = np.maximum(z.max(axis=1), -z.min(axis=1)) * np.sqrt(model.n)
    skew_class = np.rint(np.interp(np.abs(skewness), _SKEWNESS, range(len(_SKEWNESS))))
    shape = len(_SKEWNESS) * np.digitize(largest, _LARGEST) + skew_class
    sign = np.where(skewness < 0, -1, 1)
    return shape.astype(np.int16), sign.astype(np.int8), estimate_ld_scores(z).astype(np.float32)


def _as_shuffled(doses: FloatArray, model: Model) -> FloatArray:
    """Return the markers as the shuffles meet them: m x n, each centred and of length 1."""
    g = model.for_shuffles(model.on_rows(doses)[:, None])[:, 0]
    g *= 1 / np.sqrt(np.maximum(np.vecdot(g, g), 1e-6))[:, None]
    return g


def _chance_together(correlation: FloatArray) -> FloatArray:
    """Return about the chance that a marker passes, given that one so correlated with it does.

    For normal statistics at the threshold z, it is 2 Phi(-z sqrt((1 - r) / (1 + r))).
    """
    r = np.minimum(correlation, 1)
    return 2 * special.ndtr(-_Z * np.sqrt((1 - r) / (1 + r)))
