"""Real-valued markers under a model: each becomes orthonormal columns, orthogonal to the model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.kernels.product import IncrementalUpdate, Product, orthonormalise
from geoperm.markers.columns.events import anchor_directions
from geoperm.markers.columns.fits import Fits, fit_markers
from geoperm.markers.columns.levels import MarkerLevels
from geoperm.markers.columns.refit import SparseMarkers, list_markers, refitted_null
from geoperm.markers.columns.sampler import ColumnNull, join_nulls
from geoperm.markers.columns.statistic import NO_UPDATE, Rounded, find_update, update_within
from geoperm.markers.interface import Design, Effects, Fitted, MarkerFits, Markers, Null, by_marker
from geoperm.markers.neighbours import estimate_ld_scores
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Whitened

_CONSTANT = 1e-8  # A column with less than this share of its marker's size left cannot be tested.
_VALUES_AT_ONCE = 2**17
_FEWEST_ROWS = 256  # A matrix product with fewer is not efficient.
# Up to so many samples, each sampled marker's levels are kept. They take 30 bytes a sample.
_MOST_GROUPED = 1500
_NEAR_TOP = 1e-5  # Scores this near the best are computed again, in double precision.


class ColumnDesign(Design):
    def __init__(self, markers: Markers, values: Array, model: Model) -> None:
        super().__init__(markers, model)
        self.values, self.width = values, values.shape[1] - markers.given

    @cached_property
    def testable(self) -> BoolArray:
        return np.asarray(self._kept.any(axis=1))

    @by_marker
    def carriers(self) -> FloatArray:
        basis = self.basis
        if self.width == 1:
            largest = np.maximum(basis.max(axis=(1, 2)), -basis.min(axis=(1, 2))) ** 2
        else:
            largest = np.einsum("kji,kji->ki", basis, basis).max(axis=1)
        return 1 / largest.astype(float).clip(1 / self.model.n, 1)

    def scores(self, y: FloatArray, shift: float) -> FloatArray:
        return self.scores_together(y[None], np.zeros(1))[0]

    def rough_scores(self, traits: FloatArray) -> FloatArray:
        sums = traits.astype(np.float32) @ self.basis.reshape(-1, self.model.n).T
        if self.width == 1:
            return np.abs(sums, out=sums)
        return np.linalg.norm(sums.reshape(len(traits), -1, self.width), axis=2)

    def scores_together(self, traits: FloatArray, shifts: FloatArray) -> FloatArray:
        scores = self.rough_scores(traits).astype(float)
        for y, curve in zip(traits, scores, strict=True):
            near = near_top(curve)
            for some in (near[k : k + _FEWEST_ROWS] for k in range(0, len(near), _FEWEST_ROWS)):
                curve[some] = self._exact_scores(self._fit(y, some))
        return np.minimum(scores, 1)

    def effects(self, y: FloatArray, length: float, marker: int) -> Effects:
        fits, given = self._fit(y, np.array([marker])), self.markers.given
        terms = self.markers.terms(self.values[marker].T[self.model.rows])
        weights = length * np.vstack([self.markers.reported, *terms.values()])
        first, main, *others = np.vstack(fits.estimates(weights, self.model.df)).T.tolist()
        return Effects(
            int(fits.kept[0, given:].sum()),
            first[0],
            first[1],
            float(fits.explained[0]),
            dict(zip(terms, map(tuple, others), strict=True)),
            given=int(fits.kept[0, :given].sum()),
            main_effect=main[0],
            main_effect_se=main[1],
        )

    def fits(self, y: FloatArray, length: float, markers: IntArray) -> MarkerFits:
        fits, given = self._fit(y, markers), self.markers.given
        effect, error = fits.estimates(length * self.markers.reported[:1], self.model.df)
        counts = fits.kept[:, given:].sum(axis=1), fits.kept[:, :given].sum(axis=1)
        return MarkerFits(*counts, effect[:, 0], error[:, 0], fits.explained)

    def under(self, model: Model) -> Design:
        return ColumnDesign(self.markers, self.values, model)

    def null(self, y: FloatArray, shift: float) -> ColumnNull:
        is_shared = self.model.observed.all() and not isinstance(self.model, Whitened)
        is_grouped = is_shared and self._is_sample and self.model.n <= _MOST_GROUPED
        levels = (lambda: self._sampled_levels) if is_grouped else None
        return replace(self._null_on(self._rounded, y, self._incremental), sampled_levels=levels)

    def joint_null(
        self, traits: Sequence[tuple[Design, FloatArray]], blocks: IntArray | None
    ) -> ColumnNull:
        filled = [self._filled(*trait) for trait in traits]
        if blocks is None or not self._has_chance_fits:
            return join_nulls([self.null(y, 0) for y in filled]).within(blocks)
        adjust = partial(self.model.for_shuffles, blocks=blocks)
        rounded = Rounded(self._made_orthonormal(adjust)[0])
        return join_nulls([self._null_on(rounded, y, NO_UPDATE) for y in filled]).within(blocks)

    def refitted_null(self, traits: Sequence[Fitted], blocks: IntArray | None) -> Null:
        # The list is as large as the markers, so it is kept only for traits that miss no sample.
        listed = self._listed if self.model.observed.all() else self._list_markers()
        return refitted_null(self.model, listed, traits, blocks)

    @cached_property
    def _listed(self) -> SparseMarkers:
        return self._list_markers()

    def _list_markers(self) -> SparseMarkers:
        return list_markers(self.values, self.model, partial(ColumnDesign, self.markers))

    def _filled(self, design: Design, y: FloatArray) -> FloatArray:
        """A trait of that design on this one's rows. It has residuals of 0 in its gaps."""
        if design.model is self.model:
            return y
        return design.model.over_all_samples(y)[self.model.rows]

    def _fit(self, y: FloatArray, markers: IntArray) -> Fits:
        values = self.values[markers].take(self.model.rows, axis=2).astype(float)
        columns = self.model.residuals(values.reshape(-1, self.model.n)).reshape(values.shape)
        return fit_markers(columns, self._kept[markers], y, self.markers.given)

    def _exact_scores(self, fits: Fits) -> FloatArray:
        return np.sqrt(fits.tested_squares)

    @property
    def basis(self) -> FloatArray:
        """The orthonormal columns B_k, as m x tested columns x n."""
        return self._orthonormal[0]

    @by_marker
    def _orthonormal(self) -> tuple[FloatArray, FloatArray]:
        """All the columns made orthonormal, as m x c x n, and the old ones as weights on those."""
        if self._is_sample and self._has_chance_fits:  # Only shuffles meet a sample.
            return self._made_orthonormal(self.model.for_shuffles)
        n, residuals = self.model.n, self.model.residual_maker(math.prod(self.values.shape[:2]))
        return self._made_orthonormal(lambda values: residuals(values.reshape(-1, n)))

    @by_marker
    def _shuffled(self) -> tuple[FloatArray, FloatArray]:
        """As `_orthonormal`, for the tested columns that free shuffles are scanned against."""
        if self._has_chance_fits and not self._is_sample:
            return self._made_orthonormal(self.model.for_shuffles)
        return self.basis, self._orthonormal[1]

    @property
    def _is_sample(self) -> bool:
        return self.markers.sampling_weights is not None

    @property
    def _has_chance_fits(self) -> bool:
        """Whether the shuffles must be spared the covariates' chance fit to the markers.

        Whitening blurs the markers far more than that, and an interaction's shuffles keep the fit.
        """
        is_plain = not (isinstance(self.model, Whitened) or self.markers.context)
        return is_plain and bool(self.model.basis.size)

    def _made_orthonormal(
        self, adjust: Callable[[FloatArray], FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        values, (markers, width, _), n = self.values, self.values.shape, self.model.n
        basis = np.empty((markers, width, n), dtype=np.float32)
        weights = np.empty((markers, width, width), dtype=np.float32)
        step = max(_VALUES_AT_ONCE // n, _FEWEST_ROWS) // width + 1
        for some in (slice(first, first + step) for first in range(0, len(values), step)):
            columns = self.model.on_rows(values[some]).astype(np.float32, copy=False)
            basis[some] = adjust(columns).reshape(columns.shape)
            weights[some] = orthonormalise(basis[some], negligible(columns))
        return basis, weights

    def _null_on(
        self, rounded: Rounded, y: FloatArray, incremental: IncrementalUpdate
    ) -> ColumnNull:
        spans = np.array([[0, len(rounded.basis)]])
        product = Product(rounded.basis, y[None].astype(np.float32), spans, 0.0, incremental)
        return ColumnNull(product, rounded, self.model.bounds, lambda: self._guides)

    @cached_property
    def _kept(self) -> BoolArray:
        return np.diagonal(self._orthonormal[1], axis1=1, axis2=2) > 0

    @cached_property
    def _incremental(self) -> IncrementalUpdate:
        if self.values.shape[1] > 1 or isinstance(self.model, Whitened) or self._is_sample:
            return NO_UPDATE
        if self.window_of:
            whole, rows = self.window_of
            return update_within(whole._incremental, rows, self.values[:, 0], self.model)
        return find_update(self.values[:, 0], self._shuffled[1][:, 0, 0], self.model)

    @cached_property
    def _rounded(self) -> Rounded:
        return Rounded(self._shuffled[0])

    @cached_property
    def _sampled_levels(self) -> MarkerLevels:
        assert self.markers.sampling_weights is not None
        sampled = np.flatnonzero(self.markers.sampling_weights)
        return MarkerLevels(self._shuffled[0], self.model.bounds, sampled, keep=True)

    @by_marker
    def _guides(self) -> tuple[FloatArray, FloatArray]:
        basis, weights = self.basis, self._orthonormal[1][:, -self.width :, -self.width :]
        ld_scores = estimate_ld_scores(basis[:, 0]) if self.width == 1 else np.ones(len(basis))
        return anchor_directions(self.markers.class_weights @ weights), ld_scores


def negligible(markers: FloatArray) -> FloatArray:
    """For each of m x c x n markers, the squares below which what is left of a column is noise."""
    return _CONSTANT * (1 + np.vecdot(markers, markers).sum(axis=1))


def near_top(scores: FloatArray) -> IntArray:
    """The markers that rounding may have kept from being the best."""
    return np.flatnonzero(scores > max(scores.max() - _NEAR_TOP, 0))
