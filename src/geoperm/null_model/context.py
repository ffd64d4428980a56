"""The context of an interaction: the sex, treatment or amount by which a locus may differ."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.base.errors import InputError
from geoperm.base.natural import natural_key
from geoperm.null_model.linear import Model

# A marker is tested only if it has this many carriers in each level.
FEWEST_CARRIERS = 3
_MOST_LEVELS = 24
# A block of a numeric context is about this many standard deviations wide.
_BLOCK_WIDTH = 0.25
_SMALLEST_BLOCK = 4
# A trait's curve in a numeric context is tested at this level.
_CURVE_LEVEL = 0.01


class Curve(NamedTuple):
    """What a trait has of a curve in a numeric context."""

    fitted: FloatArray  # These n values are 0 for a trait that is not curved.
    is_clear: bool  # A clear curve is significant even if the trait's spread varies.


@dataclass(frozen=True, eq=False)
class Context:
    name: str
    values: FloatArray  # This has each sample's number, or the number of its level.
    levels: tuple[str, ...] = ()  # A number has no levels. The first level is the reference.

    @classmethod
    def of(cls, column: pd.Series) -> "Context":
        """Read a complete column. Its levels are in the order of its categories, or of their
        names."""
        name = "context" if column.name is None else str(column.name)
        if column.nunique() < 2:
            raise InputError(
                f"interaction: {name} is {column.iloc[0]} in every sample that is analysed, so no "
                "effect can differ by it. Name a context that varies."
            )
        if pd.api.types.is_numeric_dtype(column):
            return cls(name, column.to_numpy(dtype=float))
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = list(column.cat.remove_unused_categories().cat.categories.astype(str))
        else:
            levels = sorted(set(column.astype(str)), key=natural_key)
            with suppress(ValueError):  # Levels that are all numbers come in their order.
                levels = sorted(levels, key=float)
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"interaction: {name} has {len(levels):,} levels, and at most {_MOST_LEVELS} can "
                "be tested. Merge some, or give the context as a number."
            )
        return cls(name, pd.Index(levels).get_indexer(column.astype(str)) * 1.0, tuple(levels))

    def as_series(self, samples: list[str]) -> pd.Series:
        if not self.levels:
            return pd.Series(self.values, samples, name=self.name)
        categories = pd.Categorical.from_codes(self.values.astype(int), self.levels)
        return pd.Series(categories, samples, name=self.name)

    @cached_property
    def columns(self) -> FloatArray:
        """The context as all samples x columns: the number, or indicators of all levels but the
        first."""
        if not self.levels:
            return self.values[:, None]
        return (self.values[:, None] == np.arange(1, len(self.levels))) * 1.0

    def likeness(self) -> FloatArray:
        """Return the covariance, over all samples, of an effect that changes with the context.

        The effect averages 0 over the context, and the matrix's diagonal averages 1.
        """
        if self.levels:
            return np.where(self.values[:, None] == self.values, 1, -1 / (len(self.levels) - 1))
        standardised = (self.values - self.values.mean()) / self.values.std()
        return np.outer(standardised, standardised)

    def sides(self, rows: IntArray) -> BoolArray:
        """Say which of the n rows are in each level, or in a number's lower and upper half (n x
        sides)."""
        values = self.values[rows]
        if self.levels:
            return values[:, None] == np.unique(values)
        median = np.median(values)
        upper = values > median if values.max() > median else values == values.max()
        return np.column_stack([~upper, upper])

    def blocks(self, rows: IntArray, groups: IntArray) -> IntArray:
        """Divide the `groups` (n) of the n rows into blocks of like context, and number those from
        0."""
        values, labels = self.values[rows], np.zeros(len(rows), dtype=np.int64)
        if self.levels:
            labels = values.astype(np.int64)
        else:
            for members in (groups == group for group in np.unique(groups)):
                starts = _block_starts(np.sort(values[members]), _BLOCK_WIDTH * values.std())
                labels[members] = starts.searchsorted(values[members], "right")
        labels = np.unique(groups * (labels.max() + 1) + labels, return_inverse=True)[1]
        # The sampler takes the blocks in order, and steers best if those that weigh least are last.
        weights = np.square(self.columns[rows] - self.columns[rows].mean(axis=0)).sum(axis=1)
        heaviest = np.argsort(-np.bincount(labels, weights) / np.bincount(labels), kind="stable")
        return heaviest.argsort()[labels]

    def curve(self, model: Model, y: FloatArray) -> Curve:
        """Regress residuals y (n) on the context's square and cube, and return the fit if it is
        more than chance."""
        values, straight = self.values[model.rows], Curve(np.zeros(model.n), False)
        if self.levels or not values.std():
            return straight
        powers = ((values - values.mean()) / values.std()) ** np.array([[2], [3]])
        axes, sizes, _ = np.linalg.svd(model.residuals(powers).T, full_matrices=False)
        axes = axes[:, sizes > 1e-6 * math.sqrt(model.n)]
        along, terms = y @ axes, axes.shape[1]
        if not terms or model.df * (along @ along) < special.chdtri(terms, _CURVE_LEVEL):
            return straight
        left = axes * y[:, None]
        robust = along @ np.linalg.pinv(left.T @ left) @ along  # This is by the sandwich variance.
        return Curve(axes @ along, bool(robust > special.chdtri(terms, _CURVE_LEVEL)))

    def check_testable(self, model: Model) -> None:
        """Refuse a context that has a side in which no genotypes can be compared.

        The model is that of all samples, and has the context among its covariates.
        """
        sides = self.sides(model.rows)
        left = (1 - model.leverages - 1 / model.sizes[model.stratum]) @ sides
        names = self.levels or ("its lower half", "its upper half")
        for name, size, df in zip(names, sides.sum(axis=0), left, strict=True):
            if size <= FEWEST_CARRIERS:
                raise InputError(
                    f"interaction: {self.name} has only {size} of the samples in {name}, too few "
                    "to compare genotypes. Check the spelling, merge it with another level, or "
                    "name them in exclude_samples."
                )
            if df < 2:
                raise InputError(
                    f"interaction: the covariates and strata leave nothing to test in {name} of "
                    f"{self.name}. Leave out those that single out its samples. If they name the "
                    "line or person that was measured in each context, give that as replicates."
                )


def _block_starts(ascending: FloatArray, width: float) -> FloatArray:
    """Cut sorted values into blocks, and return the least value of each block but the first.

    Blocks are narrow, and so they are small in the tails, where samples weigh most. Ties stay
    together.
    """
    cuts = [0]
    while True:
        last = max(ascending[cuts[-1]] + width, *ascending[cuts[-1] :][:_SMALLEST_BLOCK])
        if (cut := int(ascending.searchsorted(last, "right"))) > len(ascending) - _SMALLEST_BLOCK:
            return ascending[cuts[1:]]
        cuts.append(cut)
