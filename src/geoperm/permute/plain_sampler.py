"""The importance sampler in plain NumPy, for people to read. No analysis runs it.

It follows the steps of docs/method/sampling.md, and the tests hold the compiled samplers to it. It
has no strata, and none of their ways to save time: no steering, bins, LD weights or bundles. So its
draws are independent, which makes steps 7 and 8 simpler than they are there.

    best = np.abs(standardised(markers) @ standardised(trait)).max()
    log_p, relative_se = plain_pvalue(markers, trait, best, 0.05, np.random.default_rng(0))

There are n samples and m markers. The trait y and each marker g are centred and have length 1, so
S = sum of g_i y_i is their correlation. A marker's genotypes are its distinct values, which should
be few. The event A_e is that S >= threshold for one marker, or for one marker with its sign
changed. N counts the events that hold in a shuffle, and we want p = P(N > 0).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray

# A sum that is this little below the threshold is tied with it, and counts.
_TIE = 1e-9
# This is added to every p_ig, so that the proposal can give every labelling.
_LEAST_CHANCE = 1e-9
_NEWTON_STEPS = 100
_DRAWS_AT_ONCE = 5000


class Event(NamedTuple):
    g: FloatArray  # This is the marker (n), times the event's sign.
    genotypes: FloatArray  # These are the distinct values of g, ascending.
    counts: IntArray  # So many samples have each genotype.
    chances: FloatArray  # This is n x genotypes, and has the tilt's p_ig.
    log_guess: float  # This approximates log P(A_e).


def plain_pvalue(
    markers: FloatArray,
    trait: FloatArray,
    threshold: float,
    precision: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Estimate the chance p that a shuffled trait (n) has |S| >= threshold at some marker (m x n).

    Return log p, and the relative standard error of p, which is at most `precision`. The threshold
    must be above 0, and some shuffle must reach it, as the data reach their own best score.
    """
    markers, y, threshold = standardised(markers), standardised(trait), threshold - _TIE
    y = y[np.argsort(-np.abs(y))]  # Step 5 takes the most extreme values first.

    # Steps 4 and 6: tilt each event that can happen, and set omega in proportion to its guess.
    possible = [g for g in (*markers, *-markers) if largest_sum(g, y) >= threshold]
    events = [tilted_event(g, y, threshold) for g in possible]
    log_omega = special.log_softmax([event.log_guess for event in events])

    log_x = np.empty(0)
    while True:
        # Step 3: pick events with the probabilities omega, and draw a labelling for each pick.
        picks = rng.multinomial(_DRAWS_AT_ONCE, np.exp(log_omega))
        for e in np.flatnonzero(picks):
            labels, log_u_over_q = draw_labellings(events[e], picks[e], rng)
            holds = events[e].genotypes[labels] @ y >= threshold

            # Steps 1, 2 and 7: only where A_e holds, arrange the labelling and scan it for N.
            shuffles = arrange(labels[holds], events[e].g, y, rng)
            n_events = np.count_nonzero(np.abs(shuffles @ markers.T) >= threshold, axis=1)

            # Equation (2): X = 1[A_e] U / (omega Q N) has the expectation p.
            drawn = np.full(picks[e], -np.inf)
            drawn[holds] = log_u_over_q[holds] - log_omega[e] - np.log(n_events)
            log_x = np.append(log_x, drawn)

        # Step 8: the draws are independent, so the spread of X gives the error of its mean.
        log_p = float(special.logsumexp(log_x)) - math.log(len(log_x))
        relative_se = float(np.exp(log_x - log_p).std(ddof=1)) / math.sqrt(len(log_x))
        if relative_se <= precision:
            return log_p, relative_se


