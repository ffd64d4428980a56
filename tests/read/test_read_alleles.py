"""Which allele is which: the same cross, however a file chooses them, gives the same scan."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed, cohort, in_terms_of, lod_scores
from diploid_writers import DIPLOID_WRITERS, WITH_ALLELES, spelt
from format_writers import save
from in_memory import read_inputs
from rqtl import clean

from geoperm.data.genotypes import NOT_TWO, NOT_ZERO, Genotypes
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.population import is_unrelated


def imputed(cross):
    return clean(
        cross.genotypes,
        cross.traits.to_numpy(),
        cross.strata,
        imputation="likeliest",
        max_missing=0.5,
    )[1].genotypes


@pytest.mark.parametrize("name", DIPLOID_WRITERS)
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(["f2", "backcross", "inbred"])))
def test_every_format_and_choice_of_alleles_gives_the_same_lod_scores(seed, kind, name, saved):
    rng = np.random.default_rng([seed, *name.encode()])
    truth = breed(kind, seed=seed).with_missing(0.02, rng)
    expected = read_inputs(saved(truth))
    truth = truth.with_marker("y", "Y", np.where(truth.male, 2, np.nan))
    truth = truth.with_marker("mt", "MT", 2 * rng.integers(2, size=120))
    written = truth.flipped(rng.random(len(truth.calls)) < 0.4).shuffled(rng)
    declared = {"cross_type": kind} if name in ("qtl2", "genenetwork") and kind != "f2" else {}
    cross = read_inputs(saved(written, name) | declared)
    assert cross.genotypes.kind == expected.genotypes.kind
    pd.testing.assert_frame_equal(lod_scores(cross), lod_scores(expected), rtol=1e-9)
    pd.testing.assert_frame_equal(
        *(lod_scores(each, imputed(each)) for each in (cross, expected)), rtol=1e-9
    )
    if name in WITH_ALLELES and kind != "backcross":
        calls = in_terms_of(truth, cross.genotypes)
        pd.testing.assert_frame_equal(calls, truth.calls.drop(["y", "mt"]))


def test_a_backcross_counts_the_allele_of_its_heterozygotes(saved):
    truth = breed("backcross")
    genotypes = read_inputs(saved(truth.flipped(np.arange(36) % 3 == 0))).genotypes
    assert list(genotypes.markers["effect_allele"]) == list(truth.markers["alt"])
    assert list(genotypes.markers["other_allele"]) == list(truth.markers["ref"])
    np.testing.assert_array_equal(genotypes.calls, truth.calls > 0)


def test_the_minor_allele_is_imputed_as_well_as_a_parents(saved):
    truth = breed("inbred", chromosomes=("1", "2", "3"), per_chrom=100, r=0.02)
    gappy = truth.with_missing(0.05, np.random.default_rng(1))
    by_minor = gappy.flipped(gappy.calls.mean(axis=1) > 1)
    wrong = []
    for written in (gappy, by_minor):
        cross = read_inputs(saved(written, "bed"))
        assert not cross.reading.warnings
        wrong.append((in_terms_of(truth, imputed(cross)) != truth.calls).sum().sum())
    assert wrong[1] <= wrong[0] + 3 < 0.03 * gappy.calls.isna().sum().sum()


@pytest.mark.parametrize(
    ("words", "alleles"),
    [
        ("A H B", ["B", "A"]),
        ("CC CB BB", ["C", "B"]),
        ("A/A A/G G/G", ["G", "A"]),
        ("AA Aa aa", ["a", "A"]),
        ("0 1 2", ["", ""]),
    ],
)
def test_alleles_are_named_as_the_file_spells_them(words, alleles, saved):
    truth = breed(chromosomes=("1", "2"))
    config = saved(truth, "table")
    save(spelt(truth.calls, words.split(), "NA"), config["genotypes"], "marker")
    genotypes = read_inputs(config).genotypes
    assert (
        genotypes.markers.fillna("").loc[0, ["effect_allele", "other_allele"]].to_list() == alleles
    )
    np.testing.assert_array_equal(
        genotypes.calls, 2 - truth.calls if words[0] == "C" else truth.calls
    )


def test_a_swapped_marker_of_numbers_says_which_code_is_counted(saved):
    truth = breed("inbred", chromosomes=("1", "2"))
    cross = read_inputs(saved(truth.flipped(truth.markers.index == "m1_4"), "table"))
    assert list(cross.genotypes.markers["effect_allele"][3:6]) == ["2", "0", "2"]
    assert "swapped back: m1_4" in cross.reading.warnings[0]
    np.testing.assert_array_equal(2 * cross.genotypes.calls, truth.calls)


@pytest.mark.parametrize("words", ["A H a", "AA Aa aa"])
def test_declared_codes_are_kept_apart_by_case(words, saved):
    truth, codes = breed(), words.split()
    np.testing.assert_array_equal(
        read_inputs(saved(truth, "qtl2", words=codes)).genotypes.calls, truth.calls
    )
    config = saved(truth, "rqtl", words=codes) | {"genotype_codes": codes}
    np.testing.assert_array_equal(read_inputs(config).genotypes.calls, truth.calls)


def test_codes_that_may_differ_by_case_are_asked_about(saved, refusal):
    assert "may be one genotype or two" in refusal(saved(breed(), "rqtl", words="AHa"))


def test_partial_codes_as_rqtl_writes_them(saved):
    truth = breed()
    truth.calls.iloc[0, :2] = [3, 4]
    genotypes = read_inputs(
        saved(truth, "rqtl", words=["AA", "AB", "BB", "not AA", "not BB"])
    ).genotypes
    assert list(genotypes.calls[0, :2]) == [NOT_ZERO, NOT_TWO]


@pytest.mark.parametrize("codes", ["0 1 2 3 4", "A B C D", "AC AD BC BD"])
def test_real_genotypes_are_never_advised_away(codes, saved, refusal):
    config, words = saved(breed(), "table"), codes.split()
    rng = np.random.default_rng(0)
    calls = breed().calls.map(lambda _: rng.choice(words))
    save(calls, config["genotypes"], "marker")
    message = refusal(config)
    assert "=NA" not in message
    assert len(message.splitlines()) == 1


def test_a_call_that_the_format_defines_is_never_advised_away(saved, refusal):
    truth = breed("backcross", chromosomes=("1", "2"))
    truth.calls.iloc[3, 3] = 2
    message = refusal(saved(truth))
    assert "cross_type=backcross" in message
    assert "=NA" not in message


def test_a_cohort_is_not_flipped(saved):
    truth = cohort(per_chrom=600)
    cross = read_inputs(saved(truth))
    assert cross.genotypes.breeding == "unrelated"
    np.testing.assert_array_equal(cross.genotypes.calls, truth.calls)
    assert not cross.reading.warnings


def judged_unrelated(calls):
    markers = pd.DataFrame({"marker": range(len(calls)), "chrom": "1", "pos": 0.0})
    levels = np.nan_to_num(calls, nan=-1).astype(np.int8)
    genotypes = Genotypes(levels, markers, [""] * calls.shape[1], "three_level")
    return is_unrelated(GenotypeStore.of(genotypes))


@pytest.mark.parametrize(("samples", "variants"), [(40, 3000), (100, 200), (400, 2000)])
def test_a_stretch_of_a_cohort_is_unrelated(samples, variants):
    for seed in range(3):
        calls = cohort(samples, per_chrom=variants, seed=seed).calls.to_numpy()
        assert judged_unrelated(calls)
        assert judged_unrelated(calls[np.abs(calls.mean(axis=1) - 1) < 0.8])


@pytest.mark.parametrize("kind", ["f2", "backcross", "inbred"])
@pytest.mark.parametrize(
    ("samples", "per_chrom", "r"), [(20, 2, 0.5), (300, 4, 0.3), (100, 300, 0.003)]
)
def test_a_cross_is_not_unrelated_however_sparse_or_distorted(kind, samples, per_chrom, r):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        truth = breed(kind, 2 * samples, ("1", "2", "3", "4", "5"), per_chrom, r, seed)
        calls = truth.flipped(rng.random(len(truth.calls)) < 0.5).with_missing(0.1, rng).calls
        survives = (truth.calls.iloc[0] == 0) | (rng.random(2 * samples) < 0.5)
        assert not judged_unrelated(calls.loc[:, survives].to_numpy())


def test_a_file_that_declares_its_cross_is_believed(saved):
    truth = replace(cohort(100, per_chrom=200), facts=breed(samples=100).facts)
    assert read_inputs(saved(truth, "qtl2", crosstype="ail")).genotypes.breeding == "ail"
    assert (
        read_inputs(saved(truth, "table") | {"cross_type": "intercross"}).genotypes.breeding
        == "unrelated"
    )
