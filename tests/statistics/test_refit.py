"""Where a few samples decide: genotypes shuffled against traits and covariates, and refitted."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from chance import (
    COVARIATES,
    Measured,
    assert_agree,
    assert_at_most,
    assert_standard,
    errors_allowed,
    estimated,
    key,
    reported,
    share,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import (
    best_correlation,
    frames,
    linked_markers,
    refitted_pvalue,
    shuffled_scores,
    soft_markers,
    unit_residuals,
)
from scanning import first_scheme

from geoperm import lod_threshold, permutation_test
from geoperm.base.settings import Settings
from geoperm.kernels.refit import refitted_scores
from geoperm.markers.build import build_markers
from geoperm.markers.columns.panel import ColumnPanel, DominancePanel, FounderPanel
from geoperm.markers.interface import Fitted
from geoperm.null_model.linear import Model
from geoperm.permute.direct import Shuffles
from geoperm.permute.importance import importance_pvalue
from geoperm.permute.pvalue import permute
from geoperm.permute.threshold import genome_wide_lod, nominal_threshold
from geoperm.scan.diagnostics import Blocks
from geoperm.scan.nominal import to_shuffled
from geoperm.scan.trait import scan_design

N = 80
MANY_COVARIATES = 0.2  # one for each six samples, far in the tail (docs/method/adjusting.md)
SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "log-normal": lambda rng, size: rng.lognormal(size=size),
    "mostly zero": lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.3),
}


def rare_calls(rng, markers, samples=N):
    calls = rng.binomial(2, np.geomspace(0.005, 0.2, markers)[:, None], (markers, samples))
    return calls[calls.any(axis=1)].astype(np.int8)


def panel_of(values):
    if values.shape[1] < 3:
        return (ColumnPanel, DominancePanel)[values.shape[1] - 1](values)
    shares = np.concatenate([values, 1 - values.sum(axis=1, keepdims=True)], axis=1)
    return FounderPanel(shares.swapaxes(1, 2), list("ABCD"), None)


def on_own_samples(markers, traits, covariates, strata=None):
    """A design and a scan for each trait."""
    strata = np.zeros(markers.samples, dtype=int) if strata is None else strata
    found = []
    for k, trait in enumerate(np.atleast_2d(traits)):
        design = markers.under(Model(~np.isnan(trait), strata, covariates))
        found.append((design, scan_design(design, f"t{k}", trait[design.model.rows], Settings())))
    return found


def with_covariates(genotypes, traits, covariates, function=permutation_test, **options):
    tables = frames(genotypes, traits)
    return function(*tables, covariates=pd.DataFrame(covariates, tables[0].columns), **options)


@pytest.mark.parametrize("method", ["importance", "direct", "geometric"])
@pytest.mark.parametrize("blur", [0, 0.02])
def test_an_outlier_that_any_shuffle_gives_to_a_singleton_has_p_1(rng, method, blur):
    genotypes = np.vstack([np.eye(N), rare_calls(rng, 60)])
    genotypes -= blur * (genotypes > 0) * rng.random(genotypes.shape)
    trait, covariates = rng.normal(size=N), rng.normal(size=(N, 12))
    trait[5], covariates[5] = 30, 2 * covariates[5]
    row = with_covariates(genotypes, trait, covariates, method=method).iloc[0]
    assert row["p_nominal"] < 1e-20
    assert row["p_perm"] > 0.3 if blur else row["p_perm"] == 1
    assert pd.isna(row["note"])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("columns", "strata"), [(1, 1), (10, 1), (4, 3)])
def test_rare_alleles_agree_with_the_oracle(rng, shape, columns, strata):
    genotypes, covariates = rare_calls(rng, 40), rng.standard_t(4, (N, columns))
    traits = SHAPES[shape](rng, (150, N)) + rng.normal(0, 0.3, (150, columns)) @ covariates.T
    labels, tables = np.arange(N) % strata, frames(genotypes, traits)
    options = {"strata": pd.Series(labels, tables[0].columns)}
    rough = with_covariates(genotypes, traits, covariates, precision=0.3, **options)["p_perm"]
    for target, count in ((0.3, 3000), (0.02, 27_000)):
        trait = traits[np.log(rough / target).abs().argmin()]
        row = with_covariates(genotypes, trait, covariates, precision=0.015, **options).iloc[0]
        expected = refitted_pvalue(genotypes, trait, covariates, rng, count, labels)
        assert_agree(reported(row), expected, COVARIATES / 2)


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_real_valued_markers_agree_with_the_oracle(rng, columns):
    values, covariates = soft_markers(rng, 12, 50, columns, rare=True), rng.normal(size=(50, 6))
    traits = rng.lognormal(0, 1.3, (60, 50))
    found = on_own_samples(panel_of(values), traits, covariates)
    k = np.argsort([scan.score for _, scan in found])[-3]
    design, scan = found[k]
    estimate = permute([(design, replace(scan, is_discrete=True))], Settings()).estimate
    assert_agree(estimated(estimate), refitted_pvalue(values, traits[k], covariates, rng, 20_000))


@pytest.mark.parametrize("columns", [3, 61, 62, 140])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_refitted_scores_equal_least_squares_however_many_the_covariates(rng, columns, gaps):
    n = 200
    genotypes = rng.binomial(2, np.geomspace(0.03, 0.5, 64)[:, None], (64, n)).astype(np.int8)
    covariates, trait = rng.normal(size=(n, columns)), rng.lognormal(size=n)
    trait[(missing := rng.random(n) < gaps)] = np.nan
    ((design, scan),) = on_own_samples(build_markers(genotypes, "three_level"), trait, covariates)
    whole = design.under(Model(np.ones(n, bool), np.zeros(n, int), covariates)).as_columns()
    refit = whole.refitted_null([Fitted(design.model, scan.y, 1.0)], None).refit
    places = np.array([rng.permutation(n) for _ in genotypes])
    fixed, expected = np.column_stack([np.ones(n), covariates])[~missing], []
    for marker, place in zip(whole.values[:, 0], places, strict=True):
        pair = np.column_stack([marker[place.argsort()], trait])[~missing]
        expected.append(abs(np.corrcoef((pair - fixed @ np.linalg.lstsq(fixed, pair)[0]).T)[0, 1]))
    found = refitted_scores(
        refit, np.zeros(64, int), np.arange(64), places.T.astype(np.float32, "C")
    )
    np.testing.assert_allclose(found, expected, rtol=3e-6, atol=1e-7)


@pytest.mark.parametrize("gaps", [0, 0.25])
def test_a_group_whose_traits_keep_their_own_samples_agrees_with_the_oracle(rng, gaps):
    genotypes, covariates = rare_calls(rng, 30), rng.normal(size=(N, 3))
    markers, strata = build_markers(genotypes, "three_level"), np.arange(N) % 2
    for effect in (0.5, 0.9):
        traits = rng.normal(size=N) + rng.lognormal(0, 0.7, (4, N))
        traits[1] += effect * genotypes[-1]
        traits[rng.random(traits.shape) < gaps * np.linspace(0, 1, 4)[:, None]] = np.nan
        found = on_own_samples(markers, traits, covariates, strata)
        permuted = permute(found, Settings(precision=0.03), name="group")
        assert permuted.best == np.argmin([scan.test.log_p(scan.score) for _, scan in found])
        expected = refitted_pvalue(genotypes, traits, covariates, rng, 12_000, strata)
        assert_agree(estimated(permuted.estimate), expected)


def test_the_sampler_agrees_with_plain_refitted_shuffles(rng):
    markers, z = build_markers(rare_calls(rng, 60), "three_level"), []
    for shape in 7 * list(SHAPES.values()):
        traits = shape(rng, (1 + len(z) % 2, N))
        traits[1:, :10] = np.nan
        found = on_own_samples(markers, traits, rng.normal(size=(N, 8)))
        null = first_scheme([(d, replace(scan, is_discrete=True)) for d, scan in found]).null
        at = null.at(float(np.quantile(Shuffles(null, key(1)).maxima(5000), 0.997)))
        hits = Shuffles(at, key(100 + len(z))).exceedances(60_000)
        sampled = importance_pvalue(at, 0.05, key(len(z)))
        z.append(math.log(sampled.p * 60_000 / hits) / math.hypot(sampled.relative_se, hits**-0.5))
    assert_standard(z)
    assert np.abs(z).max() < errors_allowed(len(z))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(0, 4), st.integers(1, 3))
def test_the_unshuffled_data_get_their_own_scores_back(seed, columns, covariates, strata):
    rng = np.random.default_rng(seed)
    values, traits = soft_markers(rng, 5, 40, columns), rng.lognormal(size=(2, 40))
    traits[1, rng.choice(40, 5)] = np.nan
    given_ = np.column_stack([rng.normal(size=(40, covariates)), values[0, 0]])
    found = on_own_samples(ColumnPanel(values), traits, given_, np.arange(40) % strata)
    fitted = [Fitted(design.model, scan.y, 1.0) for design, scan in found]
    unmoved = found[0][0].refitted_null(fitted, blocks=np.arange(40)).maxima(np.uint64(0), 0, 1)
    assert unmoved == pytest.approx(max(scan.score for _, scan in found), rel=2e-6)


def test_a_marker_that_differs_from_a_covariate_in_one_sample_tests_that_sample(rng):
    """Every sample is the one exception of some marker, so the outlier is no news."""
    locus = np.arange(N) % 2
    genotypes, trait = np.abs(locus - np.eye(N)), locus + rng.normal(size=N)
    trait[7] = 15
    row = with_covariates(genotypes, trait, locus).iloc[0]
    assert row["p_nominal"] < 1e-15
    assert row["p_perm"] == 1


@pytest.mark.parametrize("level", [0.2, 0.05, 0.01])
def test_thresholds_are_passed_by_no_more_shuffles_than_their_level(rng, level):
    genotypes, covariates = rare_calls(rng, 60), rng.normal(size=(N, 10))
    trait = rng.normal(size=N) + 10 * (np.arange(N) == 3) + 3 * genotypes[-1]
    ((design, scan),) = on_own_samples(build_markers(genotypes, "three_level"), trait, covariates)
    assert scan.is_discrete
    start = permute([(design, scan)], Settings()).lod_threshold
    _, score = nominal_threshold([(design, scan)], scan, level, Settings(), start)
    options = {"level": level, "precision": 0.03}
    lod = with_covariates(genotypes, trait, covariates, lod_threshold, **options).iloc[0]

    model = np.linalg.qr(np.column_stack([np.ones(N), covariates]))[0]

    def best(orders):
        shuffled = genotypes[:, orders.astype(int)].reshape(-1, N)
        return np.abs(unit_residuals(shuffled, model) @ scan.y).reshape(-1, len(orders)).max(axis=0)

    tops = shuffled_scores(best, np.arange(N), max(round(200 / level), 4000), rng)
    wanted = Measured(level, 0.03 * level)
    assert_at_most(share(tops >= score), wanted)
    assert_at_most(share(tops > scan.test.score_at(lod) + 1e-5), wanted)
    assert_at_most(wanted, share(tops >= 0.98 * score))


def test_common_alleles_keep_the_quick_comparison_and_its_answer_far_into_the_tail(example):
    genotypes = sum(linked_markers(example, 30, 200) for _ in range(2)).astype(np.int8)
    trait, covariates = genotypes[10] + example.normal(size=200), example.normal(size=(200, 15))
    ((design, scan),) = on_own_samples(build_markers(genotypes, "three_level"), trait, covariates)
    assert not scan.blocks and not scan.is_discrete
    quick, exact = (
        permute([(design, replace(scan, is_discrete=few))], Settings(precision=0.015))
        for few in (False, True)
    )
    assert quick.estimate.p < 1e-12
    assert_agree(estimated(quick.estimate), estimated(exact.estimate), COVARIATES)


def test_a_peak_beyond_every_shuffle_is_called_no_bound(rng):
    genotypes, covariates = linked_markers(rng, 10, 60), rng.normal(size=(60, 3))
    row = with_covariates(genotypes, genotypes[4] + covariates[:, 0], covariates).iloc[0]
    assert "plain correlation" in row["note"]
    assert "bound" not in row["note"]
    assert 1 / math.comb(60, 30) <= row["p_perm"] < 1e-12


def test_whitening_gives_an_outlier_no_discovery(rng):
    family = np.arange(N) // 8
    kinship = 0.5 * (family[:, None] == family) + 0.5 * np.eye(N)
    traits = 1.5 * rng.normal(size=(20, 10))[:, family] + rng.normal(size=(20, N))
    traits[:, 0] += 12
    tables = frames(np.eye(N), traits)
    table = permutation_test(*tables, kinship=pd.DataFrame(kinship, *[tables[0].columns] * 2))
    assert (table["heritability"] > 0.2).sum() >= 10
    assert table["p_perm"].min() > 0.9


def with_many_covariates(rng, shape, width, n=150):
    values = soft_markers(rng, 60, n, width, rare=False)
    if width == 1:
        calls = rng.binomial(2, 0.08, (60, 1, n))
        values = np.abs(calls - 0.05 * rng.random(calls.shape)).astype(np.float32)
    return values, SHAPES[shape](rng, n), rng.normal(size=(n, 25))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_skewed_trait_on_dosages_has_the_p_value_of_refitted_shuffles(rng, shape):
    """Against the markers' residuals, a chance fit would make it half of that."""
    values, trait, covariates = with_many_covariates(rng, shape, 1)
    orders = rng.random((60, len(trait))).argsort(axis=1)
    model = np.column_stack([np.ones(len(trait)), covariates])
    best = [best_correlation(values[:, 0, own], trait, model) for own in orders]
    values = values[..., orders[np.argmax(best)]]
    ((design, scan),) = on_own_samples(panel_of(values), trait, covariates)
    applied = first_scheme([(design, replace(scan, is_discrete=False))])
    expected = refitted_pvalue(values, trait, covariates, rng, 30_000)
    assert_agree(estimated(importance_pvalue(applied.null, 0.02, key())), expected, COVARIATES)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("width", "in_blocks"), [(1, False), (1, True), (2, False)])
