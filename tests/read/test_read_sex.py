"""Sex chromosomes, under every name and coding."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed, cohort, frame, lod_scores
from diploid_writers import without_sex
from format_writers import save
from in_memory import read_inputs

from geoperm.read.genetics.genes import place_genes
from geoperm.read.log import Log


@pytest.fixture
def f2():
    return breed()


def unsexed(cross):
    return replace(cross, facts=cross.facts[[]])


def recoded(cross, samples, codes):
    """With other codes for those samples on X."""
    calls = cross.calls.copy()
    calls.loc[cross.on_x, samples] = calls.loc[cross.on_x, samples].replace(codes)
    return replace(cross, calls=calls)


def with_sexes(cross, female, male):
    return replace(cross, facts=cross.facts.assign(sex=np.where(cross.male, male, female)))


def said(cross):
    return " ".join(cross.reading.warnings)


@pytest.mark.parametrize("name", ["23", "chr23", "20", "3", "NC_000086.8"])
def test_x_is_recognised_under_any_name(name, f2, saved):
    by_sex = replace(f2, traits=f2.traits[:1] - f2.calls.loc["m1_6"] + 3 * f2.male)
    one_way = recoded(replace(by_sex, facts=f2.facts[["sex"]]), ~f2.male, {2: 0})
    cross = read_inputs(saved(one_way.renamed(X=name), "bed"))
    assert cross.genotypes.x_chrom == name
    assert sorted(cross.strata.unique()) == ["female", "male"]
    assert lod_scores(cross).max().max() < 2.5
    named = read_inputs(saved(one_way.renamed(X=name), "bed") | {"x_chrom": name})
    pd.testing.assert_frame_equal(lod_scores(named), lod_scores(cross))
    assert not cross.reading.warnings


@pytest.mark.parametrize("kind", ["f2", "backcross", "inbred"])
@pytest.mark.parametrize("is_sexed", [True, False])
def test_an_autosome_numbered_23_stays_one(kind, is_sexed, saved):
    truth = breed(kind, chromosomes=("21", "22", "23", "24", "26"))
    cross = read_inputs(saved(truth if is_sexed else unsexed(truth), "bed"))
    assert (cross.genotypes.x_chrom, len(cross.genotypes.markers)) == (None, 60)


def test_a_numbered_x_of_unknown_sexes_is_left_out(f2, saved):
    config = saved(unsexed(f2).renamed(X="20"))
    assert "Chromosome 20 (12 markers) is left out" in said(read_inputs(config))
    assert len(read_inputs(config | {"x_chrom": "none"}).genotypes.markers) == 36


@pytest.mark.parametrize(
    ("genes", "mapped", "x_chrom", "matched"),
    [
        ("chr1 chrX", "1 23", "23", "1 23"),
        ("1 X", "1 20", "20", "1 20"),
        ("1 X", "1 23", None, "1 23"),
        ("1 23", "1 X", "X", "1 X"),
        ("19 20", "19 X", "X", "19 X"),
        ("1 3", "1 2 X", "X", "1 3"),
        ("23 X", "22 23", None, "23 X"),
    ],
)
def test_genes_on_x_match_it_under_any_name(genes, mapped, x_chrom, matched):
    positions = pd.DataFrame({"chrom": genes.split(), "start": 5, "end": 9}, ["a", "b"])
    markers = pd.DataFrame({"chrom": mapped.split(), "pos": 10.0})
    placed = place_genes(positions, ["a", "b"], markers, Log(), x_chrom)
    assert list(placed["chrom"]) == matched.split()


@pytest.mark.parametrize("chrom", ["Y", "chrY", "W", "MT", "chrM", "24", "26"])
def test_what_comes_whole_from_one_parent_is_left_out(chrom, saved):
    truth = breed(chromosomes=("1", "2"))
    config = saved(unsexed(truth.with_marker("y", chrom, 2 * truth.male)))
    cross = read_inputs(config)
    assert list(cross.genotypes.markers["marker"]) == list(truth.markers.index)
    assert f"Chromosome {chrom} (1 marker) is left out" in said(cross)
    assert len(read_inputs(config | {"x_chrom": "none"}).genotypes.markers) == 25


def test_linkage_groups_that_run_through_the_alphabet_are_autosomes(saved):
    assert len(read_inputs(saved(breed(chromosomes="KLMN"))).genotypes.markers) == 48


@pytest.mark.parametrize("chrom", ["1", "X", "Un"])
def test_a_marker_that_only_tells_the_sexes_apart_is_left_out(chrom, f2, saved):
    calls = f2.male ^ (np.arange(120) < 2)
    cross = read_inputs(saved(f2.with_marker("sry", chrom, calls)))
    assert "telling the sexes apart: sry" in said(cross)
    pd.testing.assert_frame_equal(frame(cross.genotypes), f2.calls)


def test_an_x_that_only_tells_the_sexes_of_a_backcross_is_left_out(saved):
    truth = breed("backcross")
    truth.calls.loc[truth.on_x] = 1.0 * ~truth.male  # as when the father is the F1
    assert "X (12 markers) is left out" in said(read_inputs(saved(unsexed(truth))))
    assert "12 markers left out" in said(read_inputs(saved(truth)))


@pytest.mark.parametrize("sexes", [("F", "M"), (0, 1), (2, 1), ("2.0", "1.0"), ("Female", "MALE")])
@pytest.mark.parametrize("scale", [1, 0.999])
def test_males_of_one_copy_are_doubled_under_any_code_for_sex(sexes, scale, f2, saved):
    halved = recoded(f2, f2.male, {2: 1})
    written = with_sexes(replace(halved, calls=halved.calls * scale), *sexes)
    cross = read_inputs(saved(written, "table"))
    assert cross.genotypes.kind == ("three_level" if scale == 1 else "dosage")
    np.testing.assert_allclose(cross.genotypes.calls, f2.calls * scale, rtol=1e-6)
    assert not cross.reading.warnings


def test_a_numbered_sex_among_the_traits(f2, saved):
    traits = pd.concat([f2.traits, pd.DataFrame([2 - f2.male], ["sex"], f2.traits.columns)])
    cross = read_inputs(saved(replace(unsexed(f2), traits=traits)))
    assert list(cross.traits.index) == list(f2.traits.index)
    np.testing.assert_array_equal(cross.strata == "male", f2.male)


def test_each_marker_has_its_own_coding_of_males(f2, saved):
    mixed = replace(f2, calls=f2.calls.copy())
    mixed.calls.loc[["mX_4", "mX_7"], f2.male] /= 2
    np.testing.assert_array_equal(read_inputs(saved(mixed, "rqtl")).genotypes.calls, f2.calls)


def test_impossible_calls_are_blanked_and_counted(f2, saved):
    f2.calls.loc[["mX_3", "mX_8"], "s2"] = 1  # a male
    f2.calls.loc["mX_5", "s1"] = 2  # a female of the forward cross
    cross = read_inputs(saved(f2))
    assert frame(cross.genotypes).isna().stack().loc[lambda gap: gap].index.to_list() == [
        ("mX_3", "s2"),
        ("mX_5", "s1"),
        ("mX_8", "s2"),
    ]
    assert all(words in said(cross) for words in ("2 calls", "the most are s2", "1 call "))


@pytest.mark.parametrize(("name", "warned"), [("Z", False), ("X", True), ("5", True)])
def test_females_may_be_the_hemizygous_sex(name, warned, f2, saved):
    cross = read_inputs(saved(with_sexes(f2, "m", "f").renamed(X=name)))
    np.testing.assert_array_equal(cross.genotypes.calls, f2.calls)
    np.testing.assert_array_equal(cross.genotypes.male, f2.male)
    assert ("given as female have one copy" in said(cross)) == warned


@pytest.mark.parametrize("halved", [False, True])
def test_the_pseudoautosomal_end_of_a_cohorts_x_keeps_two_copies(halved, saved):
    truth = cohort(chromosomes=("XY", "X"), per_chrom=150)
    truth.markers.loc[truth.on_x, "pos"] += 150_000
    truth = replace(truth, calls=truth.calls[120:], markers=truth.markers[120:])
    written = recoded(truth, truth.male, {2: 1}) if halved else truth
    cross = read_inputs(saved(written.renamed(XY="X"), "table"))
    common = np.abs(truth.calls.mean(axis=1) - 1) < 0.8  # a rare allele shows no ploidy
    pd.testing.assert_frame_equal(frame(cross.genotypes).loc[common], truth.calls.loc[common])
    assert "pseudoautosomal" in " ".join(cross.reading.recognised)


def test_a_pseudoautosomal_chromosome_is_permuted_within_sex(saved):
    truth = breed(chromosomes=("1", "XY"))
    config = saved(replace(truth, facts=truth.facts[["sex"]]))
    cross = read_inputs(config | {"strata": None, "covariates": config["strata"]})
    np.testing.assert_array_equal(cross.genotypes.calls, truth.calls)
    assert cross.strata.nunique() == 2
    assert "XY (12 markers) is left out" in said(read_inputs(saved(unsexed(truth))))


@pytest.fixture
def females(f2):
    kept = f2.calls.columns[~f2.male]
    return replace(f2, calls=f2.calls[kept], facts=f2.facts.loc[kept], traits=f2.traits[kept])


@pytest.mark.parametrize("fault", ["none", "as_rqtl_writes", "switched", "stray", "no_sex"])
def test_the_two_directions_of_an_f2(fault, females, saved):
    reverse = (females.facts["pgm"] == 1).to_numpy()
    written = females if fault in ("none", "switched") else recoded(females, reverse, {2: 0})
    expected = females.calls.copy()
    if fault == "switched":
        written = replace(written, facts=written.facts.assign(pgm=1 - reverse))
    if fault == "stray":
        written.calls.loc["mX_5", "s3"], expected.loc["mX_5", "s3"] = 2, np.nan
    cross = read_inputs(saved(without_sex(written) if fault == "no_sex" else written, "rqtl"))
    pd.testing.assert_frame_equal(frame(cross.genotypes), expected)
    assert cross.strata.nunique() == 2
    assert bool(cross.reading.warnings) == (fault in ("switched", "stray", "no_sex"))


@pytest.mark.parametrize("cross_type", [None, "backcross"])
@pytest.mark.parametrize("is_sexed", [True, False])
def test_a_backcross_whose_reference_is_no_parent(cross_type, is_sexed, saved):
    truth = breed("backcross")
    written = (truth if is_sexed else unsexed(truth)).flipped(np.arange(36) % 12 // 3 == 1)
    cross = read_inputs(saved(written) | {"cross_type": cross_type})
    np.testing.assert_array_equal(cross.genotypes.calls, truth.calls > 0)
    assert not cross.reading.warnings


@pytest.mark.parametrize(
    "entries",
    [
        {"sex": {"covar": "S"}, "cross_info": {"covar": "dir"}},
        {
            "sex": {"covar": "S", "0": "female", "1": "male"},
            "cross_info": {"covar": ["ngen", "dir"]},
            "crosstype": "ail",
        },
        {"sex": {"covar": "S"}, "cross_info": {"file": "info.csv"}, "crosstype": "ail"},
        {
            "sex": {"covar": "S"},
            "cross_info": {"covar": "dir"},
            "gmap": "wide.csv",
            "gmap_transposed": True,
        },
    ],
)
def test_sex_and_direction_in_a_control_file(entries, f2, saved):
    facts = pd.DataFrame({"S": 1 * f2.male, "ngen": 8 + np.arange(120) % 3, "dir": f2.facts["pgm"]})
    config = saved(replace(f2, facts=facts), "qtl2", **entries)
    folder = Path(config["genotypes"]).parent
    save(facts[["ngen", "dir"]], folder / "info.csv", "id", ",")
    save(f2.markers[["chrom", "pos"]].T, folder / "wide.csv", "id", ",")
    cross = read_inputs(config)
    assert list(cross.strata[:4]) == ["female / 0", "male / 0", "female / 1", "male / 1"]
    assert cross.strata.nunique() == 4
    assert list(cross.genotypes.markers["pos"]) == list(f2.markers["pos"])
