"""What `auto` chooses, and that selective genotyping leaves p-values valid."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from chance import (
    assert_agree,
    assert_rate,
    mean_of,
)
from in_memory import plan_cleaning, read_inputs
from rqtl import clean

from geoperm import permutation_test
from geoperm.base.errors import InputError
from geoperm.data.genotypes import MISSING, Genotypes, allele_share
from geoperm.data.simulate import simulate_cross
from geoperm.markers.build import expected_genotypes

N = 200


def backcross(hidden, chromosomes=5, seed=0):
    """With a marker for each row of `hidden`."""
    markers, samples = hidden.shape
    cross = simulate_cross(
        samples=samples, markers=markers, traits=1, chromosomes=chromosomes, seed=seed
    )
    calls = np.where(hidden, MISSING, cross.genotypes).astype(np.int8)
    table = cross.markers.reset_index().astype({"chrom": "str"}).assign(cm=lambda t: t["pos"])
    return Genotypes(calls, table, list(cross.genotypes), "binary", breeding="backcross")


def every_tenth_is_sparse(rng, markers):
    return backcross(
        rng.random((markers, N)) < np.where(np.arange(markers) % 10, 0.02, 0.3)[:, None]
    )


def middle(trait):
    return np.abs(trait.argsort().argsort() - (len(trait) - 1) / 2) < 0.3 * len(trait)


@pytest.mark.parametrize(
    ("markers", "settings", "imputation", "dropped", "why"),
    [
        (500, {}, "likeliest", 50, "a limit that loses little"),
        (30, {}, "probabilities", 0, "a limit of 10% would drop 3 of 30 markers"),
        (30, {"max_missing": 0.1}, "likeliest", 3, "may miss 10% of its calls, as set"),
        (30, {"max_missing": 0.5}, "probabilities", 0, "too many calls are missing"),
        (30, {"imputation": "likeliest"}, "likeliest", 0, "likeliest genotype, as set"),
        (500, {"imputation": "probabilities"}, "probabilities", 50, "(Haley-Knott regression), as"),
        (500, {"step": 2}, "probabilities", 50, "step asks for pseudomarkers"),
    ],
)
def test_the_papers_cleaning_is_kept_where_it_loses_little(
    rng, markers, settings, imputation, dropped, why
):
    genotypes = every_tenth_is_sparse(rng, markers)
    plan, filtered = plan_cleaning(genotypes, rng.normal(size=(20, N)), **settings)
    assert (plan.imputation, len(filtered.dropped), plan.strata) == (imputation, dropped, None)
    assert why in plan.facts["recognised"][0]


def test_yeast_is_cleaned_as_in_the_paper(shared_data):
    files = {"genotypes": "genotypes.tsv", "markers": "markers.tsv", "traits": "expression.tsv.gz"}
    cross = read_inputs({key: shared_data / "yeast" / name for key, name in files.items()})
    plan, filtered = plan_cleaning(cross.genotypes, cross.traits.to_numpy())
    assert (plan.imputation, len(filtered.dropped), plan.strata) == ("likeliest", 15, None)


def test_only_samples_with_a_trait_count(rng):
    unmeasured = np.arange(N) >= 100
    genotypes = backcross(np.tile(unmeasured, (30, 1)))
    genotypes.calls[:2] = unmeasured
    genotypes.calls[0, :10], genotypes.calls[1, :9] = 1, 1
    trait = np.where(unmeasured, np.nan, rng.normal(size=(1, N)))
    plan, filtered = plan_cleaning(genotypes, trait, max_missing=0, min_maf=0.1)
    assert filtered.dropped[["marker", "reason"]].to_numpy().tolist() == [
        ["m2", "rare minor allele"]
    ]
    assert (plan.imputation, plan.strata) == ("likeliest", None)


def test_unrelated_samples_get_the_mean_and_no_pseudomarkers():
    calls = np.tile(np.int8([0, 0, 0, 1, 2]), (2, 4))
    markers = pd.DataFrame({"marker": ["a", "b"], "chrom": "1", "pos": [1.0, 2.0]})
    cohort = Genotypes(calls, markers, list("abcdefghijklmnopqrst"), "three_level")
    cohort, trait = replace(cohort, breeding="unrelated"), np.arange(20.0)[None]
    assert clean(cohort, trait, min_maf=0.3)[1].genotypes.kind == "three_level"
    with pytest.raises(InputError, match=r"2 have a minor allele frequency below 0\.31"):
        clean(cohort, trait, min_maf=0.31)
    calls[0, 0] = MISSING
    filled = clean(cohort, trait)[1].genotypes
    assert (filled.kind, filled.calls[0, 0]) == ("dosage", pytest.approx(12 / 19))
    with pytest.raises(InputError, match="step=1 needs the calls of a cross"):
        clean(cohort, trait, step=1)
    with pytest.raises(InputError, match="imputation is likeliest"):
        clean(cohort, trait, step=1, imputation="likeliest")


@pytest.mark.parametrize("missing", [0.15, 0.5, 0.8])
def test_calls_missing_at_random_make_no_groups(rng, missing):
    for markers, samples in [(10, 30), (100, 30), (10, 300), (700, 100)]:
        genotypes = backcross(rng.random((markers, samples)) < missing)
        assert plan_cleaning(genotypes, rng.lognormal(size=(50, samples)))[0].strata is None


def test_typing_groups_are_found_in_stages_and_crossed_with_the_strata(rng):
    traits = rng.normal(size=(2, N))
    hidden = np.repeat([middle(traits[0]), middle(traits[1]), np.zeros(N, dtype=bool)], 20, axis=0)
    genotypes = backcross(hidden | (rng.random(hidden.shape) < 0.05))
    sex = pd.Series(["f", "m"] * (N // 2), genotypes.samples)
    plan, _ = plan_cleaning(genotypes, rng.normal(size=(1, N)), sex)
    truth = 2 * middle(traits[0]) + middle(traits[1])
    assert len(set(zip(plan.typing_groups, truth, strict=True))) == plan.facts["typing_groups"] == 4
    assert len(plan.facts["strata"]) == plan.strata.nunique() == 8
    assert "typed selectively" in plan.facts["recognised"][1]


@pytest.mark.parametrize("one_tail", [False, True])
def test_one_marker_typed_by_the_trait_makes_groups_unless_a_neighbour_stands_in(rng, one_tail):
    traits = rng.normal(size=(30, N))
    hidden = np.zeros((60, N), dtype=bool)
    hidden[7] = traits[11] < 0.5 if one_tail else middle(traits[11])
    assert (
        plan_cleaning(backcross(np.pad(hidden, ((0, 2000), (0, 0)))), traits, max_missing=1)[
            0
        ].strata
        is None
    )
    plan, _ = plan_cleaning(backcross(hidden, chromosomes=60), traits, max_missing=1)
    np.testing.assert_array_equal(plan.typing_groups, hidden[7])
    assert any("only one tail" in text for text in plan.facts["warnings"]) == one_tail


@pytest.mark.parametrize("settings", [{}, {"imputation": "likeliest", "max_missing": 1}])
@pytest.mark.parametrize("one_tail", [False, True])
def test_selectively_genotyped_null_traits_reject_at_their_level(rng, settings, one_tail):
    # Each trait has its extremes in the same samples, in an order of its own.
    traits, place = np.sort(rng.normal(size=(900, N))), np.arange(N)
    untyped = place < 0.7 * N if one_tail else middle(place)
    for group in (untyped, ~untyped):
        traits[:, group] = rng.permuted(traits[:, group], axis=1)
    genotypes = backcross(untyped | (rng.random((40, N)) < 0.05))
    plan, imputed = clean(genotypes, traits, **settings)
    calls = imputed.genotypes.calls
    frames = [
        pd.DataFrame(values, columns=genotypes.samples)
        for values in (calls[..., 1] if calls.ndim == 3 else calls, traits)
    ]
    options = {"precision": 0.1, "flips": 0, "max_permutations": 1024}
    p = permutation_test(*frames, strata=plan.strata, **options)["p_perm"]
    assert_rate(p <= 0.05, 0.05)
    assert_agree(mean_of(p), 0.5)


def test_the_mean_of_two_genotypes_keeps_the_allele_frequency():
    calls = np.int8([[MISSING, 0, 0, 0, 1] + [0, 0, 0, 1] * 4])
    markers = pd.DataFrame({"marker": ["a"], "chrom": "1", "pos": [1.0]})
    lines = Genotypes(calls, markers, list(map(str, range(21))), "binary", breeding="unrelated")
    filled = clean(lines, np.arange(21.0)[None])[1].genotypes
    assert expected_genotypes(filled.calls).mean() * allele_share(filled) == pytest.approx(0.25)
