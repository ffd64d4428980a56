"""Interactions where a free shuffle fails: their level, and their power beside a free shuffle's.

python -m calibration.contexts [--traits 2000]

It fails if a row misses its level, or loses too much power.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

import geoperm

_PEOPLE, _MARKERS, _COVARIATES, _STUDIES, _SHUFFLES = 358, 200, 10, 4, 2000
_LEVELS, _LIMITS = np.array([0.05, 0.002]), np.array([0.08, 0.008])
_EFFECT = 0.23
# With a skewed context no valid test comes near a free shuffle, as `least_loss` shows. Those two
# limits are the measured loss and two points.
_MOST_POWER_LOST = {"two levels": 0.08, "normal": 0.08, "skewed": 0.14, "log-normal": 0.268}

Array = np.ndarray
CONTEXTS: dict[str, Callable[[np.random.Generator, Array], Array]] = {
    "two levels": lambda rng, g: 1.0 * (rng.random(_PEOPLE) < 0.3),
    "three levels": lambda rng, g: 1.0 * rng.choice(3, _PEOPLE, p=[0.5, 0.3, 0.2]),
    "normal": lambda rng, g: rng.normal(size=_PEOPLE),
    "skewed": lambda rng, g: rng.exponential(size=_PEOPLE),
    "log-normal": lambda rng, g: rng.lognormal(size=_PEOPLE),
    "has a locus": lambda rng, g: 0.7 * g + 0.7 * rng.normal(size=_PEOPLE),
}
# The context, and the trait from noise e, the context c and a genotype g; both are standardised.
NULLS: dict[str, tuple[str, Callable[[Array, Array, Array], Array]]] = {
    "equal spread": ("two levels", lambda e, c, g: e),
    "twice the spread in the smaller, main effect": (
        "two levels",
        lambda e, c, g: g + e * (1 + (c > 0)),
    ),
    "the same spread, log-normal noise": ("two levels", lambda e, c, g: np.exp(e) * (1 + (c > 0))),
    "twice the spread in the smallest, main effect": (
        "three levels",
        lambda e, c, g: g + e * (1 + (c > 1)),
    ),
    "spread exp(0.4 c)": ("normal", lambda e, c, g: e * np.exp(0.4 * c)),
    "spread exp(0.3 c), main effect": ("skewed", lambda e, c, g: g + e * np.exp(0.3 * c)),
    "the same": ("log-normal", lambda e, c, g: g + e * np.exp(0.3 * c)),
    "spread exp(0.3 c) alone": ("skewed", lambda e, c, g: e * np.exp(0.3 * c)),
    "the same, alone": ("log-normal", lambda e, c, g: e * np.exp(0.3 * c)),
    "spread grows with the genotype": ("two levels", lambda e, c, g: e * np.exp(0.25 * g)),
    "main effect at that locus": ("has a locus", lambda e, c, g: 0.5 * g + e),
    "depends on c squared": ("normal", lambda e, c, g: 0.7 * c * c + e),
}


def simulate(context: str, trait: Callable, traits: int, seed: int) -> tuple[Array, ...]:
    """Genotypes, traits, the context, and covariates."""
    rng = np.random.default_rng([seed, len(context)])
    latent = rng.normal(size=(2, _MARKERS, _PEOPLE))
    for k in range(1, _MARKERS):
        latent[:, k] = 0.9 * latent[:, k - 1] + 0.436 * latent[:, k]
    genotypes = (latent > rng.uniform(0, 1.5, (_MARKERS, 1))).sum(axis=0)
    g = _standard(genotypes[80 + genotypes[80:120].var(axis=1).argmax()])
    c, covariates = CONTEXTS[context](rng, g), rng.normal(size=(_PEOPLE, _COVARIATES))
    y = trait(rng.normal(size=(traits, _PEOPLE)), _standard(c), g)
    return genotypes, y + rng.normal(0, 0.2, (traits, _COVARIATES)) @ covariates.T, c, covariates


def pvalues(genotypes: Array, y: Array, c: Array, covariates: Array, context: str) -> pd.DataFrame:
    given = pd.Series(c).astype(str) if "levels" in context else pd.Series(c)
    tables = pd.DataFrame(genotypes), pd.DataFrame(y)
    keys = {"covariates": pd.DataFrame(covariates).add_prefix("x"), "interaction": given}
    return geoperm.permutation_test(*tables, precision=0.15, **keys)


def free_power(genotypes: Array, y: Array, c: Array, covariates: Array) -> float:
    """Against the 5% threshold of normal noise, which is what a free shuffle finds."""
    noise = np.random.default_rng(0).normal(size=(_SHUFFLES, _PEOPLE))
    traits, best = np.vstack([noise, y]), np.zeros(_SHUFFLES + len(y))
    for g in genotypes:
        axes = np.linalg.qr(np.column_stack([np.ones(_PEOPLE), covariates, c, g, g * c]))[0]
        along = np.square(traits @ axes)
        left = np.square(traits).sum(axis=1) - along[:, :-1].sum(axis=1)
        best = np.maximum(best, along[:, -1] / left)
    return float(np.mean(best[_SHUFFLES:] > np.quantile(best[:_SHUFFLES], 0.95)))


def least_loss(genotypes: Array, c: Array, traits: int) -> float:
    """The power that any test must lose to a free shuffle, if it allows for unequal spread.

    An interaction makes the trait vary more where the context is extreme. A valid test has its
    level for noise with that same spread. By Neyman and Pearson's lemma, none then beats the
    likelihood ratio, which is told the size of the effect and of the noise, but not the marker.
    """
    rng, none = np.random.default_rng(0), np.empty((_PEOPLE, 0))
    effects = _EFFECT * np.array([_standard(g) for g in genotypes]) * _standard(c)
    effects = np.vstack([effects, -effects])
    variance = 1 + np.mean(effects**2, axis=0)

    def log_ratio(y: Array) -> Array:
        fits = special.logsumexp(y @ effects.T - np.vecdot(effects, effects) / 2, axis=1)
        return fits + y**2 @ (1 / variance - 1) / 2

    null = rng.normal(size=(10 * _SHUFFLES, _PEOPLE)) * np.sqrt(variance)
    y = rng.normal(size=(traits, _PEOPLE)) + rng.choice(effects, traits)
    best = np.mean(log_ratio(y) > np.quantile(log_ratio(null), 0.95))
    return free_power(genotypes, y, c, none) - float(best)


def _standard(values: Array) -> Array:
    return (values - values.mean()) / values.std()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--traits", type=int, default=2000)
    traits, has_failed = parser.parse_args().traits // _STUDIES, False
    print(
        "| Context | Null trait | Below 0.05 | Below 0.002 | Noted as curved |\n" + "|---" * 5 + "|"
    )
    for name, (context, trait) in NULLS.items():
        studies = (simulate(context, trait, traits, seed) for seed in range(_STUDIES))
        found = pd.concat([pvalues(*study, context) for study in studies])
        shares = (found["p_perm"].to_numpy()[:, None] <= _LEVELS).mean(axis=0)
        curved = found["note"].astype(str).str.contains("curved").mean()
        has_failed |= any(shares > _LIMITS)
        print(
            f"| {context} | {name} | {shares[0]:.1%} | {shares[1]:.2%} | {curved:.0%} |", flush=True
        )
    print(
        "\n| Context | Power | Of a free shuffle | Least loss of any valid test |\n"
        + "|---" * 4
        + "|"
    )
    for context, most_lost in _MOST_POWER_LOST.items():
        studies = [
            simulate(context, lambda e, c, g: e + _EFFECT * g * c, traits // 2, k)
            for k in range(_STUDIES)
        ]
        ours = np.mean([pvalues(*study, context)["p_perm"] <= 0.05 for study in studies])
        free = np.mean([free_power(*study) for study in studies])
        has_failed |= free - ours > most_lost
        least = np.mean([least_loss(genotypes, c, 2 * _SHUFFLES) for genotypes, _, c, _ in studies])
        print(f"| {context} | {ours:.1%} | {free:.1%} | {100 * least:.1f} |", flush=True)
    sys.exit(bool(has_failed))


if __name__ == "__main__":
    main()
