"""Real-valued markers under a model: each becomes orthonormal columns, orthogonal to the model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.kernels.product import IncrementalUpdate, Product, orthonormalise
from geoperm.markers.columns.fits import Fits, fit_markers
from geoperm.markers.columns.incremental import NO_UPDATE, find_update, update_within
from geoperm.markers.columns.levels import MarkerLevels
from geoperm.markers.columns.null import ColumnNull, join_nulls
from geoperm.markers.columns.refit import list_markers, refitted_null
from geoperm.markers.columns.sphere import anchor_directions
from geoperm.markers.columns.statistic import Rounded
from geoperm.markers.interface import Design, Effects, Fitted, MarkerFits, Markers, Null, by_marker
from geoperm.markers.ld_scores import estimate_ld_scores
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Whitened

_CONSTANT = 1e-8  # a column with less than this share of its marker's size left cannot be tested
_VALUES_AT_ONCE = 2**17
_FEWEST_ROWS = 256  # for a matrix product to be efficient
_MOST_GROUPED = 1500  # samples; the levels take 30 bytes for each, at each centre
_NEAR_TOP = 1e-5  # scores this near the best are computed again, in double precision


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
        for y, own in zip(traits, scores, strict=True):
            near = near_top(own)
            for some in (near[k : k + _FEWEST_ROWS] for k in range(0, len(near), _FEWEST_ROWS)):
                own[some] = self._exact_scores(self._fit(y, some))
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
        centres = (lambda: self._centres) if is_grouped else None
        return replace(self._null_on(self._rounded, y, self._incremental), centres=centres)

    def joint_null(
        self, traits: Sequence[tuple[Design, FloatArray]], blocks: IntArray | None
    ) -> ColumnNull:
        filled = [self._filled(*own) for own in traits]
        if blocks is None or not self._has_chance_fits:
            return join_nulls([self.null(y, 0) for y in filled]).within(blocks)
        adjust = partial(self.model.for_shuffles, blocks=blocks)
        rounded = Rounded(self._made_orthonormal(adjust)[0])
        return join_nulls([self._null_on(rounded, y, NO_UPDATE) for y in filled]).within(blocks)

    def refitted_null(self, traits: Sequence[Fitted], blocks: IntArray | None) -> Null:
        design_of = partial(ColumnDesign, self.markers)
        listed = self.reused("listed", lambda: list_markers(self.values, self.model, design_of))
        return refitted_null(self.model, listed, traits, blocks)

    def _filled(self, own: Design, y: FloatArray) -> FloatArray:
        """A trait with gaps has residuals of 0 there."""
        return y if own.model is self.model else own.model.over_all_samples(y)[self.model.rows]

    def _fit(self, y: FloatArray, markers: IntArray) -> Fits:
        own = self.values[markers].take(self.model.rows, axis=2).astype(float)
        columns = self.model.residuals(own.reshape(-1, self.model.n)).reshape(own.shape)
        return fit_markers(columns, self._kept[markers], y, self.markers.given)

    def _exact_scores(self, fits: Fits) -> FloatArray:
        return np.sqrt(fits.tested_squares)

    @property
    def basis(self) -> FloatArray:
        """Markers x tested columns x rows."""
        return self._orthonormal[0]

    @by_marker
    def _orthonormal(self) -> tuple[FloatArray, FloatArray]:
        """Markers x columns x rows; and markers x given columns x their weights on those."""
        if self._is_sample and self._has_chance_fits:  # which only shuffles meet
            return self._made_orthonormal(self.model.for_shuffles)
        n, residuals = self.model.n, self.model.residual_maker(math.prod(self.values.shape[:2]))
        return self._made_orthonormal(lambda own: residuals(own.reshape(-1, n)))

    @by_marker
    def _shuffled(self) -> tuple[FloatArray, FloatArray]:
        """The same, of the tested columns that free shuffles are scanned against."""
        if self._has_chance_fits and not self._is_sample:
            return self._made_orthonormal(self.model.for_shuffles)
        return self.basis, self._orthonormal[1]

    @property
    def _is_sample(self) -> bool:
        return self.markers.sampling_weights is not None

    @property
    def _has_chance_fits(self) -> bool:
        """Whitening blurs the markers far more, and an interaction's shuffles keep the fit."""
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
            block = self.model.on_rows(values[some]).astype(np.float32, copy=False)
            basis[some] = adjust(block).reshape(block.shape)
            weights[some] = orthonormalise(basis[some], negligible(block))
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
        if self.part_of:
            whole, rows = self.part_of
            return update_within(whole._incremental, rows, self.values[:, 0], self.model)
        return find_update(self.values[:, 0], self._shuffled[1][:, 0, 0], self.model)

    @cached_property
    def _rounded(self) -> Rounded:
        return Rounded(self._shuffled[0])

    @cached_property
    def _centres(self) -> MarkerLevels:
        assert self.markers.sampling_weights is not None
        centres = np.flatnonzero(self.markers.sampling_weights)
        return MarkerLevels(self._shuffled[0], self.model.bounds, centres, keep=True)

    @by_marker
    def _guides(self) -> tuple[FloatArray, FloatArray]:
        basis, weights = self.basis, self._orthonormal[1][:, -self.width :, -self.width :]
        crowd = estimate_ld_scores(basis[:, 0]) if self.width == 1 else np.ones(len(basis))
        return anchor_directions(self.markers.class_weights @ weights), crowd


def negligible(markers: FloatArray) -> FloatArray:
    """For markers x columns x rows: the squares below which what is left of a column is noise."""
    return _CONSTANT * (1 + np.vecdot(markers, markers).sum(axis=1))


def near_top(scores: FloatArray) -> IntArray:
    """The markers that rounding may have kept from being the best."""
    return np.flatnonzero(scores > max(scores.max() - _NEAR_TOP, 0))
