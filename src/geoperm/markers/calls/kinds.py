"""Kinds of event. Markers with the same genotype counts are equally likely to score high."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray, distinct
from geoperm.null_model.linear import Model

_FEW_KINDS = 1024
_RARE = 6  # samples of a genotype; below this, each count is a family of its own


@dataclass(frozen=True)
class Kinds:
    """Event 2k is "marker k's sum is high" and 2k + 1 "low". The other arrays go by kind."""

    of_event: IntArray
    marker: IntArray  # one that has this kind of event
    counts: FloatArray  # kinds x (3 * strata), float32
    log_arrangements: FloatArray  # ways to hand out those genotypes within the strata
    cuts: IntArray  # (2 * strata) x kinds: where the genotype changes in the most extreme of them

    @cached_property
    def family(self) -> IntArray:
        """Kinds whose counts differ by about what chance would share a tilt, if there are too many
        for each to have its own."""
        if len(self.marker) <= _FEW_KINDS:
            return np.arange(len(self.marker))
        counts = self.counts[::2]
        rounded = np.where(counts < _RARE, counts, _RARE + np.sqrt(counts)).astype(np.int64)
        return _both_signs(_number_rows(rounded))


def classify(counts: IntArray, levels: int, model: Model) -> Kinds:
    """From markers x strata x 3 counts, in which `levels` genotypes besides 0 occur."""
    marker_set = _number_rows(counts[..., 1 : 1 + levels].reshape(len(counts), -1))
    example = np.empty(marker_set.max() + 1, np.int64)
    example[marker_set] = np.arange(len(counts))
    marker = example.repeat(2)
    counts = counts[marker]
    # S is highest when the lowest values get genotype 0, and lowest when they get genotype 2.
    rising = counts.copy()
    rising[1::2] = counts[1::2, :, ::-1]
    cuts = model.bounds[:-1, None] + rising[..., :2].cumsum(axis=2)
    log_factorial = _log_factorials(len(model.observed))
    counts = counts.reshape(len(marker), -1)
    return Kinds(
        of_event=_both_signs(marker_set),
        marker=marker,
        counts=counts.astype(np.float32),
        log_arrangements=log_factorial[model.sizes].sum() - log_factorial[counts].sum(axis=1),
        cuts=np.ascontiguousarray(cuts.reshape(len(marker), -1).T),
    )


@lru_cache(8)
def _log_factorials(n: int) -> FloatArray:
    return special.gammaln(np.arange(1, n + 2))


def _number_rows(rows: IntArray) -> IntArray:
    """From 0, with equal rows alike."""
    code, base = rows[:, 0].astype(np.int64), int(rows.max()) + 1
    for column in rows.T[1:]:
        code = (code if code.max() < 2**62 // base else distinct(code)[1]) * base + column
    return distinct(code)[1]


def _both_signs(numbers: IntArray) -> IntArray:
    doubled = (2 * numbers).repeat(2)
    doubled[1::2] += 1
    return doubled
