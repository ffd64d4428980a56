"""Studies that measure the same lines in each context (docs/interactions.md).

A line's response to the context is then the trait, and its additive scan tests the interaction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.null_model.context import Context


@dataclass(frozen=True, eq=False)
class Pairing:
    """Samples as measurements of lines, each of which is seen in several contexts."""

    context: Context  # This has each sample's context.
    line: IntArray  # This numbers each sample's line from 0.
    values: FloatArray  # This is traits x samples.

    @property
    def contrasts(self) -> tuple[str, ...]:
        """The levels, if there are more than two. Each is set against the rest, in one row of a
        trait."""
        return self.context.levels if len(self.context.levels) > 2 else ()

    def responses(self, values: FloatArray) -> FloatArray:
        """Turn features x samples into responses, as (features x contrasts) x lines.

        A line that is seen in only one context has NaN.
        """
        return self._fit(values)[1].reshape(-1, self._members.shape[1])

    def baseline(self, row: int) -> FloatArray:
        """Return each line's value before its response: in the reference level, at 0, or in the
        other levels."""
        trait, contrast = divmod(row, len(self.contrasts) or 1)
        return self._fit(self.values[trait, None])[0][0, contrast]

    def measured(self, row: int) -> FloatArray:
        """Return each sample's value of the trait from which that row of responses comes."""
        return self.values[row // (len(self.contrasts) or 1)]

    @cached_property
    def _members(self) -> FloatArray:
        """The indicators of the samples' lines, as samples x lines."""
        return (self.line[:, None] == np.arange(self.line.max() + 1)) * 1.0

    def _fit(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the baselines and responses of features x samples, as features x contrasts x
        lines.

        For a number or two levels, they are the intercept and the slope of each line's regression
        on the context. For more levels, the response is a level's mean less the mean of the others.
        """
        context = np.where(np.isnan(values), np.nan, self.context.values)
        if not self.contrasts:
            mean_context, mean = self._means(context), self._means(values)
            deviations = context - mean_context[:, self.line]
            spread, least = self._means(deviations**2), 1e-12 * self.context.values.var()
            slope = self._means(deviations * values) / np.where(spread > least, spread, np.nan)
            return (mean - slope * mean_context)[:, None], slope[:, None]
        levels = range(len(self.contrasts))
        means = np.stack(
            [self._means(np.where(context == k, values, np.nan)) for k in levels], axis=1
        )
        # Each level's mean is taken out, so that it does not matter which levels a line lacks.
        known, filled = ~np.isnan(means), np.nan_to_num(means)
        typical = filled.sum(axis=2, keepdims=True) / known.sum(axis=2, keepdims=True).clip(1)
        deviations, others = known * (filled - typical), known.sum(axis=1, keepdims=True) - known
        rest = (deviations.sum(axis=1, keepdims=True) - deviations) / np.where(
            others, others, np.nan
        )
        rest += (typical.sum(axis=1, keepdims=True) - typical) / (len(levels) - 1)
        return rest, means - rest

    def _means(self, values: FloatArray) -> FloatArray:
        """Average features x samples within each line, leaving out NaN."""
        counts = ~np.isnan(values) @ self._members
        return np.nan_to_num(values) @ self._members / np.where(counts, counts, np.nan)
