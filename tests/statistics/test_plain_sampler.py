"""The plain sampler against full enumeration, and the compiled samplers against the plain one."""

import math

import numpy as np
import pytest
from chance import Measured, assert_agree, reported
from oracles import best_correlation, enumerated_pvalue, frames, linked_markers
from scipy import stats

from geoperm import permutation_test
from geoperm.permute.plain_sampler import plain_pvalue

SHAPES = {
    "normal": lambda y: y,
    "skewed": lambda y: np.exp(stats.zscore(y) / 2),
    "tied": lambda y: np.round(2 * stats.zscore(y)),
}


def plainly(markers, trait, precision, rng):
    threshold = best_correlation(markers, trait)
    log_p, relative_se = plain_pvalue(markers, trait, threshold, precision, rng)
    return Measured(math.exp(log_p), math.exp(log_p) * relative_se)


def calls(rng, gametes, markers, samples):
    return sum(linked_markers(rng, markers, samples, 0.03) for _ in range(gametes))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("effect", [1, 20])
def test_the_plain_sampler_agrees_with_full_enumeration(rng, shape, effect):
    """Under the larger effect, only the most extreme labelling reaches the threshold."""
    markers = np.array(
        [
            [0, 0, 0, 1, 1, 1, 2, 2],
            [0, 0, 1, 1, 1, 1, 2, 2],
            [0, 0, 1, 0, 1, 1, 1, 1],
            [1, 0, 0, 0, 0, 0, 0, 0],
            [2, 2, 2, 1, 1, 1, 0, 0],
        ]
    )
    trait = SHAPES[shape](effect * markers[0] + rng.normal(size=8))
    exact = enumerated_pvalue(lambda traits: best_correlation(markers, traits), trait)
    assert_agree(plainly(markers, trait, 0.005, rng), exact)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["two genotypes", "three genotypes", "dosages"])
def test_a_compiled_sampler_agrees_with_the_plain_one_far_in_the_tail(rng, kind, shape):
    markers = calls(rng, 1 if kind == "two genotypes" else 2, 8, 120)
    if kind == "dosages":  # A fifth of the samples are in doubt, which makes six distinct values.
        doubtful = np.array([0.25, 1.125, 1.625])[markers]
        markers = np.where(rng.random(120) < 0.2, doubtful, markers)
    trait = SHAPES[shape](1.4 * stats.zscore(markers[3]) + rng.normal(size=120))
    row = permutation_test(*frames(markers, trait), precision=0.02).iloc[0]
    assert row["p_method"] == "importance"
    assert row["p_perm"] < 1e-15
    assert_agree(reported(row), plainly(markers, trait, 0.02, rng))
