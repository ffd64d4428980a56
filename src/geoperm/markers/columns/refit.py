"""The exact null of traits with covariates or missing values (docs/method/adjusting.md).

The genotypes are shuffled against the traits and their models together, and the models are fitted
again. `kernels/refit.py` computes the scores.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.kernels.lanes import LANES, aligned
from geoperm.kernels.refit import MODEL, PRESENT, VALUE, Refit
from geoperm.markers.columns.sampled import SampledMarkers
from geoperm.markers.columns.sampler import ColumnNull, join_nulls
from geoperm.markers.columns.statistic import RefittedStatistic
from geoperm.markers.interface import Design, Fitted, Null, Sampler
from geoperm.null_model.linear import Model

# Scores within this relative distance of the threshold count as tied with it.
_TIE = 3e-6
# The share of a shuffled marker that the model explains is random. The sampler allows for so many
# of its standard deviations, and the scan's screen for so many, before it allows for skewness too.
_SAMPLER_DEVIATIONS, _SCREEN_DEVIATIONS = 3, 4.5
_MOST_EXPLAINED = 0.97
_MARKERS_AT_ONCE = 4096


class SparseMarkers(NamedTuple):
    """Markers as the shuffles meet them, with the entries that are not 0 listed as in `Refit`."""

    plain: Design  # This has the same markers under the strata alone.
    starts: IntArray
    sample: IntArray
    entries: FloatArray


@dataclass(frozen=True)
class RefittedNull(Null):
    """The law of the top partial correlation, when the model is fitted to every shuffle."""

    refit: Refit
    plain: ColumnNull
    studentised: (
        FloatArray  # The plain scores of these parts x n values are near the refitted ones.
    )
    # This returns the markers, each lengthened by as much as refitting may well raise its score.
    lengthened: Callable[[], FloatArray]

    @property
    def threshold(self) -> float:
        return self.refit.plain.threshold

    @property
    def ceiling(self) -> float:
        return 1.0

    def at(self, threshold: float) -> "RefittedNull":
        plain = self.refit.plain._replace(threshold=max(min(threshold, 1) * (1 - _TIE), 0.0))
        return replace(self, refit=self.refit._replace(plain=plain))

    def maxima(self, key: np.uint64, first: int, bundles: int, reuse: bool = False) -> FloatArray:
        return self._statistic.maxima(self.plain.bounds, key, first, bundles)

    def sampler(self, key: np.uint64, sampled: SampledMarkers | None = None) -> Sampler:
        """Make a sampler whose draws are judged, and whose N is counted, by refitted scores.

        Its proposal is that of the studentised residuals against the lengthened markers, so it aims
        a little short. Equation (2) holds for any proposal.
        """
        part_thresholds = np.sqrt(1 - (1 - self.threshold**2) ** (1 / self.refit.power))
        values = self.studentised * (self.threshold / part_thresholds)[:, None]
        length = float(np.linalg.norm(values, axis=1).max())
        guide = self.plain.product._replace(
            basis=self.lengthened(),
            values=(values / length).astype(np.float32),
            threshold=min(self.threshold / length, 1.0),
        )
        return replace(self.plain, product=guide).sampler(key, sampled, self._statistic)

    @property
    def _statistic(self) -> RefittedStatistic:
        return RefittedStatistic(self.refit, self.plain.rounded)


def refitted_null(
    whole: Model, markers: SparseMarkers, traits: Sequence[Fitted], blocks: IntArray | None
) -> RefittedNull:
    """Make the null of the traits' top score, when each sample's record is shuffled as a whole.

    A record has the sample's residual, whether it is observed, and its row of the trait's model.
    The `whole` model has the n samples that any of the traits has, and `blocks` labels those.
    """
    records = np.zeros((len(traits), whole.n, MODEL + whole.n - whole.df))
    for record, (model, y, _) in zip(records, traits, strict=True):
        fields = np.column_stack([y, np.ones(model.n), model.basis, model.indicators])
        record[model.among(whole), : fields.shape[1]] = fields

    plain = join_nulls([markers.plain.null(y, 0) for y in records[..., VALUE]])
    sample, labels = markers.sample, whole.stratum
    if blocks is not None:
        order, labels = np.argsort(blocks, kind="stable"), np.sort(blocks)
        plain, records = plain.within(blocks), records.take(order, axis=1)
        sample = np.argsort(order).astype(np.uint32)[sample]

    effects = [
        _effect_of_refitting(record, trait.model, markers.plain, plain.product.basis, labels)
        for record, trait in zip(records, traits, strict=True)
    ]
    studentised, gain, lengthening = zip(*effects, strict=True)
    refit = Refit(
        plain.product,
        markers.starts,
        sample,
        markers.entries,
        records,
        _in_lanes(records) if markers.entries.shape[1] == 1 else aligned(0),
        np.array(gain, np.float32),
        np.array([trait.power for trait in traits]),
    )
    most = np.max(lengthening, axis=0).astype(np.float32)
    lengthened = cache(lambda: plain.product.basis * most[:, None, None])
    return RefittedNull(refit, plain, np.array(studentised), lengthened)


def _in_lanes(records: FloatArray) -> FloatArray:
    """Lay out parts x n x fields as rows of LANES fields: all records' first, then their next."""
    rows = records.reshape(-1, records.shape[2])
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % LANES)])
    table = aligned(rows.shape[1] // LANES, len(rows))
    table[:] = rows.reshape(len(rows), -1, LANES).swapaxes(0, 1)
    return table.reshape(-1, LANES)


def _effect_of_refitting(
    records: FloatArray, model: Model, plain: Design, basis: FloatArray, blocks: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Find by how much refitting one trait's model can raise the markers' plain scores.

    Of a shuffled marker g, the model explains the share g'Hg, where H is its hat matrix, and a
    missing sample has H_ii = 1. The mean and the variance of that share follow from H and from the
    largest share a that one sample has in g. What the blocks explain is the same in every shuffle.

    `records` is n x fields, `basis` is m x c x n, and `blocks` labels the n samples. Return the
    studentised residuals (n), the most by which each squared score is multiplied (m), and the
    factor by which the sampler lengthens each marker (m).
    """
    present, covariates = records[:, PRESENT], records[:, MODEL : MODEL + model.basis.shape[1]]
    n, missing, a = len(records), 1 - present.mean(), 1 / plain.carriers
    leverages = np.einsum("iq,iq->i", covariates, covariates)
    hat = leverages + 1 - present
    indicators = (blocks[:, None] == np.unique(blocks)).astype(np.float32)
    indicators /= np.sqrt(indicators.sum(axis=0))
    between = np.square(basis @ indicators @ (indicators.T @ covariates)).sum(axis=(1, 2))

    off_diagonal = 2 * max(leverages.sum() - leverages @ leverages, 0) / n**2
    variance = (1 - a) * (off_diagonal + a * hat.var()) + 4 * between / n
    skew = hat.max() - hat.mean()
    most = hat.mean() + _SCREEN_DEVIATIONS * np.sqrt(variance + a * a * hat.var())
    most += 2 * a * skew + 9 / n
    likely = _SAMPLER_DEVIATIONS * np.sqrt(variance) + a * (1 - a) * skew
    likely /= 1 - leverages.sum() / present.sum()
    likely = np.minimum(likely + (1 - a) * missing, 1 - a)
    left = (1 - np.minimum([most, likely], 1)) * (1 - between)
    most_gain, likely_gain = 1 / np.maximum(left, 1 - _MOST_EXPLAINED)
    studentised = records[:, VALUE] / np.sqrt(np.maximum(1 - leverages, 1e-6) * (1 - missing))
    return studentised, most_gain, np.sqrt(likely_gain * (1 - missing)) * 1.001


def list_markers(
    given: Array, model: Model, design_of: Callable[[Array, Model], Design]
) -> SparseMarkers:
    """Make markers (m x c x all samples) sparse, without changing any observed score."""
    markers, width, _ = given.shape
    values, counts, listed = np.zeros(given.shape, np.float32), [[0]], []
    for first in range(0, markers, _MARKERS_AT_ONCE):
        some = slice(first, first + _MARKERS_AT_ONCE)
        columns = given[some].take(model.rows, axis=2).reshape(-1, model.n)
        reduced = _reduced(columns, model).reshape(-1, width, model.n)
        values[some, :, model.rows] = reduced
        marker, sample = np.nonzero(differs := reduced.any(axis=1))
        counts.append(differs.sum(axis=1))
        listed.append((sample.astype(np.uint32), reduced[marker, :, sample]))
    plain = design_of(values, model.without_covariates())
    sample, entries = map(np.concatenate, zip(*listed, strict=True))
    return SparseMarkers(plain, np.concatenate(counts).cumsum(), sample, entries)


def _reduced(columns: Array, model: Model) -> FloatArray:
    """Take from each of columns x n its median, and any genotype covariates that it nearly repeats.

    No observed score changes. But a marker that differs from an earlier locus in two samples tests
    just those two, and so it must when it is shuffled.
    """
    values = columns.astype(np.float32)
    if model.basis.shape[1]:
        given = model.covariates[model.rows]
        fit = values @ np.linalg.pinv(model.centred(given.T)).astype(np.float32)
        near = np.flatnonzero(np.rint(fit).any(axis=1))
        rest = values[near] - np.rint(fit[near]) @ (given - np.median(given, axis=0)).T
        is_less = model.centred(rest).var(axis=1) < model.centred(values[near]).var(axis=1) / 2
        values[near[is_less]] = rest[is_less]
    middle = model.n // 2
    return values - np.partition(values, middle, axis=1)[:, middle, None]
