"""What a scan conditions on: which samples are observed, their strata and their covariates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.null_model.covariates import orthonormal_basis, with_first_levels

_BY_CHANCE = 1e-5  # the level at which the covariates are taken to explain a marker


class Model:
    """The linear model without a marker. A trait under it is a vector over `rows`."""

    def __init__(self, observed: BoolArray, strata: IntArray, covariates: FloatArray) -> None:
        self.observed, self.strata, self.covariates = observed, strata, covariates
        rows = observed.nonzero()[0]
        self.rows, self.n = rows[strata[rows].argsort(kind="stable")], len(rows)
        sizes = np.bincount(strata[rows])
        self.sizes = sizes[sizes > 0]
        self.stratum = np.arange(len(self.sizes)).repeat(self.sizes)  # of each row
        self.bounds = self.stratum.searchsorted(np.arange(len(self.sizes) + 1))
        self.basis = orthonormal_basis(covariates[self.rows], self.stratum)
        self.df = self.n - len(self.sizes) - self.basis.shape[1]

    @property
    def is_plain(self) -> bool:
        return len(self.sizes) == 1 and not self.basis.shape[1]

    @cached_property
    def indicators(self) -> FloatArray:
        """Rows x strata, each of length 1."""
        return (self.stratum[:, None] == np.arange(len(self.sizes))) / np.sqrt(self.sizes)

    @cached_property
    def leverages(self) -> FloatArray:
        """Each row's share in its own fit to the covariates; never quite 1."""
        return np.minimum(np.einsum("iq,iq->i", self.basis, self.basis), 1 - 1e-6)

    @cached_property
    def axes(self) -> FloatArray:
        """Rows x the covariates that vary within strata, each centred and of length 1."""
        columns = with_first_levels(self.covariates[self.rows]).T
        centred = self.centred(columns[np.ptp(columns, axis=1) > 0])
        lengths = np.linalg.norm(centred, axis=1)
        varies = lengths > 1e-8 * np.abs(centred).max(initial=0)
        return centred[varies].T / lengths[varies]

    def on_rows(self, values: Array) -> Array:
        """From a last axis of all samples. As a rule that is the same array."""
        is_same = self.n == len(self.observed) and len(self.sizes) == 1
        return values if is_same else values.take(self.rows, axis=-1)

    def without_covariates(self) -> "Model":
        return Model(self.observed, self.strata, self.covariates[:, :0])

    def among(self, whole: "Model") -> IntArray:
        """The places of these rows among those of a model that has more samples."""
        return whole.over_all_samples(np.arange(whole.n, dtype=float))[self.rows].astype(np.int64)

    def freed_within(self, blocks: IntArray | None) -> float:
        """The degrees of freedom that the covariates take from the residuals, and that a shuffle
        gives back. What varies only between the blocks stays fitted."""
        if blocks is None:
            return self.basis.shape[1]
        sums = (blocks[:, None] == np.arange(blocks.max() + 1)).T @ self.basis
        return max(self.basis.shape[1] - float(np.sum(sums.T**2 / np.bincount(blocks))), 0.0)

    def ascending(self, y: FloatArray) -> IntArray:
        """The order that sorts a trait within each stratum."""
        return y.argsort(kind="stable") if len(self.sizes) == 1 else np.lexsort((y, self.stratum))

    def stratum_means(self, y: FloatArray) -> FloatArray:
        return np.add.reduceat(y, self.bounds[:-1], axis=-1) / self.sizes.astype(y.dtype)

    def centred(self, y: FloatArray) -> FloatArray:
        means = self.stratum_means(y)
        return y - (means if len(self.sizes) == 1 else np.repeat(means, self.sizes, axis=-1))

    def residuals(self, y: FloatArray) -> FloatArray:
        """Of one vector, or of each row of a matrix, in its own precision."""
        centred = self.centred(y)
        if self.basis.shape[1]:
            basis = self.basis.astype(y.dtype, copy=False)
            centred -= (centred @ basis) @ basis.T
        return centred

    def residual_maker(self, count: int) -> Callable[[FloatArray], FloatArray]:
        """`residuals`, in the way that is quickest for so many vectors in single precision."""
        return self.residuals

    def for_shuffles(self, markers: FloatArray, blocks: IntArray | None = None) -> FloatArray:
        """Markers x columns x rows, less what the covariates explain of them beyond chance.

        Their residuals would not do. A chance fit blurs a rare allele, as the trait's own fit has
        blurred its outliers already, and the shuffles' scores would have too thin a tail.
        """
        rows, (_, width, n) = self.centred(markers.reshape(-1, self.n)), markers.shape
        basis = within = self.basis.astype(rows.dtype, copy=False)
        loadings, terms = rows @ basis, max(self.freed_within(blocks), 1e-3)
        if blocks is not None:  # what differs between them is not shuffled, and so stays fitted
            members = (blocks[:, None] == np.arange(blocks.max() + 1)).astype(rows.dtype)
            within = basis - members @ (members.T @ basis / members.sum(axis=0)[:, None])
            rows -= loadings @ (basis - within).T
        whole = rows.reshape(-1, width * n)
        explained = np.vecdot(loadings @ (within.T @ within), loadings).reshape(-1, width).sum(1)
        odds = special.fdtri(terms * width, self.df * width, 1 - _BY_CHANCE) * terms / self.df
        real = np.flatnonzero(explained > odds * (np.vecdot(whole, whole) - explained + 1e-12))
        fitted = (loadings.reshape(len(whole), width, basis.shape[1])[real] @ within.T).reshape(
            -1, width * n
        )
        left = whole[real] - fitted
        ratio = explained[real] / (np.vecdot(left, left) + 1e-12) * (self.df / terms)
        whole[real] = left + fitted / np.sqrt(ratio[:, None])
        return whole.reshape(markers.shape)

    def over_all_samples(self, y: FloatArray, fill: float = 0) -> FloatArray:
        """In the study's order of samples, with `fill` for the unobserved."""
        everyone = np.full(len(self.observed), float(fill))
        everyone[self.rows] = y
        return everyone
