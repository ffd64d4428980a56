"""Markers on a kinship's eigenvectors, where a trait's whitening is only a weight for each axis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoperm.base import cutoffs
from geoperm.base.arrays import Array, BoolArray, FloatArray
from geoperm.kernels.product import IncrementalUpdate, orthonormalise
from geoperm.kernels.walk import Walk
from geoperm.markers.columns.design import negligible
from geoperm.markers.columns.sampler import ColumnNull
from geoperm.markers.columns.statistic import SHORTEST, find_walk
from geoperm.markers.interface import Null, Sampler
from geoperm.null_model.mixed import Spectrum, Whitened

# Incremental updates pay if their steps, with the terms that whiten a shuffle, are at most this
# share of the terms of a matrix product.
_WORTH_IT = 0.4


class Rotated:
    """The markers are m x c x all samples. This serves every trait that has the spectrum's samples.

    All methods but `on_axes` are for markers of one column, of which only the length is needed.
    """

    def __init__(self, spectrum: Spectrum, values: Array, testable: BoolArray) -> None:
        self._values, self._model, self._testable = values[:, 0], spectrum.model, testable
        self.axes = spectrum.vectors.astype(np.float32)
        columns = self._model.on_rows(values).astype(np.float32, copy=False)
        self._rotated = self._model.residuals(columns.reshape(-1, self._model.n)) @ self.axes
        self._shape, self._negligible = columns.shape, negligible(columns)

    def on_axes(self, model: Whitened) -> FloatArray:
        """The whitened markers' orthonormal columns, for a trait that has been rotated too."""
        basis = (self._rotated * model.weights.astype(np.float32)).reshape(self._shape)
        orthonormalise(basis, self._negligible)
        return basis

    def scale(self, model: Whitened) -> FloatArray:
        """One over each whitened marker's length; 0 if it cannot be tested."""
        squares = self._squares @ np.square(model.weights, dtype=np.float32)
        return self._testable / np.sqrt(np.maximum(squares, 1e-12))

    def rough_scores(self, model: Whitened, y: FloatArray) -> FloatArray:
        """The m scores of a trait that has been whitened."""
        along = (y @ self.axes * model.weights).astype(np.float32)
        return np.abs(self._rotated @ along) * self.scale(model)

    def basis(self, model: Whitened) -> FloatArray:
        basis = self._rotated @ (self.axes * model.weights.astype(np.float32)).T
        basis *= self.scale(model)[:, None]
        return basis[:, None]

    def incremental(self, model: Whitened) -> IncrementalUpdate | None:
        """Whitening is symmetric. So it may be done to each shuffle, in place of each marker."""
        if not self._walk or (scale := self.scale(model)).max() > 1 / SHORTEST:
            return None
        return IncrementalUpdate(self._walk, scale, model.matrix)

    @cached_property
    def _squares(self) -> FloatArray:
        return np.square(self._rotated)

    @cached_property
    def _walk(self) -> Walk | None:
        return find_walk(self._values, self._model, _WORTH_IT - self._model.n / len(self._values))


@dataclass(frozen=True)
class WalkedNull(Null):
    """Plain shuffles need only the walk. The markers are whitened if the sampler asks for them."""

    walked: ColumnNull  # It lacks the whitened markers.
    basis: Callable[[], FloatArray]

    @property
    def threshold(self) -> float:
        return self.walked.threshold

    @property
    def ceiling(self) -> float:
        return self.walked.ceiling

    @property
    def sampler_cost(self) -> float:
        """The sampler must first whiten the markers."""
        return cutoffs.COST_WITH_WHITENING

    def at(self, threshold: float) -> "WalkedNull":
        return replace(self, walked=self.walked.at(threshold))

    def maxima(self, key: np.uint64, first: int, bundles: int, reuse: bool = False) -> FloatArray:
        return self.walked.maxima(key, first, bundles)

    def sampler(self, key: np.uint64) -> Sampler:
        product = self.walked.product._replace(basis=self.basis())
        return replace(self.walked, product=product).sampler(key)
