"""A streamed genome against the same genome in memory, and against plain shuffling."""

import numpy as np
import pandas as pd
import pytest
from chance import (
    STREAMED,
    Measured,
    assert_agree,
    averaged,
    counted,
    generator,
    mean_of,
    reported,
)
from interaction_oracles import partial_squares
from oracles import multiple_correlations, shuffled_pvalue, shuffles

import geoperm
from benchmarks.cohort import cohort_calls
from geoperm.analysis import large
from geoperm.base import cutoffs
from geoperm.markers.columns.events import AnchorPicker
from geoperm.markers.interface import Markers

SAMPLES, MARKERS = [f"s{k}" for k in range(150)], 3000
ONE_VALUE_DECIDES = 0.25  # a large p then errs on the safe side (docs/trans.md)
LOD_PER_LOG_LEVEL = 1 / np.log(7)  # a level falls about sevenfold with each unit of LOD
LEAST_THRESHOLD = 3.5
COPIES = 8
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def study():
    """The same under every seed. Its traits have loci of known strength."""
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


def mapped(**keys):
    """The simulated LD runs on across chromosomes, and so would pass for relatedness."""
    return geoperm.map_qtl(**{"kinship": "none", "genotype_pcs": 0, "trans_distance": 5e6} | keys)


def streamed(**keys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cutoffs, "FEWEST_STREAMED_MARKERS", 100)
        found = mapped(**keys)
    assert found.summary["approximation"]["counted"] != "exactly"
    return found


def in_copies(keys):
    """Each trait several times. Each copy has its own name, and so its own random numbers."""

    def copied(table):
        return pd.concat([table.rename(f"{{}}{k}".format) for k in range(COPIES)])

    copies = {name: copied(keys[name]) for name in ("traits", "trait_positions")}
    if "trait_groups" in keys:
        groups = copied(keys["trait_groups"])
        copies["trait_groups"] = groups + groups.index.str[1]
    return keys | copies


def assert_copies_agree(found, exact, allowance=0.0):
    """In their mean p-values, down to 1e-12, and their mean thresholds."""
    level = counted(0.05 * 1024, 1024)  # each threshold is as exact as from that many shuffles
    error = LOD_PER_LOG_LEVEL * level.error / level.value / np.sqrt(COPIES)
    traits = [table.groupby(table["trait"].str[0]) for table in (found, exact)]
    thresholds = [Measured(copies["lod_threshold"].mean(), error) for copies in traits]
    assert_agree(*thresholds, allowance * LOD_PER_LOG_LEVEL / LEAST_THRESHOLD)
    for (_, ours), (_, theirs) in zip(*traits, strict=True):
        if theirs["p_perm"].min() > 1e-12:
            assert_agree(averaged(reported(ours)), averaged(reported(theirs)), allowance, among=4)


@pytest.mark.parametrize(
    "keys",
    [
        {"scope": "genome", "max_loci": 2, "threshold": "stepwise"},
        {"kinship": "loco"},
        {"precision": 0.12, "model": "full"},
        {"trait_groups": pd.Series(list("xyzy"), list("abcd"), name="group")},
        {"precision": 0.05, "interaction": pd.Series(np.arange(150) % 2, SAMPLES)},
    ],
    ids=lambda keys: list(keys)[-1],
)
def test_it_has_the_peaks_and_nearly_the_p_values_of_the_exact_sampler(study, monkeypatch, keys):
    """Both shuffle an interaction's main effect with the rest, as a streamed genome does. To keep
    it in place is another null, which is the same only on many more markers (docs/trans.md)."""
    monkeypatch.setattr(Markers, "is_of_streamed", True)
    keys = in_copies(study | {"scope": "trans", "precision": 0.08, "keep_pairs_below": 1e-3} | keys)
    found, exact = streamed(**keys), mapped(**keys)
    same = ["trait", "marker", "lod", "effect", "markers_tested"]
    in_both = list(set(found.loci["trait"]) & set(exact.loci["trait"]))  # one trait is borderline
    loci = [run.loci[run.loci["trait"].isin(in_both)].reset_index() for run in (found, exact)]
    assert len(in_both) >= COPIES or "interaction" in keys
    for ours, theirs in ((found.eqtl, exact.eqtl), loci):
        pd.testing.assert_frame_equal(ours.filter(same), theirs.filter(same), rtol=1e-4)
    pd.testing.assert_frame_equal(found.suggestive_pairs, exact.suggestive_pairs, rtol=1e-3)
    allowance = ONE_VALUE_DECIDES if "interaction" in keys else STREAMED
    assert_copies_agree(found.eqtl, exact.eqtl, allowance)


