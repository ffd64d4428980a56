import math

import numpy as np
import pytest
from chance import (
    assert_agree,
)
from oracles import frames, linked_markers, serial_coverage, shuffled_pvalue
from scipy import special, stats

from geoperm import permutation_test
from geoperm.base.settings import PaperSettings, Settings
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve, log_coverage
from geoperm.geometric.pvalue import log_general_pvalue, log_hypersphere_pvalue


@pytest.mark.parametrize(
    ("n", "splits"), [(12, [6]), (13, [6]), (13, [3]), (12, [10]), (14, [3, 4]), (13, [2, 1, 3])]
)
def test_serial_counting_equals_enumeration(scanned, rng, n, splits):
    genotypes, strata = linked_markers(rng, 9, n, 0.2), np.arange(n) % len(splits)
    design, _ = scanned(np.insert(genotypes, 4, 0, axis=0), rng.normal(size=n), strata)
    expected = serial_coverage(genotypes, splits, strata)
    np.testing.assert_allclose(np.exp(log_coverage(design, np.array(splits))), expected, atol=1e-12)


def test_counts_hold_where_binomial_coefficients_overflow(scanned, rng):
    design, _ = scanned((np.arange(3000) % 2)[None], rng.normal(size=3000))
    coverage = log_coverage(design, np.array([1500]))
    expected = np.logaddexp.accumulate(stats.hypergeom.logpmf(np.arange(700), 3000, 1500, 1500))
    np.testing.assert_allclose(coverage[:1400:2], math.log(2) + expected, rtol=1e-9)


def test_the_two_forms_by_hand():
    capture, coverage = np.array([1, 1, 0.6, 0.1, 0]), np.array([0, 0.001, 0.003, 0.01, 0.2])
    with np.errstate(divide="ignore"):
        logs = np.log(coverage)
    assert math.exp(log_general_pvalue(capture, logs)) == pytest.approx(0.001 + 0.0012 + 0.0007)
    assert math.exp(log_hypersphere_pvalue(capture, logs)) == pytest.approx(0.003)
    assert math.isnan(log_general_pvalue(0 * capture, logs))
    assert math.isnan(log_hypersphere_pvalue(0.3 * capture, logs))


@pytest.mark.parametrize("form", ["general", "hypersphere"])
def test_one_marker_equal_to_a_binary_trait_has_the_exact_p(form):
    marker = np.arange(40) % 2
    row = permutation_test(*frames(marker, marker), geometric_form=form).iloc[0]
    assert row["p_geometric"] == pytest.approx(2 / special.comb(40, 20))


@pytest.mark.parametrize(("strata", "bias"), [(None, 0.1), (np.arange(80) % 3, 0.42)])
def test_the_estimate_is_near_plain_shuffling(example, rng, strata, bias):
    """The error of the paper's estimator is mostly bias (docs/method/geometric.md)."""
    genotypes = linked_markers(example, 60, 80, 0.05)
    trait = example.normal(size=80) + genotypes[20]
    tables = frames(genotypes, trait)
    labels = None if strata is None else tables[1].iloc[0] * 0 + strata
    row = permutation_test(*tables, method="geometric", strata=labels).iloc[0]
    expected = shuffled_pvalue(genotypes, trait, rng, 1_500_000, strata)
    assert row["p_method"] == "geometric"
    assert row["p_perm"] == row["p_geometric"]
    assert_agree(row["p_perm"], expected, allowance=bias)


def test_unreliable_estimates_are_flagged_and_large_ones_replaced(example):
    genotypes = linked_markers(example, 100, 100)
    traits = np.array([0, 1.3, 3])[:, None] * genotypes[50] + example.normal(size=(3, 100))
    table = permutation_test(*frames(genotypes, traits), method="geometric")
    assert table["p_method"].tolist() == ["direct", "geometric", "geometric"]
    assert table["geometric_note"].fillna("").tolist() == [
        "unreliable: p is large",
        "",
        "unreliable: nominal p is below 1e-20",
    ]
    assert table[["p_perm", "p_geometric"]].stack().between(0, 1, inclusive="right").all()
    options = {"split_size": 42, "flips": 2_000_000}  # which leave an error under 1%
    other_split = permutation_test(*frames(genotypes, traits[1]), **options)["p_geometric"][0]
    assert 0 < abs(math.log(other_split / table["p_geometric"][1])) < 0.05


