"""Least squares for many markers at once, each on its own, in double precision."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray


class Fits(NamedTuple):
    """Of a trait of length 1. The first `given` columns of a marker are fitted, but not tested."""

    kept: BoolArray  # markers x columns
    triangle: FloatArray  # markers x the R of a QR decomposition of the columns and the trait
    given: int

    @property
    def along(self) -> FloatArray:
        """The trait on each marker's orthonormal columns."""
        return self.triangle[:, :-1, -1]

    @property
    def tested_squares(self) -> FloatArray:
        return np.square(self.along[:, self.given :]).sum(axis=1)

    @property
    def explained(self) -> FloatArray:
        """The share of what the given columns leave."""
        return self.tested_squares / (self.tested_squares + self.triangle[:, -1, -1] ** 2 + 1e-20)

    def estimates(self, weights: FloatArray, df: int) -> tuple[FloatArray, FloatArray]:
        """Markers x rows of weights on the coefficients: the sums, and their standard errors."""
        own = (weights * self.kept[:, None]) @ np.linalg.inv(self.triangle[:, :-1, :-1])
        own[~own.any(axis=2)] = np.nan
        left = np.maximum(df - self.kept.sum(axis=1), 1)
        noise = np.abs(self.triangle[:, -1, -1]) / np.sqrt(left)
        return np.vecdot(own, self.along[:, None]), noise[:, None] * np.linalg.norm(own, axis=2)


def fit_markers(columns: FloatArray, kept: BoolArray, y: FloatArray, given: int) -> Fits:
    """`columns` is markers x columns x rows. One that is not kept is moved to a row of its own."""
    markers, width, n = columns.shape
    stacked = np.zeros((markers, width + 1, n + width))
    stacked[:, :width, :n], stacked[:, width, :n] = columns * kept[..., None], y
    stacked[:, :width, n:] = np.eye(width) * np.where(kept, 1e-30, 1)[..., None]
    return Fits(kept, np.asarray(np.linalg.qr(stacked.swapaxes(1, 2), mode="r")), given)
