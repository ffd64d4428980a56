"""The null that traits with the same values share, against each trait's own sampler."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from chance import (
    ESTIMATED_ERROR,
    Measured,
    assert_agree,
    assert_standard,
    counted,
    errors_allowed,
    mean_of,
    reported,
    share,
)
from oracles import (
    best_chi_square,
    best_correlation,
    enumerated_pvalue,
    frames,
    linked_markers,
    shuffled_pvalue,
    shuffled_scores,
)
from scanning import scanned_traits
from scipy import stats

from geoperm import lod_threshold, permutation_test
from geoperm.api.frames import study_from_frames
from geoperm.base.settings import Settings
from geoperm.permute.pvalue import permute

RANKS = {"transform": "rank_normal", "flips": 0}


def panel(rng, kind, n=100):
    if kind == "rare":
        return rng.binomial(2, rng.uniform(0.01, 0.3, (150, 1)), (150, n))
    calls = sum(linked_markers(rng, 60, n, 0.08) for _ in range(1 + (kind != "cross")))
    return np.clip(calls + rng.normal(0, 0.2, calls.shape), 0, 2) if kind == "dosages" else calls


def planted(rng, genotypes, count, strongest=1.0):
    marker = genotypes[genotypes.std(axis=1).argmax()]
    effects = np.linspace(0, strongest, count)[:, None] / marker.std()
    return effects * marker + rng.normal(size=(count, len(marker)))


def unshared(tables, model="additive", **options):
    """log p and its standard error, from the sampler that runs for each trait."""
    settings = Settings(**options)
    study, units = study_from_frames(*tables, None, None, "map", model)
    found = [
        permute([trait], settings).estimate for trait in scanned_traits(study, units, settings)
    ]
    return np.array([(estimate.log_p, estimate.relative_se) for estimate in found]).T


def z_scores(table, log_p, error):
    own = table["p_perm_se"] / table["p_perm"]
    return (table["log10_p_perm"] * math.log(10) - log_p) / np.hypot(own, error)


@pytest.mark.parametrize(
    ("kind", "model"),
    [("cross", "additive"), ("rare", "additive"), ("dosages", "additive"), ("f2", "full")],
)
def test_the_curve_agrees_with_each_traits_own_sampler(rng, kind, model):
    genotypes = panel(rng, kind)
    tables = frames(genotypes, planted(rng, genotypes, 300))
    table = permutation_test(*tables, model=model, **RANKS)
    z = z_scores(table, *unshared(tables, model, **RANKS))
    assert table["log10_p_perm"].min() < -12
    # The curve's error is common to the traits in each of its stretches, of which there are five.
    curve = (table["p_perm_se"] / table["p_perm"]).median()
    common = curve / math.hypot(curve, 0.05)
    assert_standard(z, math.sqrt(common**2 / 5 + 1 / len(z)))
    assert (table["p_perm_se"] / table["p_perm"]).median() < 0.02
    shared = table[table["lod_threshold"] == table["lod_threshold"].mode()[0]]
    assert len(shared) > 270
    assert shared.sort_values("lod")["p_perm"].is_monotonic_decreasing


def test_the_curves_standard_error_is_its_spread_between_seeds(rng):
    genotypes = panel(rng, "cross")
    tables = frames(genotypes, planted(rng, genotypes, 30, 0.9))
    truth = unshared(tables, precision=0.004, max_permutations=10**6, **RANKS)
    z = np.array([z_scores(permutation_test(*tables, seed=k, **RANKS), *truth) for k in range(60)])
    # The traits of one seed share a curve, and the seeds share the truth.
    of_truth = np.mean(truth[1]) / (0.05 / 3) / math.sqrt(z.shape[1])
    assert abs(z.mean()) < errors_allowed() * math.hypot(stats.sem(z.mean(axis=1)), of_truth)
    assert_agree(mean_of(np.mean(z**2, axis=1)), 1, 2 * ESTIMATED_ERROR)


@pytest.mark.parametrize("kind", ["cross", "rare"])
def test_ties_share_only_while_their_effect_is_within_the_error(example, kind):
    genotypes = panel(example, kind)
    trait = planted(example, genotypes, 2, 0.55)[1]
    order, traits = trait.argsort(), np.tile(trait, (5, 1))
    for row, (first, stop) in enumerate([(0, 1), (50, 52), (70, 73), (97, 100), (30, 70)]):
        traits[row, order[first:stop]] = trait[order[first]]
    tables = frames(genotypes, traits)
    table = permutation_test(*tables, **RANKS)
    is_shared = table["lod_threshold"] == table["lod_threshold"][0]
    assert is_shared[[0, 1, 3, 4]].tolist() == [True, True, False, False]
    log_p, error = unshared(tables, precision=0.005, **RANKS)
    assert_agree(reported(table), Measured(np.exp(log_p), error * np.exp(log_p)))


@pytest.mark.parametrize("offset", [0, 3 / 8, 1 / 2])
def test_normal_scores_of_the_users_own_making_share_too(rng, offset):
    genotypes = panel(rng, "cross")
    ranks = stats.rankdata(planted(rng, genotypes, 12, 0.4), axis=1)
    traits = (7 + 2 * stats.norm.ppf((ranks - offset) / (101 - 2 * offset))).round(5)
    table = permutation_test(*frames(genotypes, traits), flips=0, precision=0.025)
    assert table["lod_threshold"].nunique() == 1
    maxima = shuffled_scores(partial(best_correlation, genotypes), traits[0], 300_000, rng)
    lods = -50 * np.log10(1 - maxima**2)
    assert_agree(share(lods >= table["lod_threshold"][0]), counted(0.05 * 144_000, 144_000))
    deep = lod_threshold(*frames(genotypes, traits), level=0.003, precision=0.025)
    assert deep.nunique() == 1
    assert_agree(share(lods >= deep[0]), Measured(0.003, 0.003 * 0.025 / 3))


def test_a_null_that_falls_in_steps_is_not_interpolated(rng):
    genotypes = np.eye(60, dtype=int)[:2] + np.eye(60, dtype=int)[2:4]
    traits = rng.normal(size=(6, 60)) + np.linspace(1, 3, 6)[:, None] * genotypes[0]
    table = permutation_test(*frames(genotypes, traits), precision=0.02, **RANKS)
    for trait, (_, row) in zip(traits, table.iterrows(), strict=True):
        scores = stats.norm.ppf((stats.rankdata(trait) - 0.5) / 60)
        assert_agree(reported(row), shuffled_pvalue(genotypes, scores, rng, 300_000))


def test_binary_traits_with_one_count_share_and_equal_enumeration(rng):
    genotypes = linked_markers(rng, 5, 8, 0.3)
    traits = rng.permuted(np.tile(np.arange(8) < 3, (20, 1)), axis=1).astype(float)
    traits[10:] = 1 - traits[10:]
    table = permutation_test(*frames(genotypes, traits), flips=0)
    assert table["lod_threshold"].nunique() == 1
    for _, same in table.groupby(table["statistic"].round(8)):
        exact = enumerated_pvalue(
            partial(best_chi_square, genotypes, yates=True), traits[same.index[0]]
        )
        assert same["p_perm"].nunique() == 1
        assert_agree(reported(same.iloc[0]), exact)
        assert (same["p_perm_se"] <= 0.02 * same["p_perm"]).all()


@pytest.mark.parametrize("kind", ["cross", "dosages"])
def test_no_result_depends_on_the_other_traits_or_the_threads(rng, kind):
    genotypes = panel(rng, kind)
    values = planted(rng, genotypes, 80, 0.8)
    values[::5] = values[::5] > np.median(values[::5], axis=1, keepdims=True)
    values[1::5], values[2::10, :3] = values[1::5].round(2), np.nan
    genotypes, traits = frames(genotypes, values)
    run = partial(permutation_test, genotypes, transform="rank_normal", flips=1024)
    whole = run(traits)
    for some, threads in ((traits[::-1], 3), (traits[7::9], 1), (traits[-1:], 2)):
        pd.testing.assert_frame_equal(
            run(some, threads=threads), whole.loc[some.index], check_exact=True
        )