def standardised(values: FloatArray) -> FloatArray:
    """Centre a vector, or each row of a matrix, and scale it to length 1."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True)


def largest_sum(g: FloatArray, y: FloatArray) -> float:
    """Return S of the most extreme labelling, which pairs g (n) and y (n) in the same order."""
    return float(np.sort(g) @ np.sort(y))


def tilted_event(g: FloatArray, y: FloatArray, threshold: float) -> Event:
    """Find the exponential tilt of the event S >= threshold (step 4), and its chance (step 6).

    Each value y_i takes genotype g independently, with a probability p_ig that is in proportion to
    exp(mu_g + theta g y_i). This is an exponential family. Its statistics T are the counts of all
    genotypes but the first, and S. We want the (mu, theta) at which the mean of T is the marker's
    counts and the threshold. The arguments g and y have n values each.
    """
    genotypes, counts = np.unique(g, return_counts=True)
    n, k = len(y), len(genotypes)
    # terms[i, g] is what value i adds to T if it takes genotype g.
    indicators = np.broadcast_to(np.eye(k)[:, 1:], (n, k, k - 1))
    terms = np.dstack([indicators, np.outer(y, genotypes)])
    # No finite theta has the largest S as its mean, so the target stays a little below that.
    target = np.append(counts[1:], min(threshold, 0.99 * largest_sum(g, y)))

    def objective(tilt: FloatArray) -> float:
        """This convex function has the gradient E[T] - target, and the Hessian Cov[T]."""
        return float(special.logsumexp(terms @ tilt, axis=1).sum() - tilt @ target)

    tilt = np.append(np.log(counts[1:] / counts[0]), 0)
    for _ in range(_NEWTON_STEPS):
        chances = special.softmax(terms @ tilt, axis=1)
        means = np.einsum("ig,igt->it", chances, terms)
        covariance = np.einsum("ig,igs,igt->st", chances, terms, terms) - means.T @ means
        gradient = means.sum(axis=0) - target
        step = np.linalg.solve(covariance, gradient)
        if gradient @ step < 1e-6:
            break
        while objective(tilt - step) > objective(tilt):
            step /= 2
        tilt = tilt - step

    # The sum of exp(theta (S - threshold)) over all labellings is exp(objective), times the tilt's
    # chance of exactly the marker's counts. Only a share of that sum is from just above the
    # threshold. The saddlepoint approximation takes both factors from the normal law of T.
    # The identity and the 4 keep them at most 1 and 1/2, which are their limits at no variance.
    log_exact_counts = -np.linalg.slogdet(np.eye(k - 1) + 2 * np.pi * covariance[:-1, :-1])[1] / 2
    theta, variance_given_counts = tilt[-1], 1 / np.linalg.inv(covariance)[-1, -1]
    log_share = -math.log(4 + 2 * np.pi * theta**2 * variance_given_counts) / 2
    log_holding = max(objective(tilt) + log_exact_counts + log_share, 0)  # At least one holds.
    log_u = special.gammaln(counts + 1).sum() - special.gammaln(n + 1)
    return Event(g, genotypes, counts, chances + _LEAST_CHANCE, log_holding + log_u)


def draw_labellings(
    event: Event, draws: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Draw labellings L from the event's proposal Q, one value after another (step 5).

    With k_g labels of genotype g left for the R values to come, value i gets genotype g with
    probability k_g w_ig / (the sum of k_h w_ih), where a uniform shuffle has k_g / R. Return the
    number of each value's genotype (draws x n), and log(U / Q) of each labelling.
    """
    p, n = event.chances, len(event.g)
    w = p / p[::-1].cumsum(axis=0)[::-1]  # This is p_ig over the sum of p_jg for j >= i.
    left = np.tile(event.counts, (draws, 1))
    labels, log_u_over_q = np.empty((draws, n), dtype=int), np.zeros(draws)
    for i in range(n):
        cumulative = np.cumsum(left * w[i], axis=1)
        total = cumulative[:, -1]
        labels[:, i] = np.argmax(cumulative > (rng.random(draws) * total)[:, None], axis=1)
        left[np.arange(draws), labels[:, i]] -= 1
        log_u_over_q += np.log(total / ((n - i) * w[i, labels[:, i]]))
    return labels, log_u_over_q


def arrange(labels: IntArray, g: FloatArray, y: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Complete draws x n labellings to shuffles of y (n), as draws x n (step 2).

    The values with each label go to the samples with that genotype of g (n), in a uniform order.
    """
    by_label = np.lexsort((rng.random(labels.shape), labels))
    shuffles = np.empty(labels.shape)
    shuffles[:, np.argsort(g)] = y[by_label]
    return shuffles
