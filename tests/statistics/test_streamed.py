"""A streamed genome against the same genome in memory, and against plain shuffling."""

import numpy as np
import pandas as pd
import pytest
from oracles import shuffled_pvalue

import geoperm
from benchmarks.cohort import cohort_calls
from geoperm.analysis import large
from geoperm.markers.columns.events import AnchorPicker

SAMPLES, MARKERS = [f"s{k}" for k in range(150)], 3000
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    calls = cohort_calls(len(SAMPLES), MARKERS, rng)
    names = pd.Index([f"v{k}" for k in range(MARKERS)], name="marker")
    place = {
        "chrom": np.arange(MARKERS) // 1000 + 1,
        "pos": (np.arange(MARKERS) % 1000 + 1) * 50_000,
    }
    noise = rng.normal(size=(4, len(SAMPLES)))
    latent = (
        noise
        + [[0], [0.5], [0.9], [0.7]] * calls[[400, 400, 1500, 2600]]
        + [[0], [0], [0], [0.9]] * calls[200]
    )
    latent[1], latent[2, :9] = np.exp(latent[1]), np.nan
    traits = pd.DataFrame(latent, list("abcd"), SAMPLES)
    genes = pd.DataFrame({"chrom": [1, 2, 3, 2], "start": 2e7, "end": 2e7}, traits.index)
    return {
        "genotypes": pd.DataFrame(calls, names, SAMPLES),
        "traits": traits,
        "markers": pd.DataFrame(place, names),
        "trait_positions": genes,
        "covariates": pd.DataFrame(rng.normal(size=(len(SAMPLES), 2)), SAMPLES, ["x", "z"]),
    }


def streamed(**keys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large, "FEWEST_MARKERS", 100)
        found = geoperm.map_qtl(**keys)
    assert found.summary["approximation"]["counted"] != "exactly"
    return found


@pytest.mark.parametrize(
    "keys",
    [
        {"scope": "genome", "max_loci": 2, "threshold": "stepwise"},
        {"kinship": "loco"},
        {"model": "full"},
        {"trait_groups": pd.Series(list("xyzy"), list("abcd"), name="group")},
        {"interaction": pd.Series(np.arange(150) % 2, SAMPLES)},
    ],
    ids=lambda keys: list(keys)[-1],
)
def test_it_has_the_peaks_and_nearly_the_p_values_of_the_exact_sampler(study, keys):
    keys = study | {"scope": "trans", "precision": 0.05, "keep_pairs_below": 1e-3} | keys
    found, exact = streamed(**keys), geoperm.map_qtl(**keys)
    same = ["trait", "marker", "lod", "effect", "markers_tested"]
    for table in ("eqtl", "loci"):
        ours, theirs = (getattr(own, table).filter(same) for own in (found, exact))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)
    pd.testing.assert_frame_equal(found.suggestive_pairs, exact.suggestive_pairs, rtol=1e-3)
    ratios = (found.eqtl["p_perm"] / exact.eqtl["p_perm"])[exact.eqtl["p_perm"] > 1e-12]
    assert np.abs(np.log(ratios)).max() < np.log(1.4)
    np.testing.assert_allclose(found.eqtl["lod_threshold"], exact.eqtl["lod_threshold"], rtol=0.08)


def test_a_threshold_with_the_wanted_number_of_peaks_is_left_where_it_is(study, monkeypatch):
    """Even after the guesses for markers of two columns have been adapted."""
    rescaling, factors = AnchorPicker.rescaling, []

    def watched(picker, change):
        factors.append(rescaling(picker, 0))
        return rescaling(picker, change)

    monkeypatch.setattr(AnchorPicker, "rescaling", watched)
    streamed(**study | {"traits": study["traits"].iloc[:2]}, model="full", precision=0.2)
    assert factors and factors == pytest.approx([1] * len(factors), abs=1e-3)


