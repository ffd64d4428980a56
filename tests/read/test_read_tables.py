"""Which column names the samples, what is passed over, and what the messages say."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed
from diploid_writers import plink_samples
from format_writers import save
from in_memory import read_inputs


@pytest.fixture
def truth():
    cross = breed(samples=40, chromosomes=("1", "2"))
    return replace(cross, facts=cross.facts[[]])


@pytest.fixture
def with_traits(truth, saved, tmp_path):
    """The config of the cross, with its samples so named and this table for its traits."""

    def config(table, names=None, name="vcf", **options):
        calls = truth.calls if names is None else truth.calls.set_axis(names, axis=1)
        path = save(table, tmp_path / "own.csv", sep=",", **options)
        return saved(replace(truth, calls=calls), name) | {"traits": path}

    return config


def assert_joined(config, truth):
    cross = read_inputs(config)
    assert sorted(cross.traits.index) == list(truth.traits.index)
    np.testing.assert_array_equal(cross.traits.loc[truth.traits.index], truth.traits)
    return cross


def told(cross):
    return " ".join(cross.reading.recognised + cross.reading.warnings)


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("heading", ["id", "Plante", ""])
@pytest.mark.parametrize("row_numbers", [None, ""])
def test_the_names_may_be_in_any_column(place, heading, row_numbers, truth, with_traits):
    table = truth.traits.T.iloc[::-1]
    table.insert(place, heading or " ", table.index)
    if heading or place < 2:
        assert_joined(with_traits(table.reset_index(drop=True), label=row_numbers), truth)


def test_numeric_names_win_over_row_numbers(truth, with_traits, refusal):
    names = [str(i + 1) for i in range(40)]
    table = truth.traits.T.assign(Line=names).sort_values("Line").set_axis(names)
    assert '"Line" names the samples' in told(
        assert_joined(with_traits(table, names, label=""), truth)
    )
    vague = table.rename(columns={"Line": "Plante"})
    assert "both fit" in refusal(with_traits(vague, names, label=""))
    assert "both fit" in refusal(with_traits(table, names, label="id"))
    assert "only its row numbers match" in refusal(
        with_traits(table.assign(Line="L" + table["Line"]), names, label="")
    )
    assert_joined(with_traits(truth.traits.T.set_axis(names), names, label=""), truth)


@pytest.mark.parametrize("family", ["0", "own", "numbers"])
@pytest.mark.parametrize("header", [["FID", "IID"], ["#FID", "IID"]])
def test_fid_and_iid(family, header, truth, with_traits):
    table = truth.traits.T
    table.insert(0, header[1], table.index)
    table.insert(0, header[0], {"0": 0, "own": table.index, "numbers": range(40)}[family])
    config = with_traits(table)
    assert_joined(config, truth)
    covariates = read_inputs(config | {"covariates": config["traits"]}).covariates
    assert list(covariates) == ["on1", "on2"]


def test_plinks_tables_with_no_header_and_with_ids_that_repeat(truth, saved, tmp_path):
    config = saved(truth, "bed")
    ids = {"FID": ["a"] * 20 + ["b"] * 20, "IID": [str(i % 20) for i in range(40)]}
    table = pd.DataFrame(ids, truth.traits.columns).join(truth.traits.T)
    bare = save(table.assign(IID=table.index), tmp_path / "pca.eigenvec", None, " ", header=False)
    np.testing.assert_array_equal(
        read_inputs(config | {"covariates": bare}).covariates.T, truth.traits
    )
    fam = Path(config["genotypes"]).with_suffix(".fam")
    save(plink_samples(truth).assign(**ids), fam, header=False)
    assert_joined(config | {"traits": save(table, tmp_path / "pheno.txt")}, truth)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("RIL-{}", "RIL.{}"), ("{}", "X{}"), ("LINE {}", "line.{}")]
)
@pytest.mark.parametrize("transposed", [False, True])
def test_names_that_r_or_letter_case_changed(ours, theirs, transposed, truth, with_traits):
    table = truth.traits.set_axis([theirs.format(i) for i in range(40)], axis=1)
    names = [ours.format(i) for i in range(40)]
    cross = assert_joined(with_traits(table.T if transposed else table, names, label="id"), truth)
    assert "40 sample names matched" in cross.reading.warnings[0]


def test_names_are_respelt_only_one_to_one(truth, with_traits):
    names = ["a-1", "a 1", *truth.calls.columns[2:]]
    config = with_traits(truth.traits.rename(columns={"s1": "a.1"}), names, label="id")
    assert read_inputs(config).reading.unmatched[config["traits"]] == ["a.1", "s2"]


@pytest.mark.parametrize("heading", ["strain", "cage_id"])
@pytest.mark.parametrize("levels", [["c0", "c1"], [1, 2]])
def test_a_column_with_repeats_is_a_category(heading, levels, truth, saved):
    config = saved(truth, "rqtl")
    table = pd.read_csv(config["genotypes"], dtype=str).drop(columns="id").fillna("")
    table.insert(0, heading, ["", "", *levels * 20])
    save(table, config["genotypes"], None, ",")
    assert assert_joined(config, truth).genotypes.samples[:2] == ["1", "2"]
    assert read_inputs(config | {"strata": heading}).strata.nunique() == 2


def test_rqtls_names_under_any_heading(truth, saved):
    path = Path(saved(truth, "rqtl")["genotypes"])
    path.write_text(path.read_text().replace(",id,", ",Tier,"))
    assert_joined({"genotypes": path, "traits": saved(truth)["traits"]}, truth)


def test_remarks_are_passed_over(truth, with_traits, tmp_path):
    table = truth.traits.T.assign(seen="checked", Notes=["see 3", "2", *[None] * 38])
    config = with_traits(table, label="id")
    assert "Notes, seen" in assert_joined(config, truth).reading.warnings[0]
    config["covariates"] = save(table[["on1", "Notes"]], tmp_path / "c.tsv", "id")
    assert read_inputs(config).covariates.shape == (40, 1)


def test_remarks_beside_genotypes_are_passed_over(truth, saved, assert_same):
    config = saved(truth, "table")
    expected = read_inputs(config)
    save(truth.calls.assign(Remarks="repeat"), config["genotypes"], "marker")
    cross = read_inputs(config)
    assert_same(cross, expected)
    assert "as remarks: Remarks" in cross.reading.warnings[0]


def test_a_number_in_brackets_is_not_advised_away(truth, with_traits, refusal):
    traits = truth.traits.astype(object)
    traits.iloc[0, 0] = "(0.25)"
    assert "na_values" not in refusal(with_traits(traits, label="id"))


def test_a_sheet_that_holds_no_table_is_passed_over(truth, saved, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame(["Exported on Monday", "by Kim"]).to_excel(
            book, sheet_name="Cover", index=False
        )
        truth.traits.to_excel(book, sheet_name="Sheet1")
    cross = assert_joined(saved(truth) | {"traits": tmp_path / "t.xlsx"}, truth)
    assert "passed over: Cover" in told(cross)


def test_formulas_with_no_stored_value(truth, saved, refusal, tmp_path):
    traits = truth.traits.astype(object)
    traits.iloc[0, :3] = ["=1+2", None, "=2+2"]
    traits.to_excel(tmp_path / "t.xlsx")
    assert "2 formulas with no stored value, in B2, D2" in refusal(
        saved(truth) | {"traits": tmp_path / "t.xlsx"}
    )


def test_points_that_may_mark_thousands(truth, saved, refusal):
    config = saved(truth, "table")
    markers = truth.markers[["chrom", "pos"]].assign(pos=truth.markers["pos"] * 200 + 7)
    grouped = markers.assign(pos=markers["pos"].map("{:,}".format).str.replace(",", "."))
    save(grouped, config["markers"], "marker", ";")
    assert '"200.007" may mark decimals or thousands' in refusal(config)
    read = read_inputs(config | {"decimal": {"markers": "comma"}}).genotypes.markers
    assert list(read["pos"]) == list(markers["pos"])


def test_a_value_that_fits_among_the_others_is_no_code(truth, with_traits):
    traits = (truth.traits * 4).round().clip(lower=-1) - 8
    assert not read_inputs(with_traits(traits, label="id")).reading.warnings


def test_raw_read_counts(truth, with_traits):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(
        rng.poisson(rng.lognormal(5, 1, (30, 1)), (30, 40)), columns=truth.calls.columns
    ).add_prefix("g", axis=0)
    assert "raw read counts" in read_inputs(with_traits(counts, label="id")).reading.warnings[0]
    assert not read_inputs(with_traits(np.log1p(counts), label="id")).reading.warnings


@pytest.mark.parametrize(("total", "decimals"), [(1, 6), (1, 2), (100, 0)])
def test_shares_that_are_collinear_but_for_rounding(total, decimals, truth, saved, tmp_path):
    shares = np.random.default_rng(0).dirichlet([1, 1, 1], 40) * total
    table = pd.DataFrame(shares.round(decimals), truth.calls.columns, ["Q1", "Q2", "Q3"])
    cross = read_inputs(saved(truth) | {"covariates": save(table, tmp_path / "c.tsv", "id")})
    pd.testing.assert_frame_equal(cross.covariates, table[["Q1", "Q2"]])
    assert "Q3 is left out: it is collinear with Q1, Q2" in cross.reading.warnings[0]


def test_covariates_that_are_only_close_to_collinear_are_kept(truth, saved, tmp_path):
    year = 1990 + np.arange(40)
    table = pd.DataFrame({"year": year, "square": year**2}, truth.calls.columns)
    assert read_inputs(
        saved(truth) | {"covariates": save(table, tmp_path / "c.tsv", "id")}
    ).covariates.shape == (40, 2)


def test_levels_that_differ_only_in_case(truth, saved, tmp_path):
    table = pd.DataFrame({"site": ["South", "south", "North", "North"] * 10}, truth.calls.columns)
    cross = read_inputs(saved(truth) | {"covariates": save(table, tmp_path / "c.tsv", "id")})
    assert (
        "differ only in letter case, and are kept apart: South, south" in cross.reading.warnings[0]
    )


@pytest.mark.parametrize("lacking", ["\tgid\tstrand", "\tgid"])
def test_a_bed_header_that_is_short(lacking, parts, write, refusal):
    config = write(parts, "bed_qtltools")
    text = pd.read_csv(config["traits"], sep="\t").to_csv(sep="\t", index=False)
    Path(config["traits"]).write_text(text.replace(lacking, "", 1))
    (message,) = refusal(config).splitlines()
    assert "cells, but the rows below it have 30" in message


@pytest.mark.parametrize("name", ["table", "vcf", "bed", "hapmap"])
def test_swapped_files_are_one_fault(name, truth, saved, refusal):
    config = saved(truth, name)
    (message,) = refusal(
        config | {"genotypes": config["traits"], "traits": config["genotypes"]}
    ).splitlines()
    assert "Are the two swapped?" in message


def test_dosages_with_binary_traits_are_not_taken_for_swapped(truth, saved, refusal):
    rng = np.random.default_rng(0)
    calls = truth.calls * rng.uniform(0.9, 1, truth.calls.shape)
    config = saved(replace(truth, calls=calls, traits=1 * (truth.traits > 1)), "table")
    assert "no such file" in refusal(config | {"markers": "absent.tsv"})


def test_one_fault_gives_one_message(truth, with_traits, refusal, tmp_path):
    table = truth.traits.T.assign(remark="fine", mouse=truth.calls.columns)
    facts = {"covariates": save(table[["on1", "remark"]].T, tmp_path / "c.tsv", "id")}
    config = with_traits(table, "x_" + truth.calls.columns) | facts
    (message,) = refusal(config).splitlines()
    assert "none of its samples" in message
    path = Path(config["genotypes"])
    path.write_text(path.read_text()[:-30])
    (message,) = refusal(config).splitlines()
    assert "cross.vcf, line" in message
