"""Slow, obvious versions of the statistics. They share no code with geoperm."""

import itertools

import numpy as np
import pandas as pd
from chance import Measured, share
from scipy import linalg, stats


def frames(genotypes, traits):
    """Arrays as the tables that permutation_test takes, with samples that sort as they stand."""
    genotypes, traits = np.atleast_2d(genotypes), np.atleast_2d(traits)
    samples = [f"s{i:05d}" for i in range(genotypes.shape[1])]
    return pd.DataFrame(genotypes, columns=samples), pd.DataFrame(traits, columns=samples)


def linked_markers(rng, markers, samples, recombination=0.1):
    switches = rng.random((markers, samples)) < recombination
    switches[0] = rng.random(samples) < 0.5
    return np.cumsum(switches, axis=0) % 2


def unit_residuals(rows, model):
    residuals = rows - (rows @ np.linalg.pinv(model).T) @ model.T
    lengths = np.sqrt(np.vecdot(residuals, residuals))[..., None]
    residuals /= np.where(lengths > 1e-9, lengths, np.inf)
    return residuals


def best_correlation(genotypes, traits, model=None):
    """Each trait's largest partial correlation with a marker, in size."""
    model = np.ones((genotypes.shape[1], 1)) if model is None else model
    return np.abs(unit_residuals(traits, model) @ unit_residuals(genotypes, model).T).max(axis=-1)


def best_chi_square(genotypes, traits, yates):
    """By the textbook formula for a 2 x 2 table."""
    n, ones, cases = genotypes.shape[1], genotypes.sum(axis=1), np.atleast_2d(traits)[0].sum()
    genotypes, ones = genotypes[(ones > 0) & (ones < n)], ones[(ones > 0) & (ones < n)]
    gap = np.maximum(np.abs(n * (traits @ genotypes.T) - ones * cases) - yates * n / 2, 0)
    return (n * gap**2 / (ones * (n - ones) * cases * (n - cases))).max(axis=-1)


def enumerated_pvalue(statistic, trait):
    everything = np.array(list(itertools.permutations(trait)))
    return np.mean(statistic(everything) >= statistic(trait) - 1e-9)


def shuffles(trait, count, rng, strata=None):
    result = np.tile(np.asarray(trait, dtype=float), (count, 1))
    if strata is None or np.ptp(strata) == 0:
        return rng.permuted(result, axis=1, out=result)
    for stratum in np.unique(strata):
        result[:, strata == stratum] = rng.permuted(result[:, strata == stratum], axis=1)
    return result


def shuffled_scores(statistic, trait, count, rng, strata=None):
    """The statistic of each shuffle, of which only a few are held at a time."""
    sizes = np.diff([*range(0, count, 5000), count])
    return np.concatenate([statistic(shuffles(trait, size, rng, strata)) for size in sizes])


def shuffled_pvalue(genotypes, trait, rng, count=100_000, strata=None, covariates=None):
    """Freedman and Lane: shuffle the residuals, add the fit back, and fit the model afresh."""
    labels = np.zeros(len(trait)) if strata is None else strata
    model = (labels[:, None] == np.unique(labels)).astype(float)
    if covariates is not None:
        model = np.column_stack([model, covariates])
    fitted = model @ np.linalg.lstsq(model, trait)[0]

    def refitted(residuals):
        return best_correlation(genotypes, fitted + residuals, model)

    scores = shuffled_scores(refitted, trait - fitted, count, rng, strata)
    return share(scores >= best_correlation(genotypes, trait, model) - 1e-9)


def log10_hypergeometric_tail(n, ones, cases, shared):
    """Both tails, of the counts at least as far from their mean as `shared` is."""
    x = np.arange(max(0, ones + cases - n), min(ones, cases) + 1)
    far = np.abs(n * x - ones * cases) >= abs(n * shared - ones * cases)
    return np.logaddexp.reduce(stats.hypergeom.logpmf(x[far], n, ones, cases)) / np.log(10)


def partitions(splits, strata):
    """Every way to choose splits[s] samples from each stratum s, as rows of 0 and 1."""
    choices = [itertools.combinations(np.flatnonzero(strata == s), t) for s, t in enumerate(splits)]
    chosen = [sum(parts, ()) for parts in itertools.product(*choices)]
    return np.array([np.isin(np.arange(len(strata)), ones) for ones in chosen], dtype=int)


