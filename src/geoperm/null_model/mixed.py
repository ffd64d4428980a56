"""The mixed model: a trait's covariance is V = h2 K + (1 - h2) I, for the kinship K.

All is done on residuals, whose covariance is P V P if P takes out the strata and covariates. One
eigendecomposition of P K P then gives the restricted likelihood and the whitening for every h2.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray
from geoperm.null_model.linear import Model

_GRID = np.append(np.linspace(0, 0.95, 20), [0.99, 0.999])
_AXES = 5
_LOCUS = 1e-3  # the p at which a peak counts as shown off the axes
_NESTED_LEVEL = 0.01  # for the first axis, the first two, and so on
MEANS_LEVEL = 0.03  # so a sound trait runs about this risk of being said to differ between groups


class Spectrum:
    """A kinship matrix over all samples, decomposed for one model."""

    def __init__(self, model: Model, kinship: FloatArray) -> None:
        own = kinship[np.ix_(model.rows, model.rows)].astype(float)
        values, self.vectors = np.linalg.eigh(model.residuals(model.residuals(own).T))
        self.model, self.values = model, np.maximum(values, 0)

    @property
    def ancestry(self) -> FloatArray:
        """Rows x the main axes along which the samples' genomes differ."""
        return self.vectors[:, -_AXES:][:, self.values[-_AXES:] > 1e-6]

    def heritability(self, y: FloatArray) -> float:
        """By REML, for residuals y. There may be several peaks, so a grid comes first."""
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
        return float(fit.x if fit.fun < on_grid[best] - 1e-9 else _GRID[best])

    def means_differ(self, y: FloatArray, peak: FloatArray, heritability: float) -> bool:
        """Whether y varies more along the leading axes of ancestry than along the others, once
        it is whitened. A true locus may do that too, but it also shows off those axes."""
        df = self.model.df - _AXES - len(peak)
        if df < 4 * _AXES:
            return False
        weights = (1 + heritability * (self.values - 1)) ** -0.5
        z, columns = y @ self.vectors * weights, (peak @ self.vectors * weights).T
        effect = np.linalg.lstsq(columns[:-_AXES], z[:-_AXES], 1e-6)[0]
        left = z - columns @ effect
        noise = left[:-_AXES] @ left[:-_AXES] / df + 1e-30
        if np.sum(np.square(columns[:-_AXES] @ effect)) > noise * special.chdtri(len(peak), _LOCUS):
            z = left
        axes = np.arange(1, _AXES + 1)
        p = special.fdtrc(axes, df, np.square(z[::-1][:_AXES]).cumsum() / axes / noise)
        return bool(p.min() < _NESTED_LEVEL)


class Whitened(Model):
    """A model whose residuals are uncorrelated, and so may be shuffled (Abney, 2015).

    They are whitened by the symmetric root, which keeps each nearest to its own sample's.
    """

    def __init__(self, spectrum: Spectrum, heritability: float) -> None:
        vars(self).update(vars(spectrum.model))
        self.heritability, self._vectors = heritability, spectrum.vectors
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
