"""Real-valued markers of one or several columns."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from chance import (
    COVARIATES,
    Measured,
    assert_agree,
    assert_standard,
    counted,
    key,
    mean_of,
    reported,
    share,
    z_scores,
)
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    frames,
    linked_markers,
    multiple_correlations,
    shuffled_scores,
    shuffles,
    soft_markers,
)
from panels import panel_of
from scanning import Panel, further_loci, scan_trait
from scipy import integrate, stats

from geoperm import lod_threshold, permutation_test
from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.markers.build import build_markers
from geoperm.markers.columns.directions import cauchy_density, draw_cauchy
from geoperm.markers.columns.events import log_sphere_mean
from geoperm.markers.columns.statistic import NO_UPDATE
from geoperm.null_model.linear import Model
from geoperm.permute.direct import Shuffles
from geoperm.permute.estimate import Flag
from geoperm.permute.importance import importance_pvalue
from geoperm.scan.nominal import ChiSquare, f_tail_score, log_f_tail
from geoperm.scan.trait import null_of

SHAPES = {
    "normal": lambda y: y,
    "log-normal": lambda y: np.exp(stats.zscore(y)),
    "tied": lambda y: np.round(stats.zscore(y)),
    "mostly zero": lambda y: np.maximum(y - np.quantile(y, 0.7), 0),
}
MARKERS = [(1, False), (1, True), (2, False), (2, True), (7, False)]


def scan_columns(values, trait, strata=None, covariates=None):
    study = Panel(panel_of(values), strata, covariates)
    scan = scan_trait(study, "trait", trait, Settings())
    return study.design(scan.observed), scan


def estimates(null, runs, precision=0.05, first=0):
    found = [importance_pvalue(null, precision, key(first + k)) for k in range(runs)]
    assert not any(estimate.flags for estimate in found)
    p = np.array([estimate.p for estimate in found])
    return Measured(p, p * [estimate.relative_se for estimate in found])


@pytest.mark.parametrize("columns", [1, 2, 7])
def test_the_sampler_agrees_with_full_enumeration(rng, columns):
    """Seven columns need 12 samples, which two strata keep to 518,400 shuffles. Their top
    hundredth fits almost perfectly, and there the sampler may reach its work bound."""
    strata = np.arange(12) // 6 if columns == 7 else np.zeros(8, dtype=int)
    within = [itertools.permutations(np.flatnonzero(strata == s)) for s in np.unique(strata)]
    orders = np.array([sum(parts, ()) for parts in itertools.product(*within)])
    z = []
    for shape, rare in itertools.product(SHAPES.values(), [False, True]):
        values = soft_markers(rng, 4, len(strata), columns, rare)
        best = multiple_correlations(values, np.eye(strata.max() + 1)[strata])
        trait = shape(rng.normal(size=len(strata)))
        scores = best(trait[orders])
        trait = trait[orders[np.argsort(scores)[-len(scores) // (100 if columns < 7 else 30)]]]
        exact = np.mean(scores >= best(trait) - 1e-9)
        null = null_of(*scan_columns(values, trait, strata))
        z += list(z_scores(estimates(null, 48, 0.1 if columns < 7 else 0.12, len(z)), exact))
        assert_agree(counted(Shuffles(null, key(len(z))).exceedances(100_000), 100_000), exact)
    assert_standard(z)


@pytest.mark.parametrize("columns", [1, 2, 7])
def test_the_sampler_agrees_with_plain_shuffling(rng, columns):
    z, shared, count = [], [], 600_000
    for shape, rare, groups in itertools.product(SHAPES.values(), [False, True], [1, 3]):
        values, strata = soft_markers(rng, 12, 60, columns, rare), np.arange(60) % groups
        trait = shape(rng.normal(size=60))
        trait[:3] = np.nan
        best = multiple_correlations(values[..., 3:], np.eye(groups)[strata[3:]])
        shuffled = shuffles(trait[3:], 5000, rng, strata[3:])
        trait[3:] = shuffled[np.argsort(best(shuffled))[-len(shuffled) // 25]]
        scores = shuffled_scores(best, trait[3:], count, rng, strata[3:])
        expected = share(scores >= best(trait[3:]) - 1e-9)
        found = estimates(null_of(*scan_columns(values, trait, strata)), 32, 0.05, len(z))
        z += list(z_scores(found, expected))
        shared.append(expected.error / math.hypot(found.error.mean(), expected.error))
    # The z-scores of a case have the oracle's error in common.
    assert_standard(z, math.sqrt(1 / len(z) + np.mean(np.square(shared)) / len(shared)))


@pytest.mark.parametrize(("columns", "rare"), MARKERS)
def test_far_in_the_tail_seeds_differ_as_their_errors_say(example, columns, rare):
    values, z, depths = soft_markers(example, 30, 200, columns, rare), [], []
    signal = stats.zscore(values[:12:3, 0].sum(axis=0) + 4 * values[5, 0])
    for shape, effect in itertools.product(SHAPES.values(), [0.7, 1.3]):
        null = null_of(*scan_columns(values, shape(effect * signal + example.normal(size=200))))
        p, error = estimates(null, 40, 0.14, first=len(z))
        z += list((p - p.mean()) / np.sqrt((1 - 1 / len(p)) * np.mean(error**2)))
        depths.append(math.log10(p.mean()))
    assert min(depths) < (-18 if rare else -30)  # a rare allele has a higher floor
    assert_standard(z)


def test_hard_calls_as_real_numbers_agree_with_the_sampler_of_calls(scanned, rng):
    genotypes, z = sum(linked_markers(rng, 30, 150) for _ in range(2)), []
    for shape, effect, k in itertools.product(SHAPES.values(), [0.7, 1.2, 2], range(32)):
        trait = shape(effect * genotypes[k % 30] + rng.normal(size=150))
        as_calls = estimates(null_of(*scanned(genotypes, trait)), 1, 0.03, first=1000 + len(z))
        as_real = estimates(null_of(*scan_columns(genotypes[:, None], trait)), 1, first=len(z))
        z += list(z_scores(as_real, as_calls))
    assert_standard(z)


@pytest.mark.parametrize("groups", [1, 3])
def test_exchanging_marker_and_trait_gives_the_same_p_for_less_work(rng, monkeypatch, groups):
    calls, z, work = rng.binomial(2, rng.uniform(0.02, 0.5, (40, 1)), (40, 240)), [], 0
    doubt = rng.beta(0.1, 3, calls.shape)
    values = np.float32(calls + doubt * (1 - calls))[:, None]
    for shape, score in itertools.product(SHAPES.values(), [0.25, 0.35, 0.5]):
        scanned = scan_columns(values, shape(rng.normal(size=240)), np.arange(240) % groups)
        null = null_of(*scanned).at(score)
        for _ in range(36):
            found = []
            for below in (1, 0):
                monkeypatch.setattr("geoperm.markers.columns.sampler._EXCHANGED_BELOW", below)
                found.append(importance_pvalue(null, 0.05, key(2 * len(z) + below)))
            one, other = found
            z.append((one.log_p - other.log_p) / math.hypot(one.relative_se, other.relative_se))
            work += np.array([own.work * own.relative_se**2 for own in found])
    assert_standard(z)
    assert work[0] < 0.8 * work[1]


@given(st.integers(0, 10**6), st.integers(1, 2), st.booleans())
def test_shuffles_keep_only_what_covariates_explain_by_chance(seed, width, in_blocks):
    rng, blocks = np.random.default_rng(seed), np.arange(60) % 3 if in_blocks else None
    markers, covariates = rng.normal(size=(3, width, 60)), rng.normal(size=(60, 4))
    markers[0, 0] += 9 * covariates[:, 0]
    model = Model(np.ones(60, bool), np.zeros(60, int), covariates)
    terms = model.freed_within(blocks)
    for marker, found in zip(markers, model.for_shuffles(markers, blocks), strict=True):
        left = np.array([sm.OLS(own, sm.add_constant(covariates)).fit().resid for own in marker])
        fitted = pd.DataFrame((marker - left).T)
        means = fitted.groupby(blocks).transform("mean") if in_blocks else fitted.mean()
        fitted = (fitted - means).to_numpy().T
        f = np.sum(fitted**2) / terms / (np.sum(left**2) / 55)
        is_real = stats.f.sf(f, terms * width, 55 * width) < 1e-5
        np.testing.assert_allclose(found, left + fitted / (f**0.5 if is_real else 1), atol=1e-8)


def test_a_binary_trait_has_the_exact_tail_of_a_table_of_three_genotypes():
    sizes, cases = np.array([50, 100, 50]), np.array([5, 85, 10])
    trait = np.concatenate([np.arange(size) < k for size, k in zip(sizes, cases, strict=True)])
    tables = np.array([(a, 100 - a - c, c) for a, c in itertools.product(range(51), repeat=2)])
    chi_square = (4 * (np.vstack([cases, tables]) - sizes / 2) ** 2 / sizes).sum(axis=1)
    far = tables[chi_square[1:] >= chi_square[0] - 1e-9]
    exact = stats.multivariate_hypergeom.pmf(far, sizes, 100).sum()
    tables = frames(np.repeat([0, 1, 2], sizes), trait)
    row = permutation_test(*tables, model="full", precision=0.02).iloc[0]
    assert row["statistic"] == pytest.approx(chi_square[0])
    assert row["p_nominal"] == pytest.approx(stats.chi2.sf(chi_square[0], 2), rel=1e-6, abs=0)
    assert exact < 1e-20
    assert_agree(reported(row), exact)


def test_weights_too_uneven_to_trust_give_an_upper_bound(rng, monkeypatch):
    """Too few levels leave most of a nearly perfect fit to chance."""
    values = rng.random((5, 120)) * 2
    tables = frames(values, values[2] + rng.normal(0, 0.1, 120))
    sampled = permutation_test(*tables, precision=0.1).iloc[0]
    assert pd.isna(sampled["note"])
    monkeypatch.setattr("geoperm.markers.columns.sampler._MOST_LEVELS", 12)
    bounded = permutation_test(*tables, precision=0.1).iloc[0]
    assert "upper bound" in bounded["note"]
    assert sampled["log10_p_perm"] < bounded["log10_p_perm"] < sampled["log10_p_perm"] / 3


def test_a_threshold_that_no_shuffle_reaches_is_flagged(rng):
    null = null_of(*scan_columns(soft_markers(rng, 3, 40, 2), rng.lognormal(size=40)))
    assert importance_pvalue(null.at(0.9999), 0.2, np.uint64(0)).flags & Flag.UNREACHED


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@given(st.integers(0, 10**6), st.booleans())
def test_the_full_model_is_least_squares(seed, as_probabilities):
    rng = np.random.default_rng(seed)
    calls = sum(linked_markers(rng, 4, 50) for _ in range(2))
    calls[0] = np.minimum(calls[0], 1)  # no dominance to fit here
    chances = 0.9 * np.eye(3)[calls] + 0.1 * rng.dirichlet(np.ones(3), calls.shape)
    chances = (chances if as_probabilities else np.eye(3)[calls]).astype("f4")
    given_as = (chances, "probabilities") if as_probabilities else (calls, "three_level")
    age, trait = rng.normal(size=(50, 1)), (calls[seed % 4] == 0) + rng.normal(size=50)
    study = Panel(build_markers(*given_as, genetic_model="full"), covariates=age)
    scan = scan_trait(study, "trait", trait, Settings())
    base = sm.OLS(trait, sm.add_constant(age)).fit()
    fits = [
        sm.OLS(trait, np.column_stack([own @ [0, 1, 2], own[:, 1], np.ones(50), age])).fit()
        for own in chances
    ]
    best = min(fits, key=lambda fit: fit.ssr)
    assert scan.test.lod(scan.score) == pytest.approx(25 * np.log10(base.ssr / best.ssr), rel=1e-5)
    assert scan.test.log_p(scan.score) == pytest.approx(np.log(best.compare_f_test(base)[1]), 1e-5)
    if best.df_model == 3:
        found = [scan.effects.terms[name] for name in ("additive", "dominance")]
        np.testing.assert_allclose(found, np.c_[best.params, best.bse][:2], atol=1e-5)
    else:
        assert math.isnan(scan.effects.terms["dominance"][0])


def test_founder_effects_are_those_of_least_squares(rng):
    chances = rng.dirichlet(np.full(4, 0.2), (1, 90)).astype("f4")
    chances = np.insert(chances, 1, 0, axis=2)
    trait = chances[0] @ [3, 0, 0, 1, -2] + rng.normal(size=90)
    markers = build_markers(chances, "probabilities", founders=list("ABCDE"))
    effects = scan_trait(Panel(markers), "trait", trait, Settings()).effects
    present = np.delete(chances[0], 1, axis=1)
    expected = sm.OLS(trait, present).fit().t_test(np.eye(4) - present.mean(axis=0))
    found = [effects.terms[name] for name in "ACDE"]
    np.testing.assert_allclose(found, np.c_[expected.effect, expected.sd], atol=1e-4)
    assert np.isnan([*effects.terms["B"], effects.effect]).all()
    assert effects.columns == 3


def test_dosages_have_no_dominance_and_no_geometric_estimate(rng):
    tables = frames(soft_markers(rng, 5, 30, 1)[:, 0], rng.normal(size=30))
    row = permutation_test(*tables).iloc[0]
    assert math.isnan(row["p_geometric"]) and "hard calls" in row["geometric_note"]
    with pytest.raises(InputError, match="model=full needs calls or probabilities"):
        permutation_test(*tables, model="full")


@pytest.mark.parametrize("model", ["additive", "full"])
def test_results_do_not_depend_on_threads(rng, model):
    genotypes = sum(linked_markers(rng, 20, 70) for _ in range(2))
    if model == "additive":
        genotypes = genotypes * 0.9 + 0.2 * rng.random(genotypes.shape)
    tables = frames(genotypes, np.outer([0, 1, 2], genotypes[4]) + rng.normal(size=(3, 70)))
    one, three = (permutation_test(*tables, model=model, threads=k) for k in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)


@pytest.mark.parametrize(("model", "level"), [("additive", 0.002), ("full", 0.002), ("full", 0.05)])
def test_lod_thresholds_have_their_level(rng, model, level):
    calls, trait = sum(linked_markers(rng, 15, 60) for _ in range(2)), rng.lognormal(size=60)
    values = (
        np.stack([calls, calls == 1], axis=1) if model == "full" else soft_markers(rng, 15, 60, 1)
    )
    best = multiple_correlations(values, np.ones((60, 1)))
    lods = -30 * np.log10(1 - shuffled_scores(best, trait, round(800 / level), rng) ** 2)
    options = {"level": level, "model": model, "precision": 0.025}
    threshold = lod_threshold(*frames(values[:, 0], trait), **options)[0]
    assert_agree(share(lods >= threshold), Measured(level, 0.025 * level))


@pytest.mark.parametrize("threshold", ["residual", "conditional"])
def test_a_second_locus_is_found_with_several_columns(example, threshold):
    values, noise = soft_markers(example, 60, 200, 2), example.normal(size=200)
    design, scan = scan_columns(values, 3 * values[5, 0] + 2 * values[50, 1] + noise)
    more = further_loci(design, scan, Settings(max_loci=4, threshold=threshold, locus_alpha=0.005))
    assert [scan.marker, *(peak.marker for _, peak, _ in more)] == [5, 50]


def test_covariates_agree_with_freedman_lane_for_several_columns(rng):
    values, covariates = soft_markers(rng, 20, 100, 2), rng.normal(size=(100, 4))
    covariates[:, 0] += values[3, 0]
    model = np.column_stack([np.ones(100), covariates])
    best = multiple_correlations(values, model)
    traits = rng.normal(size=(300, 100))
    trait = traits[best(traits).argsort()[-3]]
    residuals = trait - model @ np.linalg.lstsq(model, trait)[0]
    expected = share(shuffled_scores(best, residuals, 300_000, rng) >= best(trait))
    found = estimates(null_of(*scan_columns(values, trait, None, covariates)), 1, 0.015)
    assert_agree(found, expected, COVARIATES)


@pytest.mark.parametrize("width", [2, 3, 7, 18])
def test_the_laws_on_the_sphere(rng, width):
    def mean(function):
        def weighted(angle):
            return function(np.cos(angle)) * np.sin(angle) ** (width - 2)

        return integrate.quad(weighted, 0, np.pi, epsabs=0)[0]

    whole = mean(np.ones_like)
    for x in (0.1, 8, 300):
        expected = math.log(mean(lambda cosine, x=x: np.exp(x * (cosine - 1))) / whole)
        assert log_sphere_mean(np.array(x), width) == pytest.approx(expected)
    drawn = draw_cauchy(np.tile(np.eye(width)[0], (80_000, 1)), np.full(80_000, 0.4), rng)
    expected = mean(lambda cosine: cosine * cauchy_density(cosine, 0.4, width)) / whole
    assert_agree(mean_of(drawn[:, 0]), expected)
    np.testing.assert_allclose(np.linalg.norm(drawn, axis=1), 1)


def test_the_tails_of_several_columns_hold_where_they_underflow():
    # With two columns both tails are elementary.
    assert log_f_tail(0.9, 3000, 2) == pytest.approx(1500 * math.log(1 - 0.81))
    assert ChiSquare(3000, 2).log_p(0.9) == pytest.approx(-1500 * 0.81)
    assert ChiSquare(3000).log_p(0.9) == pytest.approx(math.log(2) + stats.norm.logsf(2430**0.5))
    assert f_tail_score(log_f_tail(0.9, 3000, 7), 3000, 7) == pytest.approx(0.9)


def test_a_singleton_does_not_take_the_samplers_draws(rng):
    """Nearly all of its samples fall into one bin, which hides how little it can score."""
    values = soft_markers(rng, 30, 1200, 1)
    values[7, 0] = np.eye(1200)[0] + rng.normal(0, 0.006, 1200)
    null = null_of(*scan_columns(values, rng.normal(size=1200))).at(0.24)
    assert importance_pvalue(null, 0.05, key()).work < 2000


@pytest.mark.parametrize("blurred", [0, 0.03])
def test_the_walk_over_dosages_scores_as_the_matrix_product_does(rng, blurred):
    calls = sum(linked_markers(rng, 3000, 150, 0.01) for _ in range(2))
    values = np.where(rng.random(calls.shape) < blurred, 2 * rng.random(calls.shape), calls)
    trait = np.where(np.arange(150) % 11, rng.poisson(2, 150), np.nan)
    parts = values[:, None].astype("f4"), trait, np.arange(150) % 3, rng.normal(size=(150, 4))
    null = null_of(*scan_columns(*parts))
    assert len(null.product.incremental.scale) == 3000
    plain = replace(null, product=null.product._replace(incremental=NO_UPDATE))
    walked, multiplied = (own.maxima(np.uint64(1), 0, 20) for own in (null, plain))
    np.testing.assert_allclose(walked, multiplied, rtol=0, atol=2e-6)
    assert_agree(estimates(null.at(0.5), 1, 0.02), estimates(plain.at(0.5), 1, 0.02, first=1))
