"""The same lines in each context. A line's response to the context is then the trait, and its
additive scan is the test of the interaction (docs/interactions.md)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.null_model.context import Context


@dataclass(frozen=True, eq=False)
class Pairing:
    context: Context  # of the samples
    line: IntArray  # each sample's, from 0
    values: FloatArray  # traits x samples

    @property
    def contrasts(self) -> tuple[str, ...]:
        """Of more than two levels, each is set against the rest, and gives a trait a row."""
        return self.context.levels if len(self.context.levels) > 2 else ()

    def responses(self, values: FloatArray) -> FloatArray:
        """From features x samples, their rows x lines. NaN for a line seen in one context only."""
        return self._fit(values)[1].reshape(-1, self._members.shape[1])

    def baseline(self, row: int) -> FloatArray:
        """Each line's value in the reference level, at 0, or in the levels that are the rest."""
        trait, contrast = divmod(row, len(self.contrasts) or 1)
        return self._fit(self.values[trait, None])[0][0, contrast]

    def measured(self, row: int) -> FloatArray:
        """By sample."""
        return self.values[row // (len(self.contrasts) or 1)]

    @cached_property
    def _members(self) -> FloatArray:
        """Samples x lines."""
        return (self.line[:, None] == np.arange(self.line.max() + 1)) * 1.0

    def _fit(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Baselines and responses, each features x contrasts x lines."""
        c = np.where(np.isnan(values), np.nan, self.context.values)
        if not self.contrasts:
            mean_c, mean = self._means(c), self._means(values)
            away = c - mean_c[:, self.line]
            spread, least = self._means(away**2), 1e-12 * self.context.values.var()
            slope = self._means(away * values) / np.where(spread > least, spread, np.nan)
            return (mean - slope * mean_c)[:, None], slope[:, None]
        levels = range(len(self.contrasts))
        means = np.stack([self._means(np.where(c == k, values, np.nan)) for k in levels], axis=1)
        # A level's own mean is taken out, lest it matter which of the levels a line lacks.
        known, filled = ~np.isnan(means), np.nan_to_num(means)
        typical = filled.sum(axis=2, keepdims=True) / known.sum(axis=2, keepdims=True).clip(1)
        away, others = known * (filled - typical), known.sum(axis=1, keepdims=True) - known
        rest = (away.sum(axis=1, keepdims=True) - away) / np.where(others, others, np.nan)
        rest += (typical.sum(axis=1, keepdims=True) - typical) / (len(levels) - 1)
        return rest, means - rest

    def _means(self, values: FloatArray) -> FloatArray:
        counts = ~np.isnan(values) @ self._members
        return np.nan_to_num(values) @ self._members / np.where(counts, counts, np.nan)
