"""The exact null of traits with covariates or gaps: genotypes are shuffled against the traits and
their models together, and the models are fitted again (docs/method/adjusting.md)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.kernels.lanes import LANES, aligned
from geoperm.kernels.refit import MODEL, PRESENT, VALUE, Refit
from geoperm.markers.columns.null import ColumnNull, join_nulls
from geoperm.markers.columns.sampled import SampledMarkers
from geoperm.markers.columns.statistic import RefittedStatistic
from geoperm.markers.interface import Design, Fitted, Null, Sampler
from geoperm.null_model.linear import Model

_TIE = 3e-6  # relative
_AIMED = 3  # standard deviations of a marker's explained share, for which the sampler allows,
_SCREENED = 4.5  # and the scan, before it allows for skewness too
_MOST_EXPLAINED = 0.97
_MARKERS_AT_ONCE = 4096


class Listed(NamedTuple):
    """Markers as they are shuffled, and the entries in which each is not 0."""

    plain: Design  # under the strata alone
    starts: IntArray
    sample: IntArray
    entries: FloatArray


@dataclass(frozen=True)
class RefittedNull(Null):
    refit: Refit
    plain: ColumnNull
    studentised: FloatArray  # parts x samples, whose plain scores are near the refitted ones
    # The markers, each longer by as much as its refitted score may well be higher.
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

    def maxima(self, key: np.uint64, first: int, blocks: int, reuse: bool = False) -> FloatArray:
        return self._statistic.maxima(self.plain.bounds, key, first, blocks)

    def sampler(self, key: np.uint64, sites: SampledMarkers | None = None) -> Sampler:
        """Draws are aimed a little short, by a stand-in, and judged by their refitted score."""
        own = np.sqrt(1 - (1 - self.threshold**2) ** (1 / self.refit.power))
        values = self.studentised * (self.threshold / own)[:, None]
        length = float(np.linalg.norm(values, axis=1).max())
        stand_in = self.plain.product._replace(
            basis=self.lengthened(),
            values=(values / length).astype(np.float32),
            threshold=min(self.threshold / length, 1.0),
        )
        return replace(self.plain, product=stand_in).sampler(key, sites, self._statistic)

    @property
    def _statistic(self) -> RefittedStatistic:
        return RefittedStatistic(self.refit, self.plain.rounded)


def refitted_null(
    whole: Model, listed: Listed, traits: Sequence[Fitted], blocks: IntArray | None
) -> RefittedNull:
    """The `whole` model has every sample that any of the traits has."""
    records = np.zeros((len(traits), whole.n, MODEL + whole.n - whole.df))
    for record, (model, y, _) in zip(records, traits, strict=True):
        own = np.column_stack([y, np.ones(model.n), model.basis, model.indicators])
        record[model.among(whole), : own.shape[1]] = own

    plain = join_nulls([listed.plain.null(own, 0) for own in records[..., VALUE]])
    sample, confined = listed.sample, (whole.stratum if blocks is None else np.sort(blocks))
    if blocks is not None:
        order = np.argsort(blocks, kind="stable")
        plain, records = plain.within(blocks), records.take(order, axis=1)
        sample = np.argsort(order).astype(np.uint32)[sample]

    studentised, gain, allowance = zip(
        *(
            _effect_of_refitting(record, trait.model, listed.plain, plain.product.basis, confined)
            for record, trait in zip(records, traits, strict=True)
        ),
        strict=True,
    )
    refit = Refit(
        plain.product,
        listed.starts,
        sample,
        listed.entries,
        records,
        _in_lanes(records) if listed.entries.shape[1] == 1 else aligned(0),
        np.array(gain, np.float32),
        np.array([trait.power for trait in traits]),
    )
    most = np.max(allowance, axis=0).astype(np.float32)
    lengthened = cache(lambda: plain.product.basis * most[:, None, None])
    return RefittedNull(refit, plain, np.array(studentised), lengthened)


def _in_lanes(records: FloatArray) -> FloatArray:
    rows = records.reshape(-1, records.shape[2])
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % LANES)])
    table = aligned(rows.shape[1] // LANES, len(rows))
    table[:] = rows.reshape(len(rows), -1, LANES).swapaxes(0, 1)
    return table.reshape(-1, LANES)


def _effect_of_refitting(
    records: FloatArray, model: Model, plain: Design, basis: FloatArray, blocks: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """One trait's studentised values, and each marker's gain and allowance.

    Of a shuffled marker g, the model explains the sum of g_i g_j H_ij, where H is its hat matrix,
    and a missing sample has H_ii = 1. The mean and variance of that share follow from H and from
    the marker's leverage. What the blocks explain is the same in every shuffle.
    """
    present, covariates = records[:, PRESENT], records[:, MODEL : MODEL + model.basis.shape[1]]
    n, missing, a = len(records), 1 - present.mean(), 1 / plain.carriers
    own = np.einsum("iq,iq->i", covariates, covariates)
    hat = own + 1 - present
    indicators = (blocks[:, None] == np.unique(blocks)).astype(np.float32)
    indicators /= np.sqrt(indicators.sum(axis=0))
    between = np.square(basis @ indicators @ (indicators.T @ covariates)).sum(axis=(1, 2))

    pairs = 2 * max(own.sum() - own @ own, 0) / n**2
    variance = (1 - a) * (pairs + a * hat.var()) + 4 * between / n
    skew = hat.max() - hat.mean()
    most = hat.mean() + _SCREENED * np.sqrt(variance + a * a * hat.var())
    most += 2 * a * skew + 9 / n
    likely = (_AIMED * np.sqrt(variance) + a * (1 - a) * skew) / (1 - own.sum() / present.sum())
    likely = np.minimum(likely + (1 - a) * missing, 1 - a)
    left = (1 - np.minimum([most, likely], 1)) * (1 - between)
    gain, allowance = 1 / np.maximum(left, 1 - _MOST_EXPLAINED)
    studentised = records[:, VALUE] / np.sqrt(np.maximum(1 - own, 1e-6) * (1 - missing))
    return studentised, gain, np.sqrt(allowance * (1 - missing)) * 1.001


def list_markers(given: Array, model: Model, design_of: Callable[[Array, Model], Design]) -> Listed:
    """For markers x columns x all samples."""
    markers, width, _ = given.shape
    values, counts, listed = np.zeros(given.shape, np.float32), [[0]], []
    for first in range(0, markers, _MARKERS_AT_ONCE):
        some = slice(first, first + _MARKERS_AT_ONCE)
        own = given[some].take(model.rows, axis=2).reshape(-1, model.n)
        values[some, :, model.rows] = reduced = _reduced(own, model).reshape(-1, width, model.n)
        marker, sample = np.nonzero(differs := reduced.any(axis=1))
        counts.append(differs.sum(axis=1))
        listed.append((sample.astype(np.uint32), reduced[marker, :, sample]))
    plain = design_of(values, model.without_covariates())
    sample, entries = map(np.concatenate, zip(*listed, strict=True))
    return Listed(plain, np.concatenate(counts).cumsum(), sample, entries)


def _reduced(columns: Array, model: Model) -> FloatArray:
    """Each column less its median, and less any genotypes among the covariates that it nearly
    repeats. No observed score changes. But a marker that differs from an earlier locus in two
    samples tests just those two, and so it must when it is shuffled."""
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
