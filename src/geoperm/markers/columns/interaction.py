"""Markers whose tested columns are their products with a context (docs/interactions.md)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.kernels.product import Product
from geoperm.markers.columns.design import ColumnDesign
from geoperm.markers.columns.fits import Fits
from geoperm.markers.columns.sampler import ColumnNull, join_nulls
from geoperm.markers.columns.statistic import NO_UPDATE, Rounded
from geoperm.markers.interface import Design, Effects, by_marker
from geoperm.null_model.context import FEWEST_CARRIERS, Context
from geoperm.null_model.linear import Model

# A carrier differs from the mean of its level by more than this share of the marker's range.
_CARRIER = 0.2
_MARKERS_AT_ONCE = 256
# A residual is an outlier if it is more than this many times the residuals' mean size.
_OUTLIER = 4
# A marker's main effect is taken to leave at least this share of the trait's sum of squares.
_LEAST_LEFT = 1e-4


class ProductDesign(ColumnDesign):
    """A marker scores by its products with the context, less what its main effect explains of them.

    With no covariates, shuffles within the context's blocks have exactly this statistic.
    """

    @by_marker
    def testable(self) -> BoolArray:
        return np.asarray(self._kept[:, self.markers.given :].any(axis=1) & self._has_carriers)

    def under(self, model: Model) -> Design:
        return self.markers.least_squares(self.values, model)

    @property
    def context(self) -> Context:
        assert self.markers.context
        return self.markers.context

    @by_marker
    def basis(self) -> FloatArray:
        return self._orthonormal[0][:, self.markers.given :] * self.testable[:, None, None]

    @property
    def _has_carriers(self) -> BoolArray:
        """Whether each marker has enough carriers on every side of the context."""
        sides, enough = self.context.sides(self.model.rows).T, []
        for first in range(0, len(self.values), _MARKERS_AT_ONCE):
            some = self.values[first : first + _MARKERS_AT_ONCE, : self.markers.given]
            some = some.transpose(2, 1, 0).copy()  # Sums are quicker with the samples first.
            least, counts = _CARRIER * np.ptp(some, axis=0), []
            for g in (some[self.model.rows[side]] for side in sides):
                counts.append((np.abs(g - g.mean(axis=0)) > least).any(axis=1).sum(axis=0))
            enough.append(np.min(counts, axis=0) >= FEWEST_CARRIERS)
        return np.concatenate(enough)


class InteractionDesign(ProductDesign):
    """A marker scores the partial correlation of its products, given its main effect.

    The null is Freedman and Lane's. A shuffle keeps the best main effect in place, and any curve in
    the context, and permutes the rest. What it keeps enters as one more sample, which is alone in
    its block, so that the samplers see an ordinary sum.
    """

    def rough_scores(self, traits: FloatArray) -> FloatArray:
        return super().rough_scores(traits) / np.sqrt(self._left_by_main_effects(traits))

    def effects(self, y: FloatArray, length: float, marker: int) -> Effects:
        """The shuffles allow for a main effect, but not for an outlier that passes for one."""
        left = self._left_by_main_effects(np.array([y, _clipped(y)]), slice(marker, marker + 1))
        tempered = min(math.sqrt(left[0, 0] / left[1, 0]), 1)
        return replace(super().effects(y, length, marker), tempered=tempered)

    def joint_null(
        self, traits: Sequence[tuple[Design, FloatArray]], blocks: IntArray | None
    ) -> ColumnNull:
        assert blocks is not None
        return join_nulls([self._null(self._filled(design, y), blocks) for design, y in traits])

    def _exact_scores(self, fits: Fits) -> FloatArray:
        return np.sqrt(fits.explained)

    def _left_by_main_effects(self, traits: FloatArray, some: slice = slice(None)) -> FloatArray:
        """Return the share of each of traits x n that each marker's main effect leaves (traits x
        m)."""
        main = self._orthonormal[0][some, : self.markers.given]
        squares = sum(np.square(traits.astype(np.float32) @ g.T) for g in main.swapaxes(0, 1))
        return np.maximum(1 - squares, _LEAST_LEFT)

    def _null(self, y: FloatArray, blocks: IntArray) -> ColumnNull:
        """Make the null of residuals y (n), whose part that is not kept is shuffled within `blocks`
        (n)."""
        model, kept = self.model, self.context.curve(self.model, y).fitted
        scale: FloatArray = np.ones(len(self.basis), np.float32)
        # In a whole genome, the markers that share a main effect are too few to matter.
        if not self.markers.is_of_streamed:
            clipped = _clipped(y - kept)
            left = np.where(self.testable, self._left_by_main_effects(clipped[None])[0], 1)
            main = self._orthonormal[0][left.argmin(), : self.markers.given]
            effect = (main @ clipped) @ main * self.testable.any()
            kept, scale = kept + effect, self._left_by_main_effects(effect[None])[0] ** -0.5

        freed = model.freed_within(blocks)
        # Fitting the covariates has mixed this share of other samples' variance into a residual.
        share = freed / (model.df + freed)
        order, size = np.argsort(blocks, kind="stable"), float(np.linalg.norm(kept))
        values = np.append(_unmixed(y - kept, blocks, share)[order], size * math.sqrt(1 - share))
        basis = np.empty((len(scale), self.width, model.n + 1), np.float32)
        np.multiply(self._in_order(order), scale[:, None, None], out=basis[..., :-1])
        basis[..., -1] = self.basis @ (kept / (size or 1)).astype(np.float32) * scale[:, None]
        spans = np.array([[0, len(basis)]])
        product = Product(basis, values[None].astype(np.float32), spans, 0.0, NO_UPDATE)
        bounds = np.concatenate([[0], np.bincount(blocks).cumsum(), [model.n + 1]])
        return ColumnNull(product, Rounded(basis), bounds, lambda: self._guides)

    def _in_order(self, order: IntArray) -> FloatArray:
        """Return the basis with its samples in that order. The last result is kept, since most
        traits have the same blocks."""
        last = getattr(self, "_last", None)
        if last is None or not np.array_equal(last[0], order):
            last = self._last = order, self.basis.take(order, axis=2)
        return last[1]

    def _filled(self, design: Design, y: FloatArray) -> FloatArray:
        """Fill a trait's gaps with 0, and scale it so that its scores keep their variance.

        That matters if the gaps fall mostly in one level of the context.
        """
        filled = super()._filled(design, y)
        if design.model.n == self.model.n:
            return filled
        observed = self._weighted_squares(design.model, y)
        return filled * math.sqrt(observed / self._weighted_squares(self.model, filled))

    def _weighted_squares(self, model: Model, y: FloatArray) -> float:
        """Return the sum of squares of y, with each sample weighted as it is in an interaction."""
        columns = self.context.columns[model.rows]
        columns = columns - columns.mean(axis=0)
        weights = np.vecdot(columns, np.linalg.pinv(columns).T) + 1e-12
        return model.n * float(np.average(y * y, weights=weights)) + 1e-12


def _clipped(y: FloatArray) -> FloatArray:
    limit = _OUTLIER * np.abs(y).mean()
    return y.clip(-limit, limit)


def _unmixed(residuals: FloatArray, blocks: IntArray, share: float) -> FloatArray:
    """Undo the shrinking of each block's variance towards the mean, which fitting covariates
    causes.

    `residuals` and `blocks` have n entries, and `share` says how far the variances were shrunk.
    """
    means = np.bincount(blocks, residuals**2) / np.bincount(blocks)
    factors = np.maximum(1 - share * np.mean(residuals**2) / (means + 1e-30), 0.25) / (1 - share)
    scaled = residuals * np.sqrt(factors)[blocks]
    return scaled * (np.linalg.norm(residuals) / (np.linalg.norm(scaled) or 1))
