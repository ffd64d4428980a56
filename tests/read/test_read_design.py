"""Covariates and strata."""

import numpy as np
import pandas as pd
import pytest
from format_writers import save
from in_memory import read_inputs


@pytest.fixture
def facts(parts):
    age = np.random.default_rng(3).normal(40, 5, 24).round(1)
    columns = {"age": age, "batch": list("abc") * 8, "site": ["None"] * 12 + ["Oslo"] * 12}
    return pd.DataFrame(columns, parts[0].columns)


@pytest.fixture
def file(tmp_path):
    return lambda table, name="c.tsv", **options: save(table, tmp_path / name, "id", **options)


def test_covariates_in_either_orientation(parts, write, facts, file):
    saved = file(facts[::-1]), file(facts.T, "t.tsv"), file(facts, "c.csv", sep=";", decimal=",")
    for path in saved:
        cross = read_inputs(write(parts) | {"covariates": path})
        pd.testing.assert_frame_equal(cross.covariates, facts)
        assert cross.strata is None


@pytest.mark.parametrize("name", ["table", "rqtl_csv", "rqtl_csvsr", "qtl2_zip"])
@pytest.mark.parametrize("names", ["tD, tB", ["tD", "tB"]])
def test_named_columns_are_no_longer_traits(name, names, parts, write):
    cross = read_inputs(write(parts, name) | {"covariates": names})
    assert list(cross.traits.index) == ["tA", "tC"]
    np.testing.assert_array_equal(cross.covariates.T, parts[2].loc[["tD", "tB"]])


def test_the_columns_of_a_strata_table_are_crossed(parts, write, facts, file):
    cross = read_inputs(write(parts) | {"strata": file(facts[["batch", "site"]])})
    assert (cross.strata.nunique(), cross.strata["s24"]) == (6, "c / Oslo")


def test_a_covariate_can_be_made_a_stratum(parts, write, facts, file):
    cross = read_inputs(write(parts) | {"covariates": file(facts), "strata": "batch"})
    assert list(cross.covariates) == ["age", "site"]
    assert list(cross.strata) == list(facts["batch"])


def test_samples_without_a_covariate_are_left_out(parts, write, facts, file):
    facts.loc["s3", "age"] = np.nan
    cross = read_inputs(write(parts) | {"covariates": file(facts.drop(index="s7"))})
    assert len(cross.genotypes.samples) == len(cross.covariates) == cross.traits.shape[1] == 22
    assert "s3, s7" in cross.reading.warnings[0]


def test_what_a_model_cannot_use_is_named(parts, write, facts, file, refusal):
    def refused(covariates, **settings):
        return refusal(write(parts) | {"covariates": file(covariates)} | settings)

    assert "age, months" in refused(facts.assign(months=12 * facts["age"]))
    assert "batch" in refused(facts, strata=file(facts[["batch"]], "s.tsv"))
    assert "degrees of freedom" in refused(facts.index.to_frame(name="tube") + "a")
    assert '"old" for sample s1' in refused(facts.assign(age=["old", *facts["age"][1:]]))
    assert "bacth is neither a file nor a column" in refused(facts, strata="bacth")
