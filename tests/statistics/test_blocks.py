"""Traits whose spread, or mean, differs between groups of samples."""

import numpy as np
import pandas as pd
import pytest
from chance import assert_agree, assert_at_most, assert_rate_at_most, reported, share
from oracles import best_correlation, frames, shuffles

from geoperm import lod_curves, permutation_test

N = 120
GROUP = np.arange(N) % 3


def panel(rng, markers=120):
    """Inbred lines of three subpopulations."""
    frequency = rng.beta(0.5, 1, (markers, 3))[:, GROUP]
    return (rng.random(frequency.shape) < frequency).astype(int)


def analyse(genotypes, traits, by, **options):
    tables = frames(genotypes, traits)
    if "covariate" in by:
        options["covariates"] = pd.Series(GROUP.astype(str), tables[0].columns)
    return permutation_test(*tables, kinship="overall" if "kinship" in by else "none", **options)


def noted(table, words):
    return table["note"].str.contains(words).fillna(False).astype(bool)


@pytest.mark.parametrize("by", ["covariate", "kinship"])
def test_a_binary_trait_that_is_commoner_in_one_group_is_at_its_level(rng, by):
    genotypes, traits = panel(rng), rng.random((850, N)) < np.where(GROUP == 0, 0.5, 0.03)
    blocked = analyse(genotypes, traits, by, precision=0.2)
    free = analyse(genotypes, traits, by, precision=0.2, blocks="none")
    assert_at_most(0.15, share(free["p_perm"] < 0.05))
    assert_rate_at_most(blocked["p_perm"] < 0.05, 0.05)
    assert noted(blocked, "blocks of like spread").mean() > 0.95
    assert not noted(free, "blocks").any()
    nominal = ["marker", "effect", "effect_se", "lod", "p_nominal"]
    pd.testing.assert_frame_equal(blocked[nominal], free[nominal])


@pytest.mark.parametrize("effect", [0.9, 1.4])
def test_p_is_that_of_plain_shuffles_within_the_groups(rng, effect):
    genotypes = panel(rng, 40)
    genotypes[0] = rng.random(N) < 0.5
    trait = rng.normal(size=N) * np.array([3, 1, 1.7])[GROUP] + effect * genotypes[0] + GROUP
    row = analyse(genotypes, trait, "covariate", precision=0.03).iloc[0]
    assert "blocks" in row["note"]
    model = np.eye(3)[GROUP]
    tops = best_correlation(genotypes, shuffles(trait, 100_000, rng, GROUP), model)
    assert_agree(reported(row), share(tops >= best_correlation(genotypes, trait, model)))


def test_the_sampler_and_plain_shuffles_agree_where_blocks_are_no_terms(rng):
    genotypes = panel(rng)
    traits = rng.normal(size=(40, N)) * np.where(GROUP == 0, 3, 1) + 1.2 * genotypes[:40]
    sampled = analyse(genotypes, traits, "kinship", precision=0.04)
    chosen = sampled.index[sampled["p_perm"].between(0.005, 0.1) & noted(sampled, "blocks")][:6]
    plain = analyse(genotypes, traits[chosen], "kinship", method="direct", max_permutations=30_000)
    assert len(chosen) >= 3
    assert_agree(reported(sampled.loc[chosen]), reported(plain))


@pytest.mark.parametrize("by", ["covariate", "kinship"])
def test_traits_of_even_spread_keep_their_answer(rng, by):
    genotypes, traits = panel(rng), rng.normal(size=(160, N))
    auto, none = (analyse(genotypes, traits, by, precision=0.3, blocks=b) for b in ("auto", "none"))
    free = ~noted(auto, "blocks")
    assert_rate_at_most(~free, 0.01)  # the level at which spread is tested
    pd.testing.assert_frame_equal(auto[free], none[free])


def test_unequal_spread_needs_no_blocks_where_the_genotypes_do_not_differ(example):
    """One panel in a hundred differs by chance."""
    genotypes = example.integers(3, size=(200, N))
    traits = example.normal(size=(20, N)) * (1 + 2 * GROUP)
    assert not noted(analyse(genotypes, traits, "covariate", precision=0.3), "blocks").any()


def test_groups_that_differ_in_heterozygosity_alone_get_blocks(rng):
    inbred, outbred = 2 * rng.integers(2, size=(200, N)), rng.binomial(2, 0.5, (200, N))
    traits = rng.normal(size=(20, N)) * np.where(GROUP == 0, 3, 1)
    table = analyse(np.where(GROUP == 0, inbred, outbred), traits, "covariate", precision=0.3)
    assert noted(table, "blocks").all()


def test_groups_that_differ_in_mean_get_axes_beside_a_kinship_that_was_set(rng):
    genotypes, noise = panel(rng), rng.normal(size=(60, N))
    background = rng.normal(0, 0.1, (60, len(genotypes))) @ genotypes
    chromosomes = pd.Series(np.arange(len(genotypes)) * 4 // len(genotypes))

    def has_axes(signal):
        tables, keys = frames(genotypes, noise + signal), {"chromosomes": chromosomes}
        curves = (
            lod_curves(*tables, kinship="overall", genotype_pcs=k, **keys) for k in ("auto", 0)
        )
        return not next(curves).equals(next(curves))

    assert has_axes(3 * (GROUP == 0))
    assert not has_axes(background)