def serial_coverage(genotypes, splits, strata):
    """C_U(r) / N_p as the paper defines it, by listing the partitions."""
    n = genotypes.shape[1]
    differ = (partitions(splits, strata)[:, None] != genotypes).sum(axis=2)
    balls = np.minimum(differ, n - differ)[..., None] <= np.arange(n // 2 + 1)
    return (balls.sum(axis=1) - (balls[:, 1:] & balls[:, :-1]).sum(axis=1)).mean(axis=0)


def soft_markers(rng, markers, samples, columns, rare=False):
    """Markers x columns x samples: blurred dosages, with dominance, or founder probabilities."""
    if columns <= 2:
        calls = sum(linked_markers(rng, markers, samples) for _ in range(2))
        if rare:
            calls = rng.binomial(2, rng.uniform(0.02, 0.2, (markers, 1)), (markers, samples))
        sharp, weights = np.eye(3)[calls], np.array([[0, 1, 2], [0, 1, 0]])[:columns]
    else:
        founders = rng.integers(columns + 1, size=(markers, 2, samples))
        for k in range(1, markers):
            founders[k] = np.where(rng.random((2, samples)) < 0.15, founders[k], founders[k - 1])
        sharp, weights = np.eye(columns + 1)[founders].mean(axis=1), np.eye(columns, columns + 1)
    soft = sharp + rng.gamma(0.1, 0.2, sharp.shape)
    return np.einsum("jf,kif->kji", weights, soft / soft.sum(axis=2, keepdims=True)).astype("f4")


def multiple_correlations(markers, model):
    """A function from traits to each one's best multiple correlation, given the model's columns."""
    spaces = [
        linalg.orth(own.T - model @ np.linalg.lstsq(model, own.T)[0], 1e-6)
        for own in markers.astype(float)
    ]
    spaces = [space for space in spaces if space.size]
    starts = np.cumsum([0] + [space.shape[1] for space in spaces])[:-1]

    def best(traits):
        sums = unit_residuals(np.atleast_2d(traits), model) @ np.hstack(spaces)
        return np.sqrt(np.add.reduceat(sums**2, starts, axis=1).max(axis=1))

    return best


def inverse_root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors / np.sqrt(values) @ vectors.T


def freedman_lane_tail(genotypes, trait, covariates, rng, count):
    """Freedman and Lane's p-value at any depth, for nearly normal residuals, with its error.

    The residuals take the ranks of a normal vector that is shifted along a random marker. Without
    the shift that is a uniform shuffle, and the ratio of the two densities is known.
    """
    model = np.linalg.qr(np.column_stack([np.ones(len(trait)), covariates]))[0]
    markers = unit_residuals(np.unique(genotypes, axis=0).astype(float), model).astype("f4")
    residuals = unit_residuals(trait, model)
    observed = np.abs(markers @ residuals).max()
    shift, weights = observed * np.sqrt(len(trait) - model.shape[1]), []
    for _ in range(count // 2000):
        along = markers[rng.integers(len(markers), size=2000)] * rng.choice([-1, 1], (2000, 1))
        normal = rng.normal(size=along.shape) + shift * along
        shuffled = np.sort(residuals)[normal.argsort(axis=1).argsort(axis=1)]
        scores = unit_residuals(shuffled, model).astype("f4") @ markers.T
        hits = normal[np.abs(scores).max(axis=1) >= observed].astype("f4")
        weights += list(np.exp(shift**2 / 2) / np.cosh(shift * (hits @ markers.T)).mean(axis=1))
    return Measured(np.sum(weights) / count, np.sqrt(np.sum(np.square(weights))) / count)


def refitted_pvalue(markers, traits, covariates, rng, count, strata=None):
    """Shuffle the genotypes against the traits and covariates together, and fit each trait again
    on its own samples. The statistic is the least nominal p. Markers may have several columns.

    Return the p-value and its error.
    """
    markers = markers.reshape(len(markers), -1, markers.shape[-1]).astype(float)
    width, n = markers.shape[1:]
    labels = np.zeros(n) if strata is None else strata
    model = np.column_stack([labels[:, None] == np.unique(labels), covariates]).astype(float)
    orders = np.vstack([np.arange(n), shuffles(np.arange(n), count, rng, strata).astype(int)])
    least = np.ones(len(orders))
    for trait in np.atleast_2d(traits):
        rows = ~np.isnan(trait)
        basis, y = linalg.orth(model[rows]), unit_residuals(trait[rows], model[rows])
        for first in range(0, len(orders), 500):
            g = markers[:, :, orders[first : first + 500, rows]].transpose(2, 0, 1, 3)
            g = g - (g.reshape(-1, len(y)) @ basis @ basis.T).reshape(g.shape)
            sums, products = g @ y, g @ g.swapaxes(2, 3) + 1e-10 * np.eye(width)
            r2 = (sums * np.linalg.solve(products, sums[..., None])[..., 0]).sum(axis=2).max(axis=1)
            df = len(y) - basis.shape[1] - width
            p = stats.f.sf(r2 / width / (1 - r2) * df, width, df)
            least[first : first + 500] = np.minimum(least[first : first + 500], p)
    return share(least[1:] <= least[0] * (1 + 1e-6))
