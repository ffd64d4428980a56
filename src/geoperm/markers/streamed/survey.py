"""Choose the sample of markers that stands for the genome. It depends on no trait."""

from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.data.store import GenotypeStore
from geoperm.kernels.near import Near
from geoperm.markers.columns.sampled import SampledMarkers
from geoperm.markers.ld_scores import estimate_ld_scores
from geoperm.markers.streamed.chunks import chunks, read_doses
from geoperm.markers.streamed.highest import Entries, Highest
from geoperm.null_model.linear import Model

_CENTRES = 2048
_FEWEST_OF_A_SHAPE = 24
_MOST_NEAR = 24  # a crowd of more is sampled too
_LEAST_CORRELATION = 0.25
_VERY_RARE = 4  # carriers
_Z = 3  # a skewed trait's neighbours pass together about as a normal one's do at this z
# In standard deviations. Beyond about 7, an allele has a few carriers, and each count is a shape.
_LARGEST = np.concatenate([[2, 2.5], np.arange(3, 7, 0.25), np.geomspace(7, 320, 45)])
_SKEWNESS = (0.2, 0.9, 1.6, 2.3, 3.1, 4.2, 6, 9, 14, 22, 40)


class GenomeSample(NamedTuple):
    rows: IntArray  # of the genome, ascending
    sites: SampledMarkers
    # If the run's check found the sample wanting: what is added to the logarithm of the mean number
    # of peaks, and the relative error that remains.
    log_correction: float = 0.0
    error: float = 0.0
    refusal: str = ""  # why it can give no p-value at all, if so
    drift: float = np.nan  # as in `Sampler`, for an additive test of one freely shuffled trait


class Centres(NamedTuple):
    """As in `Sites`."""

    rows: IntArray
    shape: IntArray
    sign: IntArray
    sampling_weights: FloatArray
    ld_scores: FloatArray


def choose_centres(store: GenotypeStore, model: Model, rng: np.random.Generator) -> Centres:
    """Evenly along the genome within each shape, with more of a rare shape than its share, and
    fewer of the markers in a crowd, which make one peak between them."""
    found = [_describe(read_doses(store, rows), model) for rows in chunks(store)]
    shape, sign, crowd = map(np.concatenate, zip(*found, strict=True))
    members = [np.flatnonzero(shape == own) for own in np.unique(shape)]
    shares = np.sqrt([np.sum(1 / crowd[own]) for own in members])
    quotas = np.maximum(np.rint(_CENTRES * shares / shares.sum()), _FEWEST_OF_A_SHAPE)
    chosen, sampling_weights = [], []
    for own, quota in zip(members, quotas, strict=True):
        weights = np.ones(len(own))
        if len(own) > quota:
            along = np.cumsum(1 / crowd[own], dtype=float)
            darts = (np.arange(quota) + rng.random()) * (step := along[-1] / quota)
            own, times = np.unique(own[along.searchsorted(darts)], return_counts=True)
            weights = times * step * crowd[own]
        chosen.append(own)
        sampling_weights.append(weights)
    rows = np.concatenate(chosen)
    return Centres(rows, shape[rows], sign[rows], np.concatenate(sampling_weights), crowd[rows])


def with_neighbours(
    store: GenotypeStore, model: Model, centres: Centres, reach: int, rng: np.random.Generator
) -> GenomeSample:
    """Each centre gets the markers, no more than `reach` away, that may pass along with it.

    Of a crowd, those are kept whose chance of that is highest over a uniform number, and are
    weighted to stand for all (priority sampling: Duffield, Lund and Thorup, 2007).
    """
    own = _as_shuffled(doses := read_doses(store, centres.rows), model)
    found = Highest(np.zeros(len(own)), _MOST_NEAR)
    for rows in chunks(store):
        some = np.flatnonzero(
            (rows[0] - reach <= centres.rows) & (centres.rows <= rows[-1] + reach)
        )
        if len(some):
            alike = np.abs(own[some] @ _as_shuffled(read_doses(store, rows), model).T)
            k, j = np.divmod(np.flatnonzero(alike > _LEAST_CORRELATION), len(rows))
            apart = np.abs(rows[j] - centres.rows[some[k]])
            k, j = (index[(apart > 0) & (apart <= reach)] for index in (k, j))
            found.add(Entries(some[k], rows[j], _together(alike[k, j]) / (1 - rng.random(len(k)))))

    owner, neighbour, _ = found.entries()
    owner, neighbour = np.append(owner, np.arange(len(own))), np.append(neighbour, centres.rows)
    rows, marker = np.unique(neighbour, return_inverse=True)
    centre, unit = rows.searchsorted(centres.rows), _as_shuffled(read_doses(store, rows), model)
    alike = np.array([abs(own[k] @ unit[j]) for k, j in zip(owner, marker, strict=True)])
    weight = np.where(marker == centre[owner], 1, found.floor[owner] / _together(alike)).clip(1)
    order = centre[owner].argsort(kind="stable")
    starts = centre[owner][order].searchsorted(np.arange(len(rows) + 1))
    near = Near(starts, marker[order], weight[order].astype(np.float32))
    one_peak_in = _one_peak_in(doses, reach / len(store))
    return GenomeSample(rows, SampledMarkers(near, one_peak_in, centre, *centres[1:]))


def _one_peak_in(doses: FloatArray, reach: float) -> float:
    """The share of the genome that is within reach of a centre, on average. But the very rarest
    alleles recur with the same carriers, and may have been merged however far apart they lie."""
    carriers = np.sum(np.abs(doses - np.median(doses, axis=1, keepdims=True)) > 0.5, axis=1)
    return 1.0 if carriers.min() <= _VERY_RARE else 1 - max(1 - reach, 0) ** 2


def _describe(doses: FloatArray, model: Model) -> tuple[IntArray, IntArray, FloatArray]:
    """Each marker's shape, the sign of its skewness, and its crowding.

    A shape is a range of skewness, and of the largest value. That one is met by a trait's outlier,
    so the chance of a high score rises steeply with it, and its ranges are narrow.
    """
    z = _as_shuffled(doses, model)
    skewness = np.vecdot(z * z, z) * np.sqrt(model.n)
    largest = np.maximum(z.max(axis=1), -z.min(axis=1)) * np.sqrt(model.n)
    skewed = np.rint(np.interp(np.abs(skewness), _SKEWNESS, range(len(_SKEWNESS))))
    shape = len(_SKEWNESS) * np.digitize(largest, _LARGEST) + skewed
    sign = np.where(skewness < 0, -1, 1)
    return shape.astype(np.int16), sign.astype(np.int8), estimate_ld_scores(z).astype(np.float32)


def _as_shuffled(doses: FloatArray, model: Model) -> FloatArray:
    """Of length 1."""
    left = model.for_shuffles(model.on_rows(doses)[:, None])[:, 0]
    left *= 1 / np.sqrt(np.maximum(np.vecdot(left, left), 1e-6))[:, None]
    return left


def _together(correlation: FloatArray) -> FloatArray:
    """About the chance that a marker passes, given that one so correlated with it does."""
    r = np.minimum(correlation, 1)
    return 2 * special.ndtr(-_Z * np.sqrt((1 - r) / (1 + r)))
