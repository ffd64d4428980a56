"""What may pass for a discovery in a simple cross: a ghost, selective typing or a hidden factor."""

import numpy as np
import pandas as pd
import pytest
from chance import assert_rate_at_most
from scipy import stats

import geoperm
from geoperm.summarise.fdr import storey_pi0

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"precision": 0.2, "flips": 0}


def cross(rng, samples, gametes, chromosomes=4, markers=9, spacing=20):
    """Chromosomes x markers x samples."""
    switches = rng.random((chromosomes, markers, gametes, samples)) < -np.expm1(-spacing / 50) / 2
    switches[:, 0] = rng.random((chromosomes, gametes, samples)) < 0.5
    return (switches.cumsum(axis=1) % 2).sum(axis=2)


def tables(calls, traits, spacing=20):
    chrom, place = np.indices(calls.shape[:2]).reshape(2, -1)
    names = [f"c{c}m{m}" for c, m in zip(chrom, place, strict=True)]
    genotypes = pd.DataFrame(calls.reshape(len(names), -1), names).add_prefix("s")
    return {
        "genotypes": genotypes,
        "traits": pd.DataFrame(traits, columns=genotypes.columns).add_prefix("t", axis=0),
        "markers": pd.DataFrame({"chrom": chrom + 1, "pos": spacing * place}, names),
    }


@pytest.mark.parametrize(
    ("gametes", "keys"),
    [
        (1, {"threshold": "residual"}),
        (1, {"threshold": "conditional"}),
        (1, {"threshold": "stepwise"}),
        (1, {"markers": None}),
        (2, {"model": "full"}),
        (2, {"step": 5}),
    ],
)
def test_a_locus_between_two_markers_is_one_locus(rng, gametes, keys):
    calls = cross(rng, 250, gametes)
    study = tables(calls[:, ::2], 2.5 * calls[0, 3] + rng.normal(size=(40, 250)), spacing=40)
    loci = geoperm.map_qtl(**study | keys, max_loci=2, **QUICK).loci
    assert (loci["rank"] == 1).sum() == 40
    assert_rate_at_most(loci.groupby("trait").size() > 1, 0.05)


@pytest.mark.parametrize("threshold", ["residual", "conditional", "stepwise"])
def test_a_true_second_locus_is_found_behind_the_ghost(rng, threshold):
    calls = cross(rng, 300, 1)
    study = tables(calls[:, ::2], 4 * calls[0, 3] + calls[2, 4] + rng.normal(size=(10, 300)), 40)
    loci = geoperm.map_qtl(**study, max_loci=2, threshold=threshold, **QUICK).loci
    assert (loci.query("rank == 2")["marker"] == "c2m2").sum() >= 9


@pytest.mark.parametrize(("other", "effect"), [(1, -2), (3, 2)])
def test_linked_loci_stay_two_if_no_one_interval_explains_them(rng, other, effect):
    calls = cross(rng, 300, 1)
    study = tables(calls, 2 * calls[0, 0] + effect * calls[0, other] + rng.normal(size=(10, 300)))
    loci = geoperm.map_qtl(**study, max_loci=2, threshold="stepwise", **QUICK).loci
    assert loci.groupby("trait")["marker"].agg(set).eq({"c0m0", f"c0m{other}"}).sum() >= 8


def as_probabilities(study, untyped):
    chances = np.eye(3)[study["genotypes"].to_numpy()]
    chances[untyped] = 0.25, 0.5, 0.25
    names = [study["genotypes"].index, ["AA", "AB", "BB"]]
    rows = pd.MultiIndex.from_product(names, names=["marker", "genotype"])
    return pd.DataFrame(
        chances.swapaxes(1, 2).reshape(len(rows), -1), rows, study["traits"].columns
    )


@pytest.mark.parametrize("form", ["marker means", "expected dosages", "probabilities"])
@pytest.mark.parametrize("selective_chromosomes", [1, 5])
def test_selective_typing_is_seen_without_missing_calls(rng, form, selective_chromosomes):
    is_extreme = np.arange(150) < 50
    traits = rng.normal(size=(100, 150)) * np.where(is_extreme, 3, 1)
    study = tables(cross(rng, 150, 2, chromosomes=6), traits)
    untyped = (study["markers"]["chrom"].to_numpy()[:, None] <= selective_chromosomes) & ~is_extreme
    calls = study["genotypes"].astype(float)
    if form == "marker means":
        study["genotypes"] = calls.mask(untyped, calls.mask(untyped).mean(axis=1), axis=0).round(2)
    elif form == "expected dosages":
        study["genotypes"] = (0.99 * calls + 0.01).mask(untyped, 1)
    else:
        study["genotypes"] = as_probabilities(study, untyped)
    found = geoperm.map_qtl(**study, **QUICK)
    assert found.summary["typing_groups"] == 2
    assert_rate_at_most(found.eqtl["p_perm"] <= 0.05, 0.05)


def test_dosages_that_are_uncertain_at_random_make_no_groups(rng):
    calls = cross(rng, 150, 2)
    doubt = rng.beta(0.3, 2, calls.shape) * rng.uniform(0.5, 1, 150)
    study = tables((calls + doubt * (1 - calls)).round(3), rng.normal(size=(20, 150)))
    assert geoperm.map_qtl(**study, **QUICK).summary["typing_groups"] == 1


def test_a_hidden_batch_does_not_pass_for_many_loci(shared_data):
    folder = shared_data.parent / "cases" / "storey_hidden_batch"
    files = folder / "g.tsv", folder / "t.tsv"
    found = geoperm.map_qtl(*files, markers=folder / "m.tsv", fdr_method="storey")
    assert not found.eqtl["significant"].any()


@pytest.mark.parametrize("scope", ["genome", "cis"])
def test_pi0_allows_for_correlated_traits_that_meet_the_same_markers(rng, scope):
    calls = cross(rng, 100, 1, chromosomes=200, markers=2)
    traits = rng.normal(size=(200, 100)) + 0.6 * rng.normal(size=100)
    traits[:140] += 2 * calls[:140, 0]
    study = tables(calls, traits)
    genes = pd.DataFrame({"chrom": range(1, 201), "start": 5, "end": 6}, study["traits"].index)
    keys = {"scope": scope, "trait_positions": genes, "cis_window": 30, "fdr_method": "storey"}
    found = geoperm.map_qtl(**study, **keys, **QUICK)
    as_if_independent, _ = storey_pi0(found.eqtl["p_perm"].to_numpy())
    assert as_if_independent < 0.8
    allowance = found.summary["pi0"] - as_if_independent
    assert allowance > 0.2 if scope == "genome" else allowance == 0


@pytest.mark.parametrize("difference", [0, 6])
def test_parents_whose_values_stand_out_have_no_part_in_a_test(rng, difference):
    calls, traits = cross(rng, 62, 1, chromosomes=12), rng.normal(size=(5, 62)).clip(-2, 2)
    calls[..., 0], calls[..., 1] = 0, 1
    traits[:, :2] += [-difference, difference]
    study = tables(calls, traits)
    with pytest.warns(UserWarning, match="exclude_samples=s0,s1"):
        found = geoperm.map_qtl(**study, **QUICK).eqtl
    counted = np.s_[2:] if difference else np.s_[:]
    for trait, peak in zip(traits, found.itertuples(), strict=True):
        fit = stats.linregress(study["genotypes"].loc[peak.marker][counted], trait[counted])
        assert peak.p_nominal == pytest.approx(fit.pvalue, rel=1e-4)
