"""p_perm against enumeration, exact tails and plain shuffling."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import (
    best_chi_square,
    best_correlation,
    enumerated_pvalue,
    frames,
    linked_markers,
    log10_hypergeometric_tail,
    shuffled_pvalue,
    shuffles,
)
from scipy import special

from geoperm import lod_threshold, permutation_test
from geoperm.permute import importance
from geoperm.permute.direct import Shuffles, scheduled_pvalue
from geoperm.scan.trait import null_of

SHAPES = {
    "normal": lambda y: y,
    "skewed": lambda y: np.exp(1.5 * y),
    "tied": lambda y: np.round(y) / 10,
    "sparse": lambda y: np.maximum(y - np.quantile(y, 0.75), 0),
    "outlier": lambda y: y + 40 * (y == y.max()),
    "binary": lambda y: (y > np.quantile(y, 0.6)).astype(float),
}


@given(st.integers(0, 10**6), st.sampled_from(sorted(SHAPES)), st.integers(1, 8), st.integers(1, 2))
def test_both_samplers_equal_full_enumeration(scanned, seed, shape, markers, gametes):
    rng = np.random.default_rng(seed)
    genotypes = sum(linked_markers(rng, markers, 8, 0.25) for _ in range(gametes))
    trait = SHAPES[shape](2 * genotypes[0] + rng.normal(size=8))
    assume(genotypes.std(axis=1).any() and trait.std() > 0)
    statistic = partial(best_correlation, genotypes)
    if len(set(trait)) == 2 and genotypes.max() == 1:
        trait = (trait == trait.max()).astype(float)
        statistic = partial(best_chi_square, genotypes, yates=True)
    exact = enumerated_pvalue(statistic, trait)
    null = null_of(*scanned(genotypes, trait))
    assert Shuffles(null, np.uint64(seed)).exceedances(200_000) / 200_000 == pytest.approx(
        exact, abs=4.5 * math.sqrt(exact * (1 - exact) / 200_000)
    )
    if exact < 1:
        found = importance.importance_pvalue(null, 0.01, np.uint64(seed))
        assert found.p == pytest.approx(exact, rel=4.5 * found.relative_se)


@pytest.mark.parametrize(
    ("n", "ones", "cases", "shared"),
    [
        (40, 20, 20, 17),
        (112, 50, 30, 27),
        (301, 12, 40, 11),  # a rare allele
        (500, 250, 250, 236),  # below 1e-100
        (600, 200, 330, 10),
        (4000, 1900, 2100, 1500),
        (1200, 600, 600, 600),  # the largest possible, and below 1e-308
        (3000, 1500, 1400, 1300),
    ],
)
def test_one_marker_and_a_binary_trait_give_the_hypergeometric_tail(n, ones, cases, shared):
    index = np.arange(n)
    trait = (index < shared) | (index >= n - cases + shared)
    tables = frames((index < ones).astype(int), trait[None])
    # Copies of a binary trait would share one estimate, so it is the seed that differs.
    table = pd.concat([permutation_test(*tables, seed=seed) for seed in range(12)])
    ratio = 10 ** (table["log10_p_perm"] - log10_hypergeometric_tail(n, ones, cases, shared))
    relative_se = table["p_perm_se"] / table["p_perm"]
    assert (relative_se <= 0.05).all()
    assert ((ratio - 1).abs() < 4 * relative_se).all()
    assert ratio.mean() == pytest.approx(1, abs=0.04)
    assert (table["p_perm"] > 0).all()


@pytest.mark.parametrize(("n", "ones"), [(8, 4), (60, 21), (1500, 700)])
def test_a_perfectly_separated_trait_has_the_smallest_possible_p(rng, n, ones):
    marker = (np.arange(n) < ones).astype(int)
    row = permutation_test(*frames(marker, 30 * marker + rng.normal(size=n))).iloc[0]
    log_choose = special.gammaln(n + 1) - special.gammaln(ones + 1) - special.gammaln(n - ones + 1)
    expected = (math.log(1 + (2 * ones == n)) - log_choose) / math.log(10)
    assert row["log10_p_perm"] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("markers", ["linked", "shuffled", "rare"])
def test_awkward_traits_agree_with_plain_shuffling(rng, shape, markers):
    genotypes = linked_markers(rng, 40, 70)
    if markers == "rare":
        genotypes = (rng.random((40, 70)) < rng.uniform(0.03, 0.2, (40, 1))).astype(int)
    trait = SHAPES[shape](0.45 * genotypes[9] / genotypes[9].std() + rng.normal(size=70))
    trait[:5] = np.nan
    genotypes = rng.permutation(genotypes) if markers == "shuffled" else genotypes
    row = permutation_test(*frames(genotypes, trait), precision=0.02, binary_test="pearson").iloc[0]
    expected, error = shuffled_pvalue(genotypes[:, 5:], trait[5:], rng, 200_000)
    assert row["p_perm_se"] <= 0.02 * row["p_perm"]
    assert abs(row["p_perm"] - expected) < 4 * math.hypot(row["p_perm_se"], max(error, 5e-6))


def test_neither_the_switch_nor_the_stopping_rule_biases_the_result(rng):
    genotypes = linked_markers(rng, 60, 60)
    traits = rng.normal(size=(300, 60))
    rough = permutation_test(*frames(genotypes, traits), flips=0)["p_perm"]
    trait = traits[(rough - 0.15).abs().argmin()]
    table = permutation_test(*frames(genotypes, np.tile(trait, (1500, 1))), flips=0)
    expected, _ = shuffled_pvalue(genotypes, trait, rng, 1_000_000)
    for _, part in table.groupby("p_method"):
        assert len(part) > 300
        assert part["p_perm"].mean() == pytest.approx(expected, rel=0.012)
        assert part["p_perm"].std() == pytest.approx(part["p_perm_se"].mean(), rel=0.12)


def test_the_papers_schedule(scanned, rng):
    genotypes, noises = linked_markers(rng, 30, 60), rng.normal(size=(10, 60))
    noise = noises[best_correlation(genotypes, noises).argmin()]
    used = []
    for effect in np.linspace(0, 2.5, 26):
        null = null_of(*scanned(genotypes, effect * genotypes[0] + noise))
        estimate = scheduled_pvalue(Shuffles(null, np.uint64(0)), 500_000)
        bound = {100: 0.1, 1000: 0.05, 5000: 0.02, 10_000: 0.01, 50_000: 0.002, 100_000: 0.001}
        assert bound.get(estimate.work, 0) < estimate.p <= 1
        used.append(estimate.work)
    assert (used[0], used[-1]) == (100, 500_000)
    assert len(set(used)) >= 4
    assert estimate.p == pytest.approx(1 / 500_001)
    assert "floor" in estimate.note


def test_a_trait_that_hits_the_work_bound_says_so(rng, monkeypatch):
    genotypes = linked_markers(rng, 30, 60)
    tables = frames(genotypes, [rng.normal(size=60), 2 * genotypes[0] + rng.normal(size=60)])
    monkeypatch.setattr(importance, "_WORK_BOUND", 0)
    table = permutation_test(*tables, precision=0.002, max_permutations=5000)
    assert table["p_method"].tolist() == ["direct", "importance"]
    assert table["note"].str.contains("work bound").all()
    assert (table["p_perm_se"] > 0.002 * table["p_perm"]).all()


@pytest.mark.parametrize("level", [0.2, 0.05, 0.002])
def test_lod_thresholds_have_their_level(rng, level):
    genotypes, trait = linked_markers(rng, 50, 60), rng.lognormal(size=60)
    lods = -30 * np.log10(1 - best_correlation(genotypes, shuffles(trait, 300_000, rng)) ** 2)
    threshold = lod_threshold(*frames(genotypes, trait), level=level)[0]
    assert np.mean(lods >= threshold) == pytest.approx(level, rel=0.2)
    column = permutation_test(*frames(genotypes, np.tile(trait, (40, 1))))["lod_threshold"]
    assert column.mean() == pytest.approx(np.quantile(lods, 0.95), abs=0.03)


def test_a_level_that_no_shuffle_reaches_has_no_finite_threshold(rng):
    assert lod_threshold(*frames(np.arange(8) % 2, rng.normal(size=8)), level=1e-4)[0] == math.inf
