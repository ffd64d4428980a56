"""Each kernel against its twin in plain NumPy."""

import itertools

import numba
import numpy as np
import pytest
from chance import (
    ESTIMATED_ERROR,
    assert_agree,
    counted,
    key,
    mean_of,
    spread_of,
)
from hypothesis import given
from hypothesis import strategies as st
from oracles import linked_markers, partitions, serial_coverage, shuffled_pvalue
from scipy import special, stats

from geoperm.base.settings import Settings
from geoperm.geometric.capture import capture_curve
from geoperm.kernels import lanes
from geoperm.kernels.call_sampler import estimate_union
from geoperm.kernels.decimals import parse_decimals
from geoperm.kernels.doses import centred_calls
from geoperm.kernels.levels import describe_levels, merge_levels
from geoperm.kernels.markov import forward_backward
from geoperm.kernels.overlap import log_new_shares
from geoperm.kernels.shuffle import shuffled_maxima
from geoperm.kernels.walk import marker_products
from geoperm.markers.calls.packed import Packed
from geoperm.scan.trait import null_of

GAMMA = np.uint64(0x9E3779B97F4A7C15)


def mix(z):
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


def scores_of(null, genotypes, table):
    centre, scale, shift, _ = null.scoring
    return (np.abs(table @ genotypes.T - centre) - shift) * scale


def test_exp_and_log_of_lanes():
    @numba.njit
    def both(table):
        lanes.store(table, 2, lanes.exp(lanes.load(table, 0)))
        lanes.store(table, 3, lanes.log(lanes.load(table, 1)))

    table = np.zeros((4, 64), np.float32)
    table[:2] = np.linspace(-60, 0, 64), np.geomspace(1e-6, 1e6, 64)
    both(table)
    np.testing.assert_allclose(table[2], np.exp(table[0]), rtol=2e-5)
    np.testing.assert_allclose(table[3], np.log(table[1]), atol=2e-6)


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(2, 80), st.sampled_from([0.02, 0.5]))
def test_the_walk_is_a_matrix_product(seed, markers, samples, recombination):
    rng = np.random.default_rng(seed)
    genotypes = sum(linked_markers(rng, markers, samples, recombination) for _ in range(2))
    y = rng.normal(size=(samples, 3))
    sums = marker_products(Packed(genotypes).walk, y)
    np.testing.assert_allclose(sums, genotypes @ y, atol=1e-12)


def test_shuffled_maxima_do_not_drift_along_a_long_walk(scanned, rng):
    genotypes = linked_markers(rng, 20_000, 50)
    trait = np.where(np.arange(50) % 9, rng.lognormal(size=50), np.nan)
    design, scan = scanned(genotypes, trait, strata=np.arange(50) % 3)
    null = null_of(design, scan)
    values, samples, bounds, _ = null.trait

    start = mix(np.array([7], np.uint64) + np.array([5], np.uint64) * GAMMA)
    bits = mix(start + np.arange(1, 32 * len(values) + 1, dtype=np.uint64) * GAMMA)
    bits = bits.view(np.uint32).reshape(-1, 64).astype(np.int64)
    table, lane = np.zeros((64, 50)), np.arange(64)
    for first, stop in itertools.pairwise(bounds):
        for i in range(first, stop):
            other = samples[first + (bits[i] * (i - first + 1) >> 32)]
            table[:, samples[i]] = table[lane, other]
            table[lane, other] = values[i]

    maxima = shuffled_maxima(design.calls.walk, null.scoring, null.trait, False, np.uint64(7), 5, 1)
    np.testing.assert_allclose(maxima[0], scores_of(null, genotypes, table).max(axis=1), rtol=1e-6)


