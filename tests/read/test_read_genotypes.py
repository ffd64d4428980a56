"""Genotype codes, the X chromosome, and the warnings on quality."""

import numpy as np
import pandas as pd
import pytest
from format_writers import save
from in_memory import read_inputs

from geoperm.data.genotypes import MISSING, NOT_TWO, NOT_ZERO


@pytest.fixture
def f2(simulate):
    genotypes, markers, traits = simulate(samples=80, per_chrom=12)
    return (genotypes + simulate(80, 12, seed=2)[0]).astype(int), markers, traits


@pytest.fixture
def spelt(write):
    """The config of a cross whose genotypes are written as they are."""

    def config(genotypes, markers, traits):
        paths = write((genotypes.map(bool), markers, traits))
        save(genotypes, paths["genotypes"], "marker")
        return paths

    return config


@pytest.mark.parametrize(
    "codes", ["0 1", "1 2", "0 2", "-1 1", "A B", "A H", "BY RM", "AA AB", "B D", "0.0 1.0"]
)
def test_two_codes_of_any_spelling(codes, simulate, spelt):
    genotypes, markers, traits = simulate()
    words = genotypes.map(lambda call: codes.split()[int(call)])
    read = read_inputs(spelt(words, markers, traits)).genotypes
    assert read.kind == "binary"
    np.testing.assert_array_equal(read.calls, genotypes)


@pytest.mark.parametrize(
    "codes", ["0 1 2", "-1 0 1", "1 2 3", "A H B", "AA AB BB", "0/0 0|1 1/1", "B H D"]
)
def test_three_codes(codes, f2, spelt):
    genotypes, markers, traits = f2
    read = read_inputs(spelt(genotypes.map(codes.split().__getitem__), markers, traits)).genotypes
    assert read.kind == "three_level"
    np.testing.assert_array_equal(read.calls, genotypes)


def test_partial_codes(f2, spelt):
    words = f2[0].map("AHB".__getitem__)
    words.iloc[0, :2] = ["C", "D"]
    assert list(read_inputs(spelt(words, *f2[1:])).genotypes.calls[0, :2]) == [NOT_ZERO, NOT_TWO]


def test_dosages(f2, spelt, refusal):
    dosages = f2[0] * 0.9 + 0.05
    dosages.iloc[0, 0] = np.nan
    read = read_inputs(spelt(dosages, *f2[1:])).genotypes
    assert (read.kind, read.calls.dtype) == ("dosage", np.float32)
    np.testing.assert_allclose(read.calls, dosages, rtol=1e-6)
    assert "from 0 to 2" in refusal(spelt(dosages * 5, *f2[1:]))


@pytest.mark.parametrize(
    "codes", ["0 1 2", "0 1 -1", "0 1 9", "0 1 0.5", "1 2 0", "0 2 1", "A H B", "A B C", "A H D"]
)
def test_a_stray_third_code_stops_the_run(codes, simulate, spelt, refusal):
    genotypes, markers, traits = simulate()
    *usual, stray = codes.split()
    words = genotypes.map(lambda call: usual[int(call)])
    words.loc["m1_3", "s5"] = stray
    config = spelt(words, markers, traits)
    assert f'line 5: marker m1_3 has "{stray}" for sample s5' in refusal(config)
    read = read_inputs(config | {"genotype_codes": f"{stray}=NA"}).genotypes
    assert (read.kind, read.calls[3, 4]) == ("binary", MISSING)


@pytest.mark.parametrize("share", [0.02, 0.1, 0.2])
def test_two_for_missing_is_not_taken_for_a_genotype(share, simulate, spelt, refusal):
    genotypes, markers, traits = simulate(samples=80, per_chrom=30)
    hidden = np.random.default_rng(0).random(genotypes.shape) < share
    assert '"2=NA"' in refusal(spelt(genotypes.mask(hidden, 2).astype(int), markers, traits))


