"""The seeds of the statistical tests, and the limits within which chance keeps their results.

Processors round differently, and one rounding sends a sampler another way. So a fixed seed does not
fix a result, and each limit must hold for any seed. Every assertion here fails by chance with a
probability of about FALSE_ALARM, however many values it compares. A run makes some 500 of them, so
at most one run in 20 fails by chance.

An `allowance` is for a method that the manual calls an approximation. It is never for noise.
"""

import os
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4
_TINY = np.finfo(float).smallest_subnormal
SEED = int(os.environ.get("GEOPERM_TEST_SEED", "0"))

# The allowances that several files share.
COVARIATES = 0.12  # shuffled residuals are not fitted again (docs/method/adjusting.md)
STREAMED = 0.1  # peaks are taken to be a Poisson process (docs/trans.md)
ESTIMATED_ERROR = 0.05  # a sampler's error is right to first order (docs/method/sampling.md)


def moved(number=0):
    return number + 1_000_000 * SEED


def generator(number=0):
    return np.random.default_rng(moved(number))


def key(number=0):
    """For a sampler that is called directly."""
    return np.uint64(moved(number))


class Measured(NamedTuple):
    """A positive number, or an array of them, with its standard error."""

    value: Any
    error: Any = 0.0


def reported(rows):
    """From a table of results, or one of its rows."""
    return Measured(np.asarray(rows["p_perm"], float), np.asarray(rows["p_perm_se"], float))


def estimated(estimate):
    return Measured(estimate.p, estimate.p * estimate.relative_se)


def counted(hits, trials):
    """One more hit in one more trial, so that a count of none or all has an error too."""
    value = (hits + 1) / (trials + 1)
    return Measured(value, np.sqrt(value * (trials - hits + 1)) / (trials + 1))


def share(happened):
    return counted(np.count_nonzero(happened), np.size(happened))


def averaged(estimates):
    """Of independent estimates, whose errors are known."""
    value, error = estimates
    return Measured(np.mean(value), np.linalg.norm(error) / np.size(value))


def mean_of(values, axis=0):
    """Of independent values. Their spread is itself an estimate, so the error is widened as much
    as Student's t is wider than the normal."""
    widening = stats.t.isf(FALSE_ALARM / 2, np.shape(values)[axis] - 1) / errors_allowed()
    return Measured(np.mean(values, axis), widening * stats.sem(np.asarray(values), axis))


def spread_of(values):
    """The standard deviation of many independent values, whose tails may be heavy."""
    spread = np.std(values, ddof=1)
    kurtosis = stats.kurtosis(np.ravel(values), fisher=False)
    return Measured(spread, spread * np.sqrt((max(kurtosis, 3) - 1) / (4 * np.size(values))))


def errors_allowed(comparisons=1, sides=2):
    """3.9 standard errors for one comparison, 4.4 for ten, and 4.9 for a hundred."""
    return stats.norm.isf(FALSE_ALARM / sides / comparisons)


def assert_agree(found, expected, allowance=0.0, among=1):
    """Their ratio is within 1 + allowance, give or take their errors. A bare number is exact.
    A test that comes here many times shares one false alarm `among` them."""
    excess = np.maximum(_excess(found, expected, allowance), _excess(expected, found, allowance))
    assert np.all(excess <= errors_allowed(among * excess.size)), _told(found, expected, excess)


def assert_at_most(found, most, allowance=0.0):
    excess = _excess(found, most, allowance)
    assert np.all(excess <= errors_allowed(excess.size, sides=1)), _told(found, most, excess)


def assert_rate(happened, rate, allowance=0.0):
    """Independent events come at that rate, by the exact binomial limits."""
    hits, trials = np.count_nonzero(happened), np.size(happened)
    fewest = stats.binom.ppf(FALSE_ALARM / 2, trials, rate / (1 + allowance))
    most = stats.binom.isf(FALSE_ALARM / 2, trials, rate * (1 + allowance))
    assert fewest <= hits <= most, f"{hits} of {trials}, and not from {fewest} to {most}"


def assert_rate_at_most(happened, rate):
    hits, trials = np.count_nonzero(happened), np.size(happened)
    most = stats.binom.isf(FALSE_ALARM, trials, rate)
    assert hits <= most, f"{hits} of {trials}, and not at most {most}"


def z_scores(found, expected):
    return _excess(found, expected, 0)


def assert_standard(z, error_of_mean=None):
    """The z-scores have a mean of 0 and a standard deviation of 1. If they share some of their
    error, give the standard error of their mean."""
    error = error_of_mean or np.size(z) ** -0.5
    assert abs(np.mean(z)) <= errors_allowed() * error, f"the mean is {np.mean(z)} ± {error}"
    assert_agree(spread_of(z), 1, ESTIMATED_ERROR)


def _excess(one, other, allowance):
    """By how many standard errors one is above the other. On the scale of square roots a count's
    error does not depend on the count, so one that is low by chance does not look more exact."""
    (a, a_error), (b, b_error) = _measured(one), _measured(other)
    gap = np.sqrt(a) - np.sqrt(b * (1 + allowance))
    error = np.hypot(a_error / np.sqrt(a + _TINY), b_error / np.sqrt(b + _TINY)) / 2
    assert gap.size and np.all(error > 0), "nothing random is compared"
    return gap / error


def _measured(number):
    return Measured(*map(np.asarray, number if isinstance(number, Measured) else (number, 0.0)))


def _told(found, expected, excess):
    return f"{found} is {np.round(excess, 1)} standard errors from {expected}"
