"""Covariates, strata, three genotypes, dosages and further loci."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from chance import (
    COVARIATES,
    assert_agree,
    assert_at_most,
    assert_rate_at_most,
    estimated,
    reported,
    share,
)
from oracles import frames, linked_markers, shuffled_pvalue
from scanning import further_loci
from scipy import special, stats

from geoperm import permutation_test
from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.data.simulate import simulate_cross

# Residuals hide the markers near the first locus, which makes that threshold conservative.
HIDDEN_BY_RESIDUALS = 0.65


@pytest.mark.parametrize("gametes", [1, 2])
def test_the_nominal_p_with_covariates_is_that_of_least_squares(rng, gametes):
    g = sum(linked_markers(rng, 8, 60) for _ in range(gametes))
    genotypes, traits = frames(g, g[3] + rng.normal(size=60))
    traits.iloc[0, :4] = np.nan
    data = pd.DataFrame(
        {"age": 1e4 + g[2] + rng.normal(size=60), "site": rng.choice(list("abc"), 60)},
        genotypes.columns,
    )
    sex = pd.Series(rng.choice(["f", "m"], 60), genotypes.columns)
    row = permutation_test(genotypes, traits, covariates=data[::-1], strata=sex).iloc[0]
    fits = [
        smf.ols("y ~ g + age + site + sex", data.assign(y=traits.iloc[0], g=marker, sex=sex)).fit()
        for marker in g
    ]
    best = min(fits, key=lambda fit: fit.pvalues["g"])
    assert row[["p_nominal", "statistic", "effect"]].tolist() == pytest.approx(
        [best.pvalues["g"], best.tvalues["g"], best.params["g"]]
    )
    assert permutation_test(genotypes, traits, covariates=data.T, strata=sex).iloc[0].equals(row)


def test_collinear_covariates_are_named(rng):
    tables = frames(linked_markers(rng, 3, 30), rng.normal(size=30))
    data = pd.DataFrame(rng.normal(size=(30, 3)), tables[0].columns, ["age", "mass", "dose"])
    with pytest.raises(InputError, match="covariates: age, dose, total: "):
        permutation_test(*tables, covariates=data.assign(total=data["age"] + data["dose"] + 1))


@pytest.mark.parametrize(
    ("n", "chromosomes", "tied_to", "blur"),
    [(40, 5, None, 0), (40, 5, 5, 0.5), (100, 5, 5, 0.5), (100, 5, 70, 0.5), (100, 1, 15, 0.01)],
)
def test_covariates_agree_with_freedman_lane(rng, n, chromosomes, tied_to, blur):
    """Marker 5 is the locus, so one covariate is correlated with the peak itself, or another."""
    cross = simulate_cross(samples=n, markers=24 * chromosomes, chromosomes=chromosomes)
    genotypes, covariates = cross.genotypes.to_numpy(), rng.normal(size=(n, 3))
    if tied_to is not None:
        covariates[:, 0] = genotypes[tied_to] + rng.normal(0, blur, n)
    noise = rng.normal(size=(60, n)) + covariates.sum(axis=1)
    traits = noise + np.linspace(0, 12, 60)[:, None] / math.sqrt(n) * genotypes[5]
    tables = frames(genotypes, traits)
    table = permutation_test(
        *tables, covariates=pd.DataFrame(covariates, tables[0].columns), precision=0.015
    )
    for target in (0.3, 0.03, 0.002):
        k = np.log(table["p_perm"] / target).abs().argmin()
        count = round(1800 / target)
        expected = shuffled_pvalue(genotypes, traits[k], rng, count, covariates=covariates)
        assert_agree(reported(table.loc[k]), expected, COVARIATES)


@pytest.mark.parametrize("method", ["importance", "direct"])
@pytest.mark.parametrize(("gametes", "groups"), [(1, 2), (1, 4), (1, 20), (2, 1), (2, 3)])
def test_strata_and_intercrosses_agree_with_plain_shuffling(rng, method, gametes, groups):
    genotypes = sum(linked_markers(rng, 40, 80) for _ in range(gametes))
    strata = np.argsort(np.argsort(genotypes[30] + rng.normal(size=80))) * groups // 80
    noise = rng.normal(size=80) * (1 + strata % 2) + 3 * strata
    trait = 0.4 * (1 + (groups > 1) / 2) * genotypes[5] / genotypes[5].std() + noise
    tables = frames(genotypes, trait)
    labels = pd.Series(strata, tables[0].columns)
    row = permutation_test(*tables, strata=labels, method=method, precision=0.02).iloc[0]
    assert_agree(reported(row), shuffled_pvalue(genotypes, trait, rng, 300_000, strata))
    assert math.isnan(row["p_geometric"]) == (gametes == 2)


@pytest.mark.parametrize("cases", [(5, 45, 40), (2, 40, 48), (0, 40, 50)])
def test_an_intercross_has_the_exact_tail_far_below_1e_12(cases):
    sizes = (50, 100, 50)
    marker = np.repeat([0, 1, 2], sizes)
    trait = np.concatenate([np.arange(size) < k for size, k in zip(sizes, cases, strict=True)])
    tables = [
        (a, sum(cases) - a - c, c)
        for a, c in itertools.product(range(51), repeat=2)
        if abs(c - a) >= cases[2] - cases[0]
    ]
    exact = special.logsumexp(stats.multivariate_hypergeom.logpmf(tables, sizes, sum(cases)))
    row = permutation_test(*frames(marker, trait), precision=0.02).iloc[0]
    assert exact < math.log(1e-12)
    assert_agree(reported(row), math.exp(exact))
    assert row["geometric_note"] == "defined for two genotypes only"


def test_strata_have_the_exact_deep_tail():
    marker, strata = np.tile(np.arange(60) < 30, 2), np.arange(120) // 60
    trait = np.tile((np.arange(60) < 26) | (np.arange(60) >= 56), 2)
    one = stats.hypergeom.pmf(np.arange(31), 60, 30, 30)
    tables = frames(marker.astype(int), trait)
    row = permutation_test(*tables, strata=pd.Series(strata, tables[0].columns)).iloc[0]
    assert_agree(reported(row), 2 * np.convolve(one, one)[52:].sum())


@pytest.fixture(scope="module")
def genome():
    cross = simulate_cross(samples=200, markers=150, chromosomes=5)
    return cross.genotypes.to_numpy(), cross.markers["chrom"].to_numpy()


@pytest.mark.parametrize("threshold", ["residual", "conditional"])
def test_two_planted_loci_are_found_and_no_more(scanned, genome, rng, threshold):
    genotypes, chrom = genome
    right = []
    for seed in range(200):
        planted = [
            rng.choice(np.flatnonzero(chrom == c)) for c in rng.choice(5, 2, replace=False) + 1
        ]
        design, scan = scanned(genotypes, genotypes[planted].sum(axis=0) + rng.normal(size=200))
        more = further_loci(design, scan, Settings(max_loci=5, threshold=threshold, seed=seed))
        found = sorted([scan.marker, *(peak.marker for _, peak, _ in more)])
        agreement = (genotypes[found[:2]] == genotypes[sorted(planted)]).mean(axis=1)
        right.append(len(found) == 2 and agreement.min() > 0.75)
    assert_rate_at_most(~np.array(right), 0.07)  # a third locus in 5%, and a few peaks astray


@pytest.mark.parametrize("threshold", ["residual", "conditional"])
def test_a_false_second_locus_is_added_at_the_level(scanned, genome, rng, threshold):
    added = []
    for seed in range(2100):
        design, scan = scanned(genome[0], 2 * genome[0][40] + rng.normal(size=200))
        settings = Settings(max_loci=2, threshold=threshold, seed=seed, precision=0.1)
        added.append(bool(further_loci(design, scan, settings)))
    assert_rate_at_most(added, 0.05)
    assert_at_most(0.05, share(added), HIDDEN_BY_RESIDUALS if threshold == "residual" else 0)


@pytest.mark.parametrize("threshold", ["residual", "conditional"])
def test_a_second_locus_has_the_p_value_of_plain_shuffling(scanned, genome, rng, threshold):
    genotypes = genome[0]
    trait = 2 * genotypes[40] + 0.5 * genotypes[100] + rng.normal(size=200)
    design, scan = scanned(genotypes, trait)
    settings = Settings(max_loci=2, threshold=threshold, locus_alpha=0.99, precision=0.02)
    ((_, _, estimate),) = further_loci(design, scan, settings)
    first = genotypes[scan.marker]
    if threshold == "residual":
        residuals = trait - np.polyval(np.polyfit(first, trait, 1), first)
        expected = shuffled_pvalue(genotypes, residuals, rng, 200_000)
    else:
        expected = shuffled_pvalue(genotypes, trait, rng, 200_000, strata=first)
    assert_agree(estimated(estimate), expected)
