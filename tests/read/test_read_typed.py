"""DataFrames and Parquet files keep their numbers, their names and their types."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed
from hypothesis import given, settings
from hypothesis import strategies as st
from in_memory import read_inputs

import geoperm
from geoperm.read.formats.trait_groups import read_trait_groups
from geoperm.read.frames import name_frames
from geoperm.read.log import Log
from geoperm.read.outline import count_calls, count_samples
from geoperm.read.tables.source import Source

ODD_NAMES = ["#x", "a\tb", "a\nb", 'say "b"', "NA", "007", "7", "1,5", "<Trait>", "## c"]


@pytest.fixture
def tables(parts):
    genotypes, markers, traits = parts
    traits = traits * np.pi  # Every digit of a float64 is now in use.
    return {"genotypes": genotypes, "markers": markers, "traits": traits}


@pytest.fixture(params=["frame", "parquet"])
def as_config(request, tmp_path):
    def config(tables, **keys):
        if request.param == "frame":
            return name_frames(tables | keys)
        for key, table in tables.items():
            pd.DataFrame(table).to_parquet(tmp_path / key)
        return {key: str(tmp_path / key) for key in tables} | keys

    return config


def assert_same_bits(found, expected):
    expected = np.asarray(expected, dtype=float)
    np.testing.assert_array_equal(np.asarray(found).view(np.int64), expected.view(np.int64))


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    scale=st.sampled_from([1e-300, 1e-7, 1.0, 1e300]),
    samples_in_rows=st.booleans(),
    cells_at_once=st.sampled_from([1, 50, 10**6]),
)
def test_traits_keep_every_bit(seed, scale, samples_in_rows, cells_at_once, simulate):
    genotypes, _, traits = simulate()
    rng = np.random.default_rng(seed)
    traits[:] = rng.normal(size=traits.shape) * scale
    shuffled = traits.iloc[:, rng.permutation(traits.shape[1])]
    tables = {"genotypes": genotypes, "traits": shuffled.T if samples_in_rows else shuffled}
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr("geoperm.read.tables.typed_table._CELLS_IN_A_CHUNK", cells_at_once)
        found = read_inputs(name_frames(tables))
    assert_same_bits(found.traits, traits)
    np.testing.assert_array_equal(found.genotypes.calls, genotypes)


@pytest.mark.parametrize("keys", [{}, {"decimal": "comma", "encoding": "utf-16"}])
def test_no_setting_for_text_changes_a_number(keys, tables, as_config):
    samples = tables["traits"].columns
    covariates = pd.DataFrame({"age": np.arange(24) + 1.125, "pc": np.sin(np.arange(24))}, samples)
    markers = tables["markers"].assign(pos=tables["markers"]["pos"] / 1000 + 0.125)
    offsets = pd.DataFrame({"ours": ["2"], "theirs": ["2"], "offset": [1.375]})
    more = {"covariates": covariates, "markers": markers.rename(columns={"pos": "bp"})}
    found = read_inputs(as_config(tables | more | {"chrom_map": offsets}, **keys))
    assert_same_bits(found.traits, tables["traits"])
    assert_same_bits(found.covariates, covariates)
    moved = markers["pos"] + 1.375 * (markers["chrom"] == "2")
    assert_same_bits(found.genotypes.markers["pos"], moved)


def test_numbers_among_words_in_a_transposed_table(tables):
    covariates = pd.DataFrame({"age": np.arange(24) + 1.125, "site": list("ab") * 12})
    covariates.index = tables["traits"].columns
    found = read_inputs(name_frames(tables | {"covariates": covariates.T, "decimal": "comma"}))
    pd.testing.assert_frame_equal(found.covariates, covariates, check_exact=True)


@pytest.mark.parametrize("samples_in_rows", [False, True])
def test_odd_names_survive(samples_in_rows, tables, as_config):
    samples = dict(zip(tables["traits"].columns, ODD_NAMES, strict=False))
    markers = dict(zip(tables["genotypes"].index, ODD_NAMES[:4], strict=False))
    genotypes = tables["genotypes"].rename(index=markers, columns=samples)
    traits = tables["traits"].rename(columns=samples).set_axis(["#t", "t\tu", "t\nu", '"t"'])
    odd = {
        "genotypes": genotypes.T if samples_in_rows else genotypes,
        "traits": traits.T if samples_in_rows else traits,
        "markers": tables["markers"].replace({"marker": markers}),
        "covariates": pd.DataFrame({"#a\tb": np.arange(24.0)}, traits.columns),
        "trait_groups": pd.Series("g\th", traits.index[:2], name="group"),
    }
    config = as_config(odd)
    found = read_inputs(config)
    assert sorted(found.genotypes.samples) == sorted(traits.columns)
    assert found.genotypes.markers["marker"].tolist() == list(genotypes.index)
    assert list(found.traits.index) == list(traits.index)
    assert_same_bits(found.traits[traits.columns], traits)
    assert found.covariates["#a\tb"][traits.columns].tolist() == list(range(24))
    assert read_trait_groups(config, traits.index, Log()) == {"#t": ["g\th"], "t\tu": ["g\th"]}


def test_a_missing_name_is_not_the_sample_called_na(tables, as_config):
    names = tables["traits"].columns
    pairs = pd.DataFrame({"rna": "r" + names, "dna": [None, None, *names[2:]]})
    more = {
        "genotypes": tables["genotypes"].rename(columns={"s1": "NA"}),
        "traits": tables["traits"].add_prefix("r"),
        "sample_map": pairs,
    }
    assert read_inputs(as_config(tables | more)).genotypes.samples == list("r" + names[2:])


@pytest.mark.parametrize("levels", [[1, 2, 3], [0.5, 1.5, 2.5], ["01", "1", "1.0"]])
def test_a_category_has_its_own_levels(levels, tables, as_config):
    batch = pd.Series(levels * 8, tables["traits"].columns, "category", "batch")
    expected = [str(level) for level in batch]
    found = read_inputs(as_config(tables | {"covariates": batch}))
    assert found.covariates["batch"].tolist() == expected
    beside = tables["traits"].T.assign(batch=batch)
    found = read_inputs(as_config(tables | {"traits": beside}, covariates="batch"))
    assert found.covariates["batch"].tolist() == expected
    found = read_inputs(as_config(tables | {"interaction": batch}))
    assert sorted(found.interaction.levels) == sorted(set(expected))


@pytest.mark.parametrize("order", [1, -1])
def test_a_category_that_is_also_given_as_numbers(order, tables):
    batch = pd.Series([1, 2, 3] * 8, tables["traits"].columns, name="batch")
    covariates = [batch, batch.astype("category")][::order]
    found = read_inputs(name_frames(tables | {"covariates": covariates}))
    assert found.covariates.to_dict("list") == {"batch": ["1", "2", "3"] * 8}


def test_long_numbers_as_labels_stay_apart(tables, as_config):
    plate = pd.Series([2**60, 2**60 + 1] * 12, tables["traits"].columns, name="plate")
    found = read_inputs(as_config(tables | {"strata": plate}))
    assert found.strata.tolist() == list(map(str, plate))


@pytest.mark.parametrize("kind", ["Int8", "float32", "Float64", "boolean", "int8[pyarrow]", "str"])
def test_calls_of_any_type(kind, tables, as_config, assert_same):
    calls = tables["genotypes"].astype("Int8").astype(kind)
    expected = read_inputs(name_frames(tables))
    assert_same(read_inputs(as_config(tables | {"genotypes": calls})), expected)


@pytest.mark.parametrize("samples_in_rows", [False, True])
def test_dosages_with_a_code_for_missing(samples_in_rows, tables, as_config):
    dosages = tables["genotypes"] * 1.5 + np.random.default_rng(0).random((18, 24)) / 2
    dosages.iloc[0, 0] = 1e-6
    coded = dosages.fillna(-9)
    found = read_inputs(as_config(tables | {"genotypes": coded.T if samples_in_rows else coded}))
    np.testing.assert_array_equal(found.genotypes.calls, dosages.astype(np.float32))


@pytest.mark.parametrize("keys", [{}, {"na_values": "-999.9"}])
def test_a_code_for_missing_in_a_float32_column(keys, tables, as_config):
    traits = tables["traits"].astype(np.float32)
    found = read_inputs(as_config(tables | {"traits": traits.fillna(-999.9)}, **keys))
    np.testing.assert_array_equal(found.traits, traits)


@pytest.mark.parametrize("cell", [np.inf, "high", [1, 2]])
def test_a_message_names_the_table_and_the_cell(cell, tables, refusal):
    traits = tables["traits"].astype({"s5": type(cell) if cell == np.inf else object})
    traits.at["tD", "s5"] = cell
    message = refusal(name_frames(tables | {"traits": traits}))
    assert f'traits, line 4: trait tD has "{cell}" for sample s5' in message


def test_tables_that_cannot_be_read(tables, tmp_path, refusal):
    assert "traits: has a header and nothing" in refusal(
        name_frames(tables | {"traits": tables["traits"][:0]})
    )
    assert "needs a file" in refusal(name_frames(tables | {"format": "qtl2"}))
    with pytest.raises(ValueError, match="traits: its columns have 2 levels"):
        name_frames({"traits": pd.concat({"liver": tables["traits"]}, axis=1)})
    (tmp_path / "t").write_bytes(tables["traits"].to_parquet()[:-50])
    assert "truncated" in refusal(name_frames(tables | {"traits": str(tmp_path / "t")}))


@pytest.mark.parametrize("name", ["vcf", "hapmap", "traw"])
def test_a_dataframe_in_the_layout_of_a_format(name, saved, assert_same):
    config = saved(breed(chromosomes=("1", "2")), name)
    lines = Path(config["genotypes"]).read_text().splitlines()
    header, *rows = (line.split("\t") for line in lines if not line.startswith("##"))
    frame = pd.DataFrame(rows, columns=header)
    assert_same(read_inputs(name_frames(config | {"genotypes": frame})), read_inputs(config))


def test_a_kinship_and_samples_to_leave_out(tables, as_config):
    names = tables["traits"].columns
    kinship = pd.DataFrame(np.cov(np.random.default_rng(0).normal(size=(24, 99))), names, names)
    more = {"kinship": kinship, "exclude_samples": pd.DataFrame({"failed": ["s1", "s2"]})}
    found = read_inputs(as_config(tables | more))
    ratios = found.kinship / kinship.to_numpy()[2:, 2:]  # The matrix is given another scale.
    np.testing.assert_allclose(ratios, ratios[0, 0], rtol=1e-14)


def test_a_checksum_follows_the_content(tables):
    def checksum(traits):
        return read_inputs(name_frames(tables | {"traits": traits})).reading.checksums()["traits"]

    traits = tables["traits"]
    changed = [np.nextafter(traits, 9), traits.rename({"tA": "tZ"}), traits.iloc[:, ::-1]]
    assert checksum(traits.copy()) == checksum(traits)
    assert len(set(map(checksum, [traits, *changed]))) == 4


def test_nothing_is_written_and_the_result_holds_no_table(tables, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    before = {key: table.copy() for key, table in tables.items()}
    summary = geoperm.map_qtl(**tables, method="direct", max_permutations=1024, flips=0).summary
    assert type(summary["settings"]["traits"]) is str
    assert set(summary["checksums"]) == set(tables)
    assert all(tables[key].equals(table) for key, table in before.items())


def test_the_size_of_a_parquet_file_is_known_at_a_glance(tables, tmp_path):
    config = {key: tmp_path / key for key in ("genotypes", "traits")}
    tables["genotypes"].to_parquet(config["genotypes"])
    tables["traits"].T.to_parquet(config["traits"])
    genotypes, traits = (Source.of(config, key, Log()) for key in config)
    assert count_calls(genotypes) == 18 * 25
    assert count_samples(genotypes, traits, None).count == 24


def test_a_workbooks_numbers_have_no_decimal_mark(tables, tmp_path):
    traits = tables["traits"].round(3).add(20).round(3)  # As text, 21.234 could be thousands.
    written = traits.astype(object)
    written.iloc[0, 0], traits.iloc[0, 0] = "20,5", 20.5
    written.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
    config = name_frames(tables | {"traits": str(tmp_path / "t.xlsx")})
    for keys in ({}, {"decimal": "comma"}):
        np.testing.assert_array_equal(read_inputs(config | keys).traits, traits)