def test_a_skewed_trait_has_the_p_value_of_plain_shuffling_away_from_its_gene(study):
    """So few markers share their outliers more than a genome does; benchmarks/ has a real one."""
    keys = study | {"scope": "trans", "traits": study["traits"].iloc[:2], "precision": 0.02}
    found, markers = streamed(**keys).eqtl, study["markers"]
    for k, (_, gene) in enumerate(study["trait_positions"].iloc[:2].iterrows()):
        is_near = (markers["chrom"] == gene["chrom"]) & ((markers["pos"] - 2e7).abs() <= 5e6)
        calls, rng = study["genotypes"][~is_near].to_numpy(), np.random.default_rng(k)
        calls = calls[calls.std(axis=1) > 0]
        trait, covariates = study["traits"].iloc[k].to_numpy(), study["covariates"].to_numpy()
        p, _ = shuffled_pvalue(calls, trait, rng, 10_000, covariates=covariates)
        assert found["markers_tested"][k] == len(calls)
        assert found["p_perm"][k] == pytest.approx(p, rel=0.15, abs=3 * np.sqrt(p / 10_000))


@pytest.mark.parametrize(
    ("far", "keys"),
    [
        (1, {}),
        (30, {}),
        (30, {"kinship": "loco"}),
        (30, {"trait_groups": pd.Series(list("xyzy"), list("abcd"), name="group")}),
        (30, {"interaction": pd.Series(np.arange(150) % 2, SAMPLES)}),
    ],
)
def test_a_few_markers_far_from_the_gene_are_shuffled_exactly(study, monkeypatch, far, keys):
    monkeypatch.setattr("geoperm.markers.streamed.survey._CENTRES", 200)
    monkeypatch.setattr(large, "_MOST_CALLS_HELD", 0)  # or the check might reject so small a sample
    place = study["markers"].assign(chrom=1 + (np.arange(MARKERS) >= MARKERS - far))
    place["pos"], genes = (
        np.arange(1, MARKERS + 1) * 10_000,
        study["trait_positions"].assign(chrom=1),
    )
    keys = study | keys | {"markers": place, "trait_positions": genes, "precision": 0.03}
    keys |= {"scope": "trans", "trans_distance": 1e9}
    found, exact = streamed(**keys).eqtl, geoperm.map_qtl(**keys).eqtl
    assert list(found["marker"]) == list(exact["marker"])
    np.testing.assert_allclose(found["p_perm"], exact["p_perm"], rtol=0.15)
    np.testing.assert_allclose(found["lod_threshold"], exact["lod_threshold"], atol=0.2)


def test_an_outlier_that_some_singleton_must_carry_has_a_p_value_of_1(study):
    """Whether it stands far out, or only just above the next highest value."""
    calls, rng = study["genotypes"].copy(), np.random.default_rng(0)
    calls.iloc[::10] = np.eye(150, dtype=np.int8)[np.arange(300) % 150]
    traits = rng.lognormal(size=(6, 150)) * (rng.random((6, 150)) < 0.2)
    traits[:, :2] = np.outer([30, 30, 30, 60, 90, 200], [1, 0.99]) * np.array(
        [[1, 1]] * 3 + [[1, 0.3]] * 3
    )
    keys = {"genotypes": calls, "traits": pd.DataFrame(traits, list("abcdef"), SAMPLES)}
    found = streamed(markers=study["markers"], **keys).eqtl
    assert (
        found["p_perm"].min() > 0.85 and not found["note"].astype(str).str.contains("guess").any()
    )


def test_rare_alleles_meet_outliers_only_within_their_strata(study):
    """Two alleles with as many carriers may then have very different chances."""
    calls, rng, strata = study["genotypes"].copy(), np.random.default_rng(0), np.arange(150) % 5
    calls.iloc[::3] = (rng.random((1000, 150)).argsort(axis=1) < 2).astype(np.int8)
    traits = rng.normal(size=(8, 150)) + 9 * calls.iloc[:24:3].to_numpy()
    keys = {"genotypes": calls, "traits": pd.DataFrame(traits, columns=SAMPLES), "precision": 0.1}
    found = streamed(**keys, markers=study["markers"], strata=pd.Series(strata, SAMPLES)).eqtl
    exact = geoperm.permutation_test(**keys, strata=pd.Series(strata, SAMPLES), method="direct")
    ours, theirs = (own[["p_perm", "p_perm_se"]].to_numpy().T for own in (found, exact))
    assert np.all(np.abs(ours[0] - theirs[0]) < 3.5 * np.hypot(ours[1], theirs[1]))
    assert np.all(ours[1] < 0.35 * ours[0])