def test_a_number_in_na_values_never_blanks_a_trait_silently(parts, spelt):
    genotypes, markers, traits = parts
    traits.iloc[0, 0] = 2
    config = spelt(genotypes.fillna(2), markers, traits)
    cross = read_inputs(config | {"na_values": 2})
    assert "1 trait value equal to 2" in cross.reading.warnings[0]
    assert "2" in set(cross.genotypes.markers["chrom"])
    for setting in ({"genotype_codes": {2: None}}, {"na_values": {"genotypes": 2}}):
        assert read_inputs(config | setting).traits.iloc[0, 0] == 2


@pytest.mark.parametrize("codes", ["+,-", ["+", "-"], "-=1,+=0", {"+": "0", "-": 1}])
def test_declared_codes(codes, simulate, spelt):
    genotypes, markers, traits = simulate()
    config = spelt(genotypes.map(lambda call: "+-"[int(call)]), markers, traits)
    read = read_inputs(config | {"genotype_codes": codes}).genotypes
    np.testing.assert_array_equal(read.calls, genotypes)


@pytest.mark.parametrize(("codes", "setting"), [("AHB", None), ("012", "inbred")])
def test_heterozygotes_in_inbred_lines_are_missing(codes, setting, simulate, spelt):
    genotypes, markers, traits = simulate()
    words = genotypes.map(lambda call: codes[2 * int(call)])
    words.iloc[4, :3] = codes[1]
    cross = read_inputs(spelt(words, markers, traits) | {"cross_type": setting})
    assert (cross.genotypes.kind, cross.genotypes.missing.sum()) == ("binary", 3)
    assert "3 calls" in cross.reading.warnings[0]


@pytest.fixture
def with_x(f2, spelt, tmp_path):
    """An F2 whose second half is male, and whose last chromosome is X."""

    def config(male_codes, names=("1", "2", "X")):
        genotypes, markers, traits = f2
        markers = markers.replace({"chrom": dict(zip(("1", "2", "10"), names, strict=True))})
        words = genotypes.map("AHB".__getitem__)
        words.iloc[24:, :40] = (genotypes.iloc[24:, :40] % 2).map("AH".__getitem__)
        words.iloc[24:, 40:] = (genotypes.iloc[24:, 40:] % 2).map(male_codes.__getitem__)
        sex = pd.DataFrame({"sex": ["F"] * 40 + ["M"] * 40}, genotypes.columns)
        return spelt(words, markers, traits) | {"covariates": save(sex, tmp_path / "c.tsv", "id")}

    return config


@pytest.mark.parametrize("male_codes", ["AB", "AH"])
def test_x_is_permuted_within_sex(male_codes, with_x):
    cross = read_inputs(with_x(male_codes))
    assert cross.strata.value_counts().to_dict() == {"female": 40, "male": 40}
    assert cross.covariates is None  # the strata adjust for it
    assert set(cross.genotypes.calls[24:, 40:].ravel()) == {0, 2}
    assert "permuted within sex" in " ".join(cross.reading.recognised)


def test_x_of_unknown_sexes_is_left_out(with_x):
    config = with_x("AB") | {"covariates": None}
    cross = read_inputs(config)
    assert set(cross.genotypes.markers["chrom"]) == {"1", "2"}
    assert "Chromosome X (12 markers) is left out" in cross.reading.warnings[0]
    assert len(read_inputs(config | {"x_chrom": "none"}).genotypes.markers) == 36


def test_a_roman_ten_is_an_autosome(with_x):
    cross = read_inputs(with_x("AB", names=("I", "IX", "X")))
    assert cross.genotypes.x_chrom is None
    assert cross.strata is None


def test_warnings_on_quality(simulate, write):
    genotypes, markers, traits = simulate(samples=100, per_chrom=40)
    assert not read_inputs(write((genotypes, markers, traits))).reading.warnings
    genotypes["s9"] = genotypes["s4"]
    genotypes.iloc[30:, 20] = np.nan
    genotypes.iloc[[1, 79]] = 1 - genotypes.iloc[[1, 79]]
    traits.loc["tD", "s3"] = 50
    twins, swapped, missing, outlier = read_inputs(
        write((genotypes, markers, traits))
    ).reading.warnings
    assert ": s4 = s9." in twins
    assert ": s21." in missing
    assert ": m1_1, m2_39." in swapped
    assert ": tD (s3)." in outlier
