"""The mixed model: a trait's covariance is in proportion to V = h2 K + (1 - h2) I, for a kinship K.

All is done on residuals, whose covariance is P V P if P takes out the strata and covariates. One
eigendecomposition of P K P then gives the restricted likelihood and the whitening for every h2.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.null_model.linear import Model

# The restricted likelihood is first found at these heritabilities.
_GRID = np.append(np.linspace(0, 0.95, 20), [0.99, 0.999])
# So many leading eigenvectors count as axes of ancestry.
_AXES = 5


class Spectrum:
    """The eigenvalues (n) and eigenvectors (n x n) of P K P, for a kinship K over all samples.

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
        """The main axes along which the samples' genomes differ, as n x axes."""
        return self.vectors[:, -_AXES:][:, self.values[-_AXES:] > 1e-6]

    def fitted(self, y: FloatArray) -> "Whitened":
        """Return the model whose matrix and heritability suit the residuals y (n) best, by REML."""
        fits = [spectrum._reml(y) for spectrum in (self, *self._alternatives)]
        best = int(np.argmin([deviance for _, deviance in fits]))
        return self.whitened(fits[best][0], best)

    def whitened(self, heritability: float, alternative: int) -> "Whitened":
        """Return the model at that h2. The alternatives count from 1, and 0 is this matrix."""
        return Whitened((self, *self._alternatives)[alternative], heritability, alternative)

    def heritability(self, y: FloatArray) -> float:
        """Estimate h2 by REML, from the residuals y (n)."""
        return self._reml(y)[0]

    def _reml(self, y: FloatArray) -> tuple[float, float]:
        """Return the h2 that minimises the restricted deviance of the residuals y (n), and the
        minimum.

        On eigenvector j, y has the coordinate z_j and the variance v_j = 1 + h2 (eigenvalue_j - 1).
        The deviance is df log(sum of z_j^2 / v_j) + sum of log v_j. It may have several minima, so
        a grid comes first.
        """
        from scipy import optimize  # It is slow to import, and most runs have no kinship.

        squares, df = (y @ self.vectors) ** 2, self.model.df
        # The directions that the model fits have the eigenvalue 0, and no part in the likelihood.
        fitted = self.model.n - df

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

    They are multiplied by the symmetric root V^(-1/2), which keeps each one nearest to that
    sample's plain residual. `weights` (n) has the root's eigenvalues.
    """

    def __init__(self, spectrum: Spectrum, heritability: float, alternative: int = 0) -> None:
        vars(self).update(vars(spectrum.model))
        self.heritability, self.alternative = heritability, alternative
        self._vectors = spectrum.vectors
        self.weights = (1 + heritability * (spectrum.values - 1)) ** -0.5

    def residuals(self, y: FloatArray) -> FloatArray:
        rotated = super().residuals(y) @ self._vectors
        return ((rotated * self.weights) @ self._vectors.T).astype(y.dtype)

    def residual_maker(self, count: int) -> Callable[[FloatArray], FloatArray]:
        if count > self.n / 4:  # For so many, it pays to make the one matrix that does it all.
            return lambda y: y @ self.matrix
        return self.residuals

    @cached_property
    def matrix(self) -> FloatArray:
        """The n x n matrix that takes a vector to its whitened residuals, in float32."""
        half = (self._vectors * np.sqrt(self.weights)).astype(np.float32)
        return super().residuals(half @ half.T)
