from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_memory import filter_markers, impute_genotypes, merge_profiles

from geoperm.base.errors import InputError
from geoperm.clean.merge import merging_facts
from geoperm.clean.order import correlation_order, marker_order
from geoperm.data.genotypes import MISSING, NOT_ZERO, Genotypes
from geoperm.data.simulate import simulate_cross
from geoperm.data.store import GenotypeStore


def genotypes_of(calls, chrom, pos):
    calls = np.array(calls, dtype=np.int8)
    markers = pd.DataFrame({"marker": [f"m{k}" for k in range(len(calls))], "chrom": chrom})
    samples = [f"s{i}" for i in range(calls.shape[1])]
    kind = "three_level" if calls.max() > 1 else "binary"
    return Genotypes(calls, markers.assign(pos=np.array(pos, dtype=float)), samples, kind)


def simulated(**options):
    cross = simulate_cross(traits=1, **options)
    return genotypes_of(
        cross.genotypes, cross.markers["chrom"].astype(str).to_numpy(), cross.markers["pos"]
    )


def hide(genotypes, rng, share=0.05):
    hidden = rng.random(genotypes.calls.shape) < share
    return replace(genotypes, calls=np.where(hidden, np.int8(MISSING), genotypes.calls)), hidden


def test_the_filter_keeps_a_marker_at_the_limit_and_names_each_reason():
    calls = np.tile([0, 1], (4, 5))
    calls[0, 0], calls[1, :2], calls[3, ::2], calls[3, 0] = MISSING, MISSING, 1, MISSING
    filtered = filter_markers(genotypes_of(calls, list("1233"), range(4)), 0.1)
    assert filtered.genotypes.markers["marker"].tolist() == ["m0", "m2"]
    assert filtered.dropped["reason"].tolist() == ["too many missing calls", "constant"]
    assert "1 of 4 markers, and all of chromosome 2" in filtered.warnings[0]
    with pytest.raises(
        InputError, match="2 miss more than 0% of their calls: set max_missing=auto"
    ):
        filter_markers(genotypes_of(calls[:2], "1", range(2)), 0)


@pytest.mark.parametrize("intercross", [False, True])
def test_imputation_restores_hidden_calls_in_any_unit_or_without_a_map(rng, intercross):
    truth = simulated(intercross=intercross)
    holed, hidden = hide(truth, rng)
    imputed = impute_genotypes(holed).genotypes.calls
    assert (imputed == truth.calls)[~hidden].all()
    assert (imputed == truth.calls)[hidden].mean() > 0.97
    in_bp = replace(holed, markers=holed.markers.assign(pos=holed.markers["pos"] * 2e6))
    np.testing.assert_array_equal(impute_genotypes(in_bp).genotypes.calls, imputed)
    unmapped = replace(holed, markers=holed.markers.assign(chrom=None, pos=np.nan))
    assert (impute_genotypes(unmapped).genotypes.calls == truth.calls)[hidden].mean() > 0.95


def test_errors_are_corrected_only_on_request(rng):
    truth = simulated()
    wrong = rng.random(truth.calls.shape) < 0.01
    observed = replace(truth, calls=truth.calls ^ wrong)
    assert impute_genotypes(observed).corrected == 0
    corrected = impute_genotypes(observed, error_rate=0.01).genotypes.calls
    assert (corrected != truth.calls).sum() < wrong.sum() / 3


def test_a_partial_call_is_respected(rng):
    truth = simulated(intercross=True, markers=24)
    calls = truth.calls.copy()
    calls[5][calls[5] > 0] = NOT_ZERO
    imputed = impute_genotypes(replace(truth, calls=calls)).genotypes.calls
    np.testing.assert_array_equal(imputed[5] > 0, truth.calls[5] > 0)


def test_a_male_is_never_imputed_heterozygous_on_x(rng):
    male = np.arange(120) % 2
    truth = simulated(markers=10, chromosomes=1)
    on_x = replace(
        truth, calls=(truth.calls * (1 + male)).astype(np.int8), kind="three_level", x_chrom="1"
    )
    imputed = impute_genotypes(hide(on_x, rng, 0.4)[0], strata=male).genotypes.calls
    assert (set(imputed[:, male == 1].flat), set(imputed[:, male == 0].flat)) == ({0, 2}, {0, 1})


def test_a_merge_loses_no_location():
    a, b = [0, 1, 1, 0], [1, 1, 0, 0]
    profiles = merge_profiles(genotypes_of([a, b, a, a], list("1112"), [10, 20, 60, 5]))
    assert profiles.markers.to_numpy().tolist() == [["m1", "1", 20], ["m0", "1", 35]]
    assert profiles.read().calls.tolist() == [b, a]
    assert profiles.all_markers["profile"].tolist() == [1, 0, 1, 1]
    assert (
        "m0 (chromosome 1 at 10), m3 (chromosome 2 at 5)" in merging_facts(profiles)["warnings"][0]
    )


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(2, 6))
def test_profiles_are_distinct_and_stand_for_their_members(seed, markers, samples):
    calls = np.random.default_rng(seed).integers(2, size=(markers, samples))
    profiles = merge_profiles(genotypes_of(calls, "1", range(markers)))
    assert len(profiles.read().calls) == len(np.unique(calls, axis=0))
    np.testing.assert_array_equal(profiles.read().calls[profiles.all_markers["profile"]], calls)
    assert sorted(correlation_order(calls)) == list(range(markers))


def test_unmapped_markers_are_ordered_by_correlation(rng):
    truth = simulated()
    shuffled = replace(truth, calls=rng.permutation(truth.calls))
    np.testing.assert_array_equal(marker_order(GenotypeStore.of(shuffled), "auto"), np.arange(400))
    unmapped = replace(shuffled, markers=truth.markers.assign(pos=np.nan))
    order = marker_order(GenotypeStore.of(unmapped), "auto")
    steps = [
        np.count_nonzero(np.diff(calls, axis=0)) for calls in (shuffled.calls[order], truth.calls)
    ]
    assert steps[0] < 1.15 * steps[1]