def test_and_so_it_has_far_in_the_tail(rng, shape, width, in_blocks):
    """No value is so large as to decide."""
    values, trait, covariates = with_many_covariates(rng, shape, width)
    trait = trait.clip(max=np.sort(trait)[-3])
    labels = np.arange(len(trait)) % 3
    covariates[:, :2] = labels[:, None] == [1, 2]
    ((design, scan),) = on_own_samples(panel_of(values), trait, covariates)
    scan = replace(scan, score=0.52, blocks=Blocks(labels, 9) if in_blocks else None)
    quick, exact = (
        estimated(importance_pvalue(own.null.at(own.to_shuffled(scan.score)), 0.02, key(few)))
        for few in (False, True)
        for own in [first_scheme([(design, replace(scan, is_discrete=few))])]
    )
    assert exact.value < 1e-3
    assert_at_most(quick, exact, COVARIATES)
    assert_at_most(exact, quick, MANY_COVARIATES)


def test_a_value_with_most_of_the_squares_is_refitted_in_the_far_tail(example):
    values, trait, covariates = with_many_covariates(example, "normal", 2)
    trait[0] = 28
    ((design, scan),) = on_own_samples(panel_of(values), trait, covariates)
    assert 0.6 < np.max(scan.y**2) < 0.8 and not scan.is_discrete
    scan = replace(scan, score=0.41, threshold=to_shuffled(design, 25, 0.41))
    quick, exact = (
        estimated(importance_pvalue(own.null, 0.035, key()))
        for few in (False, True)
        for own in [first_scheme([(design, replace(scan, is_discrete=few))])]
    )
    settings, level = Settings(precision=0.035), exact.value
    found = permute([(design, scan)], settings)
    assert quick.value < level / 2
    assert_agree(estimated(found.estimate), exact)

    _, score = nominal_threshold([(design, scan)], scan, level, settings, found.lod_threshold)
    refitted = first_scheme([(design, replace(scan, is_discrete=True))])
    for own in (score, scan.test.score_at(genome_wide_lod(design, scan, level, settings))):
        there = importance_pvalue(refitted.null.at(own), 0.035, key(1))
        # The search ends within the precision of its level, by an estimate of that precision.
        assert_agree(estimated(there), Measured(level, 0.035 * level), allowance=0.035)
