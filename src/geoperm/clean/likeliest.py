"""Fill in missing calls with a hidden Markov model along each chromosome.

The chance of each change of genotype between neighbouring markers is learnt by Baum-Welch, and
shrunk towards Haldane's map function at a rate that is learnt too. So positions may be in any
unit, and a wrong or absent map costs little.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.data.genotypes import MISSING, NOT_TWO, NOT_ZERO, Genotypes
from geoperm.kernels.markov import forward_backward

_LEAST_ERROR_RATE = 1e-6
_PRIOR_CROSSOVERS = 8  # In each interval, the map counts as much as seeing this many crossovers.
_ROUNDS = 6
_LEAST_RECOMBINATION = 1e-3  # Even markers at one position differ now and then.


def likeliest_calls(genotypes: Genotypes, strata: IntArray, error_rate: float) -> Array:
    """The m x n calls, with each unknown one replaced by its likeliest genotype.

    A sample's genotypes along a chromosome are a Markov chain, and each call is wrong with the
    chance `error_rate`. If that is above 0, observed calls are replaced too. `strata` has a number
    for each of the n samples, and on an intercross's X each stratum has a chain of its own.
    """
    calls, doubted = genotypes.calls, genotypes.unknown | (error_rate > 0)
    complete = calls.copy()
    positions = genotypes.markers["pos"].to_numpy(dtype=float)
    states = 2 if genotypes.kind == "binary" else 3
    for markers, samples in _chains(genotypes, strata):
        block = np.ix_(markers, samples)
        if doubted[block].any():
            likeliest = _likeliest(calls[block], positions[markers], states, error_rate)
            complete[block] = np.where(doubted[block], likeliest, calls[block])
    return complete


def _chains(genotypes: Genotypes, strata: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Markers and samples to model together. On an intercross's X, the sexes differ."""
    everyone = np.arange(len(genotypes.samples))
    for chrom, markers in genotypes.markers.groupby("chrom", dropna=False).indices.items():
        if chrom in genotypes.x_chroms and genotypes.kind == "three_level":
            yield from ((markers, everyone[strata == stratum]) for stratum in np.unique(strata))
        else:
            yield markers, everyone


def _likeliest(calls: Array, positions: FloatArray, states: int, error_rate: float) -> Array:
    by_sample = np.ascontiguousarray(calls.T)
    chances = _emission(states, np.isin(np.arange(states), calls), error_rate)
    emission = np.tile(chances[:, None], (len(calls), 1, 1, 1))
    no_second_chain, each_state = np.ones((len(calls), 1, 1)), np.eye(states).reshape(states, 1, -1)
    gaps = np.nan_to_num(np.diff(positions, prepend=np.nan), nan=np.inf)
    recombination = np.full(len(gaps), 0.05)
    moves = _mendelian_moves(np.where(np.arange(len(gaps)), recombination, 0.5), states)
    steps = np.abs(np.subtract.outer(np.arange(states), np.arange(states)))
    for _ in range(_ROUNDS):
        posterior, expected = forward_backward(
            by_sample, emission, moves, no_second_chain, each_state
        )
        recombination = (expected * steps).sum(axis=(1, 2)) / (len(by_sample) * (states - 1))
        prior = _haldane(gaps, recombination)
        moves = expected + _PRIOR_CROSSOVERS / prior[:, None, None] * _mendelian_moves(
            prior, states
        )
        moves /= moves.sum(axis=2, keepdims=True)
    return posterior.argmax(axis=2)


def _emission(states: int, seen: Array, error_rate: float) -> FloatArray:
    """P(call | genotype), up to a factor. A genotype seen nowhere on the chain is not imputed."""
    fits = np.zeros((NOT_TWO + 2, 3))
    fits[[0, 1, 2], [0, 1, 2]] = fits[NOT_ZERO, 1:] = fits[NOT_TWO, :2] = fits[MISSING] = 1
    wrong = max(error_rate / (states - 1), _LEAST_ERROR_RATE)
    return np.maximum(fits[:, :states], wrong) * np.maximum(seen, 1e-12)


def _haldane(gaps: FloatArray, observed: FloatArray) -> FloatArray:
    """Each gap's recombination fraction, at the rate that gives the observed total."""
    known = np.isfinite(gaps)
    relative = gaps / (gaps[known].sum() or 1)

    def fractions(log_rate: float) -> FloatArray:
        return -np.expm1(-np.exp(log_rate) * relative) / 2

    fit = optimize.minimize_scalar(
        lambda log_rate: abs(fractions(log_rate)[known].sum() - observed[known].sum()),
        bounds=(-5, np.log(10 * len(gaps))),
        method="bounded",
    )
    return np.maximum(fractions(fit.x), _LEAST_RECOMBINATION)


def _mendelian_moves(r: FloatArray, states: int) -> FloatArray:
    """Intervals x from x to, for one gamete or for the sum of two."""
    s = 1 - r
    one = [[s, r], [r, s]]
    two = [[s * s, 2 * r * s, r * r], [r * s, r * r + s * s, r * s], [r * r, 2 * r * s, s * s]]
    return np.array(one if states == 2 else two).transpose(2, 0, 1).copy()
