"""Numbers that may be codes for missing, in traits, covariates, strata and contexts."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from diploid_crosses import breed
from format_writers import save
from hypothesis import given
from hypothesis import strategies as st
from in_memory import read_inputs

from geoperm.read.frames import name_frames
from geoperm.read.log import Log
from geoperm.read.options import FileOptions
from geoperm.read.tables.missing_codes import blank_codes
from geoperm.read.tables.source import Source

N = 60


@pytest.fixture(scope="module")
def cross():
    lines = breed("inbred", N, "123", 8, 0.15)
    return replace(lines, facts=lines.facts[[]])


@pytest.fixture
def config(cross, saved):
    return saved(cross, "table")


def advice(message, key):
    return {key: yaml.safe_load(re.search(f'{key}="(.*?)"', message)[1])}


def judged(values):
    values = np.array(values, dtype=float)
    source = Source(Path("t.tsv"), FileOptions("traits"), Log())
    blank_codes(values, [f"t{i}" for i in range(len(values))], source)
    return values


@pytest.mark.parametrize(
    ("code", "mean", "count"),
    [(-9, 20, 1), (-9, 20, 4), (-99, 0, 1), (-999, 0, 5), (-999, 500, 4), (9999, 20, 1)],
)
def test_an_impossible_value_is_missing(code, mean, count, cross, config):
    traits = cross.traits + mean
    traits.iloc[0, :count] = code
    save(traits, config["traits"], "trait")
    inputs = read_inputs(config)
    np.testing.assert_allclose(inputs.traits, traits.replace(code, np.nan))
    (warning,) = inputs.reading.warnings
    assert re.search(f"{count} values? of {code} taken as missing, in on1", warning)
    np.testing.assert_allclose(read_inputs(config | advice(warning, "not_missing")).traits, traits)


@pytest.mark.parametrize(
    ("code", "count", "others"),
    [
        (-9, 4, lambda rng: rng.normal(0, 1, N).round(3)),  # or the floor of a logarithm
        (-9, 8, lambda rng: rng.normal(0, 8, N).round(3)),  # heaped among the others
        (99, 4, lambda rng: rng.integers(20, 70, N)),  # or the oldest
        (999, 1, lambda rng: rng.poisson(5, N)),
        (999, 3, lambda rng: rng.normal(500, 50, N).round(1)),
    ],
)
@pytest.mark.parametrize("key", ["traits", "covariates", "interaction"])
def test_the_user_decides_a_doubtful_value(key, code, count, others, cross, config, refusal):
    column = pd.Series(others(np.random.default_rng(0)), cross.traits.columns, float, "x")
    column.iloc[:count] = code
    config[key] = save(column.to_frame(), Path(config["traits"]).with_name("x.tsv"), "id")
    message = refusal(config)
    assert f"{code} is unlike the other values of x" in message

    def values(inputs):
        if key == "interaction":
            return inputs.interaction.values
        return (inputs.traits.T if key == "traits" else inputs.covariates)["x"].dropna()

    as_missing, as_data = (config | advice(message, k) for k in ("na_values", "not_missing"))
    np.testing.assert_array_equal(values(read_inputs(as_missing)), column[count:])
    np.testing.assert_array_equal(values(read_inputs(as_data)), column)


@pytest.mark.parametrize("levels", [[1, 2, 3], ["north", "south"]])
@pytest.mark.parametrize("key", ["covariates", "strata", "interaction"])
@pytest.mark.parametrize("is_column", [False, True])
def test_a_code_is_no_level(key, levels, is_column, cross, config, refusal, tmp_path):
    def with_code(code):
        column = pd.Series([code] * 4 + (levels * N)[4:N], cross.traits.columns, name="site")
        if is_column:
            save(cross.traits.T.join(column), config["traits"], "id")
        value = "site" if is_column else save(column.to_frame(), tmp_path / "site.tsv", "id")
        return config | {key: value, "categories": "site"}

    assert read_inputs(with_code(-9)).genotypes.samples == list(cross.traits.columns[4:])
    message = refusal(with_code(99))
    assert read_inputs(with_code(99) | advice(message, "na_values")).traits.shape[1] == N - 4
    assert read_inputs(with_code(99) | advice(message, "not_missing")).traits.shape[1] == N


def test_two_codes_in_one_trait():
    values = np.random.default_rng(0).normal(50, 5, (1, N))
    values[0, :3] = -9, -999, 9999
    assert np.flatnonzero(np.isnan(judged(values))).tolist() == [0, 1, 2]


def test_a_floor_is_not_blanked_because_some_genes_never_come_near_it():
    rng = np.random.default_rng(0)
    values = rng.normal(np.linspace(-3, 12, 200)[:, None], 1, (200, N))
    values[rng.random(values.shape) < 0.02] = -9
    with pytest.raises(ValueError, match="not_missing"):
        judged(values)


def test_a_failed_library_among_counts_is_noticed():
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.lognormal(4, 2, (2000, 1)), (2000, N))
    values[:, 0] = 999
    with pytest.raises(ValueError, match="na_values"):
        judged(values)


@given(
    seed=st.integers(0, 2**32),
    shape=st.sampled_from([(5000, 12), (2000, 60), (300, 500)]),
    kind=st.sampled_from(["counts", "sparse", "ratios", "logs", "near", "tpm"]),
)
def test_sound_tables_are_left_alone(seed, shape, kind):
    rng = np.random.default_rng(seed)
    size = 0.3 if kind == "sparse" else 5
    counts = rng.poisson(rng.lognormal(3, 2.5, (shape[0], 1)) * rng.gamma(size, 1 / size, shape))
    values = {
        "ratios": rng.standard_t(3, shape).round(rng.integers(1, 4)),
        "logs": np.log2((counts + 1) / (counts[::-1] + 1)),
        "near": rng.normal(-9, 0.3, shape).round(2),
        "tpm": (counts * rng.lognormal(0, 0.2, shape[1])).round(2),
    }.get(kind, counts)
    np.testing.assert_array_equal(judged(values), values)


def test_percentages_may_heap_near_their_ceiling():
    values = np.repeat([[99.9, 99.8, 99.7, 99.5]], [300, 20, 5, 1], axis=1)
    np.testing.assert_array_equal(judged(values), values)


def test_a_code_in_a_categorical_series(cross, config):
    batch = pd.Series([-9] * 3 + [1, 2, 3] * 19, cross.traits.columns, "category", "batch")
    given = name_frames(config | {"covariates": batch})
    assert read_inputs(given).genotypes.samples == list(batch.index[3:])