@pytest.mark.parametrize("gametes", [1, 2])
def test_a_tilt_has_the_markers_counts_and_threshold_as_its_means(scanned, rng, gametes):
    genotypes = sum(linked_markers(rng, 5, 90) for _ in range(gametes))
    design, scan = scanned(genotypes, genotypes[0] + rng.normal(size=90), strata=np.arange(90) % 2)
    null = null_of(design, scan)
    events, _ = null.events()
    x = null.trait.values.astype(float)
    for event, kind in enumerate(events.kind):
        *mu, theta = events.tilts[kind].astype(float)
        logits = np.reshape(mu, (2, 3))[design.model.stratum] + theta * np.outer(x, [0, 1, 2])
        picks = special.softmax(logits, axis=1)
        counts = [picks[design.model.stratum == s].sum(axis=0) for s in (0, 1)]
        np.testing.assert_allclose(np.ravel(counts), events.counts[kind], atol=0.8)
        excess = x @ picks @ [0, 1, 2] - null.scoring.centre[event // 2]
        score = (-1) ** event * excess * null.scoring.scale[event // 2]
        assert score == pytest.approx(scan.score, rel=0.05)


def test_the_samplers_estimates_average_to_the_karp_luby_sum(scanned, rng):
    genotypes = linked_markers(rng, 6, 8, 0.2)
    design, scan = scanned(genotypes, 2 * genotypes[2] + rng.normal(size=8))
    null = null_of(design, scan)
    table = np.array(list(itertools.permutations(null.trait.values.astype(float))))
    holds = scores_of(null, genotypes, table) >= null.scoring.threshold
    terms = [np.mean(event / np.maximum(holds.sum(axis=1), 1)) for event in holds.T]

    events, log_total = null.events()
    scores = estimate_union(design.calls.walk, null.scoring, null.trait, events, key(1), 0, 2000)
    assert_agree(mean_of(np.exp(log_total) * scores.mean(axis=1)), sum(terms))
    # The spread of the lanes, from which the standard error comes, predicts that of the bundles.
    assert_agree(spread_of(scores.mean(axis=1)), scores.std() / 8, ESTIMATED_ERROR / 2)


@pytest.mark.parametrize(("n", "binary"), [(12, False), (13, False), (13, True), (12, True)])
def test_captures_equal_the_share_of_significant_profiles(scanned, rng, n, binary):
    genotypes = linked_markers(rng, 4, n)
    trait = 1.5 * genotypes[0] + rng.normal(size=n)
    trait = (trait > np.sort(trait)[n - 6]).astype(float) if binary else trait
    design, scan = scanned(genotypes, trait)
    centre = trait == 0 if binary else stats.rankdata(trait) <= n // 2

    def significant(profile):
        if profile.min() == profile.max():
            return False
        if binary:
            p = stats.chi2_contingency(stats.contingency.crosstab(profile, trait).count).pvalue
        else:
            p = stats.pearsonr(profile, trait).pvalue
        return np.log(p) <= scan.test.log_p(scan.score) + 1e-9

    everyone = np.zeros(n, dtype=int)
    expected = [
        np.mean([significant(centre ^ flips) for flips in partitions([r], everyone)])
        for r in range(n // 2 + 1)
    ]
    flips = Settings().flips
    assert_agree(counted(flips * capture_curve(design, scan, Settings()), flips), expected)


@given(st.integers(0, 10**6), st.integers(4, 12), st.integers(1, 3))
def test_ball_and_intersection_counts_equal_enumeration(seed, n, stratum_count):
    rng = np.random.default_rng(seed)
    strata = np.arange(n) % stratum_count
    splits = rng.integers(np.bincount(strata) + 1)
    last, this = rng.random((2, n)) < rng.random((2, 1))
    kinds = [this & last, this & ~last, ~this & last, ~this & ~last]
    cells = (
        np.array([[np.bincount(strata, kind) for kind in kinds]], np.int32).swapaxes(1, 2).copy()
    )

    ball = np.exp(log_new_shares(cells, splits, True)[0])
    np.testing.assert_allclose(ball, serial_coverage(this[None], splits, strata), atol=1e-12)
    union = serial_coverage(np.array([last, this]), splits, strata)
    beyond_last = union - serial_coverage(last[None], splits, strata)
    np.testing.assert_allclose(
        np.exp(log_new_shares(cells, splits, False)[0]), beyond_last, atol=1e-12
    )


@pytest.mark.parametrize(("outer", "inner"), [(1, 2), (1, 3), (2, 2), (2, 3)])
def test_forward_backward_equals_a_sum_over_all_paths(rng, outer, inner):
    calls = rng.integers(-1, 3, (6, 4)).astype(np.int8)
    emission, values = rng.random((4, 6, outer, inner)), rng.random((2, outer, inner))
    first, second = (rng.dirichlet(np.ones(size), (4, size)) for size in (inner, outer))
    b, a = np.divmod(list(itertools.product(range(outer * inner), repeat=5)), inner)
    k = np.arange(4)
    prior = first[k, a[:, :-1], a[:, 1:]] * second[k, b[:, :-1], b[:, 1:]]
    means, expected = np.zeros((4, 6, 2)), np.zeros_like(first)
    for sample, row in enumerate(calls):
        chance = (prior * emission[k, row, b[:, 1:], a[:, 1:]]).prod(axis=1)
        chance /= chance.sum()
        means[:, sample] = (chance @ values[:, b[:, 1:], a[:, 1:]]).T
        np.add.at(expected, (k, a[:, :-1], a[:, 1:]), chance[:, None])
    found = forward_backward(calls, emission, first, second, values)
    np.testing.assert_allclose(found[0], means, rtol=1e-6)
    np.testing.assert_allclose(found[1], expected)


def parsed(cells):
    values = np.empty(len(cells))
    text = np.frombuffer("".join(f"{cell}\t" for cell in cells).encode(), np.uint8)
    return values if parse_decimals(text, values) else None


@given(st.lists(st.floats(-1e6, 1e6).filter(lambda x: x == 0 or abs(x) > 1e-9), min_size=1))
def test_decimals_are_parsed_as_python_parses_them(numbers):
    cells = [format(x, style) for x in numbers for style in (".6f", ".4e", ".3E", ".0f", ".9g")]
    np.testing.assert_array_equal(parsed([*cells, "NA", ""]), [*map(float, cells), np.nan, np.nan])


@pytest.mark.parametrize(
    "cell", ["-", ".", "1e", "1e999", "1,5", "1.2.3", "inf", "N", "NAN", "1 ", "9" * 20, "1\t2"]
)
def test_any_other_cell_is_left_to_the_general_parser(cell):
    assert parsed(["1", cell]) is None


@given(st.integers(0, 10**6), st.integers(1, 70))
def test_an_unknown_call_is_its_markers_mean(seed, samples):
    calls = np.random.default_rng(seed).integers(-1, 5, (6, samples), dtype=np.int8)
    known = np.ma.masked_outside(calls, 0, 2)
    expected = (known - known.mean(axis=1, keepdims=True)).filled(0)
    np.testing.assert_allclose(centred_calls(calls), expected, atol=1e-6)


@given(
    st.integers(0, 10**6), st.lists(st.integers(1, 40), min_size=1, max_size=3), st.integers(3, 8)
)
def test_merged_levels_share_out_each_stratum(seed, sizes, most):
    rng, bounds = np.random.default_rng(seed), np.cumsum([0, *sizes])
    values = np.float32([rng.integers(3, size=bounds[-1]) - 0.3, rng.lognormal(size=bounds[-1])])
    merged = merge_levels(values, bounds, most)
    found = *merged, *describe_levels(values, *merged)
    for row, order, starts, means, sums, squares, level_sums, lost in zip(
        values, *found, strict=True
    ):
        assert list(starts[::most]) == list(bounds)
        for first, stop in itertools.pairwise(bounds):
            assert sorted(order[first:stop]) == list(range(first, stop))
        own = row[order].astype(float)
        levels = np.split(own, starts[1:-1])
        grouped = np.concatenate(
            [np.full(len(level), level.mean()) for level in levels if len(level)]
        )
        np.testing.assert_allclose(means.repeat(np.diff(starts)), grouped, atol=1e-5)
        expected = np.cumsum(np.pad([own, own**2, grouped], ((0, 0), (1, 0))), axis=1)
        np.testing.assert_allclose([sums, squares, level_sums], expected, atol=1e-9)
        assert lost == pytest.approx(np.sum((own - grouped) ** 2), abs=1e-12)
    assert found[-1][0] < 1e-20  # calls lose nothing


def test_shuffles_that_reuse_a_bundle_count_as_independent_ones_do(scanned, rng):
    strata = np.arange(30) % 2
    genotypes, trait = linked_markers(rng, 10, 30), rng.lognormal(size=30)
    null = null_of(*scanned(genotypes, trait, strata))
    expected = shuffled_pvalue(genotypes, trait, rng, 400_000, strata)
    maxima = np.array([null.maxima(key(k), 4, 16, reuse=True) for k in range(1000)])
    shares = (maxima >= np.float32(null.threshold)).mean(axis=(1, 2))
    assert_agree(mean_of(shares), expected)
    assert_agree(spread_of(shares), np.sqrt(expected.value * (1 - expected.value) / 1024))
    np.testing.assert_array_equal(null.maxima(key(0), 9, 3, reuse=True), maxima[0, 5:8])
