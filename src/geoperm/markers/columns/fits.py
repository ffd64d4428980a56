"""Least squares of one trait on each of many markers, in double precision."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray


class Fits(NamedTuple):
    """The fits y = G b + e of a trait of length 1 on each marker's c columns G."""

    kept: BoolArray  # This is m x c, and says which columns were fitted.
    triangle: FloatArray  # This is m x (c + 1) x (c + 1): the R of the QR decomposition of (G, y).
    given: int  # So many of a marker's first columns are fitted, but not tested.

    @property
    def along(self) -> FloatArray:
        """The trait's coordinates on each marker's orthonormal columns, as m x c."""
        return self.triangle[:, :-1, -1]

    @property
    def tested_squares(self) -> FloatArray:
        """The sum of squares that each marker's tested columns explain."""
        return np.square(self.along[:, self.given :]).sum(axis=1)

    @property
    def explained(self) -> FloatArray:
        """The squared partial correlation: the share that the tested columns explain of what the
        given ones leave."""
        return self.tested_squares / (self.tested_squares + self.triangle[:, -1, -1] ** 2 + 1e-20)

    def estimates(self, weights: FloatArray, df: int) -> tuple[FloatArray, FloatArray]:
        """Return the contrasts w'b of the coefficients and their standard errors, as m x contrasts.

        `weights` is contrasts x c, and `df` is the null model's degrees of freedom. A contrast of
        columns that were not fitted is NaN.
        """
        on_basis = (weights * self.kept[:, None]) @ np.linalg.inv(self.triangle[:, :-1, :-1])
        on_basis[~on_basis.any(axis=2)] = np.nan
        residual_df = np.maximum(df - self.kept.sum(axis=1), 1)
        sigma = np.abs(self.triangle[:, -1, -1]) / np.sqrt(residual_df)
        errors = sigma[:, None] * np.linalg.norm(on_basis, axis=2)
        return np.vecdot(on_basis, self.along[:, None]), errors


def fit_markers(columns: FloatArray, kept: BoolArray, y: FloatArray, given: int) -> Fits:
    """Fit y (n) to each of m x c x n markers. Both are residuals on the null model.

    A column that is not `kept` (m x c) is replaced by the indicator of an extra sample, so that it
    explains nothing and the triangle stays invertible.
    """
    markers, width, n = columns.shape
    stacked = np.zeros((markers, width + 1, n + width))
    stacked[:, :width, :n], stacked[:, width, :n] = columns * kept[..., None], y
    stacked[:, :width, n:] = np.eye(width) * np.where(kept, 1e-30, 1)[..., None]
    return Fits(kept, np.asarray(np.linalg.qr(stacked.swapaxes(1, 2), mode="r")), given)
