"""The tests of one marker, each as a function of its score.

Centre a trait and scale it to unit length, and let S be its sum weighted by a marker's genotypes.
The marker's score is `(|S| - shift) / length of the marker`: without a shift, the size of their
correlation. A marker of several columns scores its multiple correlation. Every statistic here
grows with the score, so the estimators need know no more.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray
from geoperm.markers.interface import Design

_LEAST_UNEXPLAINED = 1e-16  # Below this, 1 - r^2 is rounding error.
_LOG_TINY = -650.0  # SciPy's Beta functions underflow soon after this.


@dataclass(frozen=True)
class FTest:
    """Least squares with one marker. For two genotypes and no covariates, Student's t-test."""

    n: int
    df: int
    columns: int = 1
    shift: float = 0.0

    def statistic(self, score: float, sign: float) -> float:
        """This is t for one column, and F for several."""
        f = score**2 / self.columns * self.df / _unexplained(score)
        return math.copysign(math.sqrt(f), sign) if self.columns == 1 else f

    def log_p(self, score: float) -> float:
        return log_f_tail(score, self.df, self.columns)

    def lod(self, score: float) -> float:
        return -self.n / 2 * math.log10(_unexplained(score))

    def score_at(self, lod: float) -> float:
        return math.sqrt(1 - 10 ** (-2 * lod / self.n))


@dataclass(frozen=True)
class ChiSquare:
    """Pearson's test, or Armitage's for a trend. Yates' correction is a shift of half a count."""

    n: int
    columns: int = 1
    shift: float = 0.0

    def statistic(self, score: float, sign: float = 1) -> float:
        return self.n * score**2

    def log_p(self, score: float) -> float:
        a, x = self.columns / 2, self.statistic(score) / 2
        if (p := special.gammaincc(a, x)) > math.exp(_LOG_TINY):
            return math.log(p)
        series = 1 + np.cumprod((a - np.arange(1, 12)) / x).sum()  # DLMF 8.11.2
        return (a - 1) * math.log(x) - x - math.lgamma(a) + math.log(series)

    def lod(self, score: float) -> float:
        return self.statistic(score) / (2 * math.log(10))

    def score_at(self, lod: float) -> float:
        return math.sqrt(2 * math.log(10) * lod / self.n)


Test = FTest | ChiSquare


def log_p_of_each(test: Test, scores: FloatArray) -> FloatArray:
    """As `test.log_p`, for an array of scores."""
    if isinstance(test, ChiSquare):
        p = special.gammaincc(test.columns / 2, test.n * scores**2 / 2)
    else:
        p = special.betainc(
            test.df / 2, test.columns / 2, np.maximum(1 - scores**2, _LEAST_UNEXPLAINED)
        )
    log_p = np.log(np.maximum(p, math.exp(_LOG_TINY - 1)))
    for k in np.flatnonzero(log_p <= _LOG_TINY):
        log_p[k] = test.log_p(scores[k])
    return log_p


def _unexplained(score: float) -> float:
    return max(1 - score * score, _LEAST_UNEXPLAINED)


def log_f_tail(score: float, df: float, columns: int = 1) -> float:
    """The p-value is the incomplete Beta function I(1 - r^2; df / 2, columns / 2)."""
    a, b, x = df / 2, columns / 2, _unexplained(score)
    if (p := special.betainc(a, b, x)) > math.exp(_LOG_TINY):
        return math.log(p)
    k = np.arange(math.ceil(50 / (1 - x)))  # By DLMF 8.17.8, each term is about x times the last.
    series = 1 + np.cumprod(x * (a + b + k) / (a + 1 + k)).sum()
    return a * math.log(x) + b * math.log1p(-x) - special.betaln(a, b) + math.log(series / a)


def f_tail_score(log_p: float, df: float, columns: int = 1) -> float:
    """The inverse of `log_f_tail`."""
    x = special.betaincinv(df / 2, columns / 2, math.exp(min(max(log_p, _LOG_TINY), 0)))
    if log_p < _LOG_TINY:
        for _ in range(4):  # So far out, log p is nearly linear in log x, with slope df / 2.
            x *= math.exp((log_p - log_f_tail(math.sqrt(1 - x), df, columns)) / (df / 2))
    return math.sqrt(1 - x)


def to_shuffled(design: Design, freed: float, score: float) -> float:
    """Carry a score of the scan with covariates to the scan of shuffled residuals without them.

    Equivalent scores have the same nominal p times effective number of tests. A shuffle gives back
    `freed` degrees of freedom: one for each covariate, unless blocks confine it.
    """
    if not freed:
        return score
    log_p = log_f_tail(score, design.df, design.width)
    return f_tail_score(log_p + design.log_extra_tests(log_p), design.df + freed, design.width)


def from_shuffled(design: Design, freed: float, score: float) -> float:
    """The inverse of `to_shuffled`."""
    if not freed:
        return score
    log_p = log_f_tail(score, design.df + freed, design.width)
    return f_tail_score(log_p - design.log_extra_tests(log_p), design.df, design.width)
