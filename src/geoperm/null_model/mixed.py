"""The mixed model: a trait's covariance is V = h2 K + (1 - h2) I, for the kinship K.

All is done on residuals, whose covariance is P V P if P takes out the strata and covariates. One
eigendecomposition of P K P then gives the restricted likelihood and the whitening for every h2.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.null_model.linear import Model

_GRID = np.append(np.linspace(0, 0.95, 20), [0.99, 0.999])
_AXES = 5


class Spectrum:
    """A kinship matrix over all samples, decomposed for one model.

    Under an interaction, `alternatives` are other matrices that a trait's background may follow.
    """

    def __init__(
        self, model: Model, kinship: FloatArray, alternatives: Sequence["Spectrum"] = ()
    ) -> None:
        on_rows = kinship[np.ix_(model.rows, model.rows)].astype(float)
        values, self.vectors = np.linalg.eigh(model.residuals(model.residuals(on_rows).T))
        self.model, self.values, self._alternatives = model, np.maximum(values, 0), alternatives

    @property
    def ancestry(self) -> FloatArray:
        """Rows x the main axes along which the samples' genomes differ."""
        return self.vectors[:, -_AXES:][:, self.values[-_AXES:] > 1e-6]

    def fitted(self, y: FloatArray) -> "Whitened":
        """The model with the matrix and the heritability that suit residuals y best, by REML."""
        fits = [spectrum._reml(y) for spectrum in (self, *self._alternatives)]
        best = int(np.argmin([deviance for _, deviance in fits]))
        return self.whitened(fits[best][0], best)

    def whitened(self, heritability: float, alternative: int) -> "Whitened":
        """The alternatives count from 1, and 0 is this matrix."""
        return Whitened((self, *self._alternatives)[alternative], heritability, alternative)

    def heritability(self, y: FloatArray) -> float:
        """By REML, for residuals y."""
        return self._reml(y)[0]

    def _reml(self, y: FloatArray) -> tuple[float, float]:
        """The heritability and its deviance. There may be several peaks, so a grid comes first."""
        from scipy import optimize  # slow to import, and most runs have no kinship

        squares, df = (y @ self.vectors) ** 2, self.model.df
        fitted = self.model.n - df  # directions with eigenvalue 0, which are no part of it

        def deviance(h2: FloatArray) -> FloatArray:
            variances = 1 + np.multiply.outer(h2, self.values - 1)
            log_determinant = np.log(variances).sum(axis=-1) - fitted * np.log1p(-h2)
            return df * np.log((1 / variances) @ squares) + log_determinant

        on_grid = deviance(_GRID)
        best = int(np.argmax(on_grid <= on_grid.min() + 1e-9))
        around = _GRID[max(best - 1, 0)], _GRID[min(best + 1, len(_GRID) - 1)]
        fit = optimize.minimize_scalar(deviance, bounds=around, method="bounded")
        if fit.fun < on_grid[best] - 1e-9:
            return float(fit.x), float(fit.fun)
        return float(_GRID[best]), float(on_grid[best])


class Whitened(Model):
    """A model whose residuals are uncorrelated, and so may be shuffled (Abney, 2015).

    They are whitened by the symmetric root, which keeps each nearest to its own sample's.
    """

    def __init__(self, spectrum: Spectrum, heritability: float, alternative: int = 0) -> None:
        vars(self).update(vars(spectrum.model))
        self.heritability, self.alternative = heritability, alternative
        self._vectors = spectrum.vectors
        self.weights = (1 + heritability * (spectrum.values - 1)) ** -0.5

    def residuals(self, y: FloatArray) -> FloatArray:
        turned = super().residuals(y) @ self._vectors
        return ((turned * self.weights) @ self._vectors.T).astype(y.dtype)

    def residual_maker(self, count: int) -> Callable[[FloatArray], FloatArray]:
        is_worth_it = count > self.n / 4  # making the one matrix that does it all
        return (lambda y: y @ self.matrix) if is_worth_it else self.residuals

    @cached_property
    def matrix(self) -> FloatArray:
        """The residuals of each unit vector, in single precision."""
        half = (self._vectors * np.sqrt(self.weights)).astype(np.float32)
        return super().residuals(half @ half.T)