@pytest.mark.parametrize(("n", "tolerance"), [(100, 1e-9), (400, 0.02)])
def test_a_trait_with_missing_values_is_counted_on_its_own_samples(rng, n, tolerance):
    genotypes = linked_markers(rng, 200, n, 0.03)
    trait = 9 / math.sqrt(n) * genotypes[7] + rng.normal(size=n)
    kept = rng.random(n) > 0.05
    holed = permutation_test(*frames(genotypes, np.where(kept, trait, np.nan)))
    subset = permutation_test(*frames(genotypes[:, kept], trait[kept]))
    assert holed["p_geometric"][0] == pytest.approx(subset["p_geometric"][0], rel=tolerance)


@pytest.mark.parametrize(
    ("n", "shape", "strata"),
    [
        (60, np.asarray, 1),
        (150, np.asarray, 3),
        (150, lambda y: np.exp(y / 2), 1),
        (900, np.tanh, 1),
    ],
)
def test_the_saddlepoint_agrees_with_the_papers_flips(scanned, rng, n, shape, strata):
    genotypes = linked_markers(rng, 200, n, 0.05)
    trait = shape(8 / math.sqrt(n) * genotypes[7] + rng.normal(size=n))
    design, scan = scanned(genotypes, trait, np.arange(n) % strata)
    found = capture_curve(design, scan, Settings())
    assert np.array_equal(found, capture_curve(design, scan, Settings(seed=1)))
    flipped = capture_curve(design, scan, PaperSettings(flips=4_000_000))
    np.testing.assert_allclose(found, flipped, atol=0.012)
    coverage = coverage_curve(design, scan, Settings())
    assert log_general_pvalue(found, coverage) == pytest.approx(
        log_general_pvalue(flipped, coverage), abs=0.05
    )


@pytest.mark.parametrize("shape", [np.round, np.sign, lambda y: y + 50 * (y == y.max())])
def test_a_lumpy_trait_is_flipped(scanned, rng, shape):
    design, scan = scanned(linked_markers(rng, 50, 100), shape(rng.normal(size=100)))
    np.testing.assert_array_equal(
        capture_curve(design, scan, Settings()),
        capture_curve(design, scan, PaperSettings()),
    )


@pytest.mark.parametrize(
    ("n", "recombination", "strata", "share", "tolerance"),
    [
        (112, 0.03, 1, 0.5, 0.01),
        (301, 0.1, 1, 0.5, 0.01),
        (90, 0.5, 1, 0.5, 0.01),
        (150, 0.03, 1, 0.44, 0.02),
        (120, 0.03, 4, 0.5, 0.06),
        (180, 0.02, 2, 0.5, 0.03),
    ],
)
def test_grouped_pairs_count_as_all_pairs_do(
    scanned, rng, n, recombination, strata, share, tolerance
):
    genotypes = linked_markers(rng, 600, n, recombination) ^ (rng.random((600, 1)) < 0.3)
    design, scan = scanned(genotypes, rng.normal(size=n), np.arange(n) % strata)
    grouped, exact = (
        coverage_curve(design, scan, kind(split_size=int(share * n)))
        for kind in (Settings, PaperSettings)
    )
    usual = (exact > math.log(1e-10)) & (exact < math.log(0.1))
    assert 0 < np.abs(grouped[usual] - exact[usual]).max() < tolerance


@pytest.mark.parametrize("rates", [[0.2, 0.5, 0.6], [0.2, 0.3, 0.25, 0.2]])
def test_sampled_pairs_count_as_all_pairs_do_for_a_binary_trait_in_strata(scanned, rng, rates):
    strata = np.arange(160) % len(rates)
    trait = rng.random(160) < np.array(rates)[strata]
    design, scan = scanned(linked_markers(rng, 2000, 160, 0.03), trait, strata)
    sampled, exact = (coverage_curve(design, scan, kind()) for kind in (Settings, PaperSettings))
    usual = (exact > math.log(1e-10)) & (exact < math.log(0.1))
    assert 0 < np.abs(sampled[usual] - exact[usual]).max() < 0.1