@pytest.mark.parametrize("model", ["additive", "full", "interaction"])
def test_plain_shuffles_pass_the_thresholds_of_null_traits_at_their_level(study, model):
    """Their p-values are large, so each threshold lies far above the trait's own score. They all
    have the same values, so one set of shuffles serves."""
    rng, level = generator(), np.arange(150) % 2
    calls = study["genotypes"].to_numpy()
    strata = level if model == "interaction" else None
    values = rng.normal(size=150)
    traits = pd.DataFrame(shuffles(values, 40, rng, strata), columns=SAMPLES)
    keys = {"model": model} if strata is None else {"interaction": pd.Series(level, SAMPLES)}
    found = streamed(genotypes=study["genotypes"], markers=study["markers"], traits=traits, **keys)

    distinct, intercept = np.unique(calls[calls.std(axis=1) > 0], axis=0), np.ones((150, 1))
    batches = np.split(shuffles(values, 20_000, rng, strata), 4)
    if model == "interaction":
        carriers = np.array([np.sum(distinct[:, level == k] > 0, axis=1) for k in (0, 1)])
        tested = distinct[carriers.min(axis=0) >= 3], level[:, None], intercept
        squares = [partial_squares(*tested, batch).max(axis=1) for batch in batches]
    else:
        columns = np.stack([distinct, distinct == 1][: 1 + (model == "full")], axis=1)
        best = multiple_correlations(columns, intercept)
        squares = [best(batch) ** 2 for batch in batches]
    lods = -150 / 2 * np.log10(1 - np.concatenate(squares))
    levels = [np.mean(lods >= threshold) for threshold in found.eqtl["lod_threshold"]]
    assert_agree(mean_of(levels), counted(0.05 * len(lods), len(lods)), STREAMED / 2)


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
        calls, rng = study["genotypes"][~is_near].to_numpy(), generator(k)
        calls = calls[calls.std(axis=1) > 0]
        trait, covariates = study["traits"].iloc[k].to_numpy(), study["covariates"].to_numpy()
        expected = shuffled_pvalue(np.unique(calls, axis=0), trait, rng, 30_000, None, covariates)
        assert found["markers_tested"][k] == len(calls)
        assert_agree(reported(found.loc[k]), expected, STREAMED)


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
    monkeypatch.setattr("geoperm.markers.streamed.survey._SAMPLED_MARKERS", 200)
    monkeypatch.setattr(
        cutoffs, "MOST_CALLS_HELD", 0
    )  # or the check might reject so small a sample
    place = study["markers"].assign(chrom=1 + (np.arange(MARKERS) >= MARKERS - far))
    place["pos"], genes = (
        np.arange(1, MARKERS + 1) * 10_000,
        study["trait_positions"].assign(chrom=1),
    )
    keys = study | keys | {"markers": place, "trait_positions": genes, "precision": 0.06}
    keys = in_copies(keys | {"scope": "trans", "trans_distance": 1e9})
    found, exact = streamed(**keys).eqtl, mapped(**keys).eqtl
    assert list(found["marker"]) == list(exact["marker"])
    assert_copies_agree(found, exact)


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
    assert_agree(reported(found), reported(exact))
    ratios = Measured(*(number / exact["p_perm"].to_numpy() for number in reported(found)))
    assert_agree(averaged(ratios), 1)
    assert np.all(found["p_perm_se"] < 0.35 * found["p_perm"])


def test_a_sample_that_fails_its_check_is_corrected_or_refused(study, monkeypatch):
    monkeypatch.setattr(cutoffs, "MOST_CALLS_HELD", 0)
    keys = {key: study[key] for key in ("genotypes", "markers", "traits")}

    def checked_at(ratio, **more):
        monkeypatch.setattr(large, "_check", lambda *_: large.Check(ratio, 0.05))
        return streamed(**keys, **more).eqtl.sort_values("p_nominal").iloc[0]

    right, too_small, too_large = checked_at(0.87), checked_at(0.7), checked_at(1.4)
    assert too_small["p_perm"] / right["p_perm"] == pytest.approx(0.87 / 0.7, rel=0.02)
    assert too_large["p_perm_se"] > 0.28 * too_large["p_perm"]
    with pytest.raises(ValueError, match="Set method=direct"):
        checked_at(0.5)
    assert checked_at(0.5, method="direct", max_permutations=1024)["p_method"] == "direct"


def test_beyond_what_rare_alleles_can_score_p_is_never_far_too_small(study, monkeypatch):
    """Only a few markers can then pass at all, and the sample of the genome may have none."""
    monkeypatch.setattr(cutoffs, "MOST_CALLS_HELD", 0)
    calls, rng = study["genotypes"].copy(), np.random.default_rng(0)
    carriers = rng.integers(1, 9, (MARKERS // 2, 1))
    calls.iloc[::2] = (rng.random((MARKERS // 2, 150)).argsort(axis=1) < carriers).astype(np.int8)
    common = calls.iloc[1::2][calls.iloc[1::2].std(axis=1) > 0.4].iloc[:8]
    traits = (common * rng.lognormal(0, 0.5, common.shape)).set_axis(list("abcdefgh")).astype(float)
    keys = {"genotypes": calls, "markers": study["markers"], "traits": traits, "blocks": "none"}
    found, exact = streamed(**keys).eqtl, mapped(**keys).eqtl
    assert (found["log10_p_perm"] > exact["log10_p_perm"] - 0.3).all()
    is_bound = found["note"].astype(str).str.contains("upper bound")
    assert is_bound.any()
    assert (found["log10_p_perm"] >= exact["log10_p_perm"])[is_bound].all()
