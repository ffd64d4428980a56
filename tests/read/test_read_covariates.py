"""Covariates from several sources, categories, and tables with no header or no names."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from diploid_crosses import breed
from format_writers import save
from in_memory import read_inputs

import geoperm

N = 60
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def cross():
    mice = breed("f2", N, "123", 8, 0.15)
    return replace(mice, facts=mice.facts[[]])


@pytest.fixture
def config(cross, saved):
    return saved(cross, "table")


@pytest.fixture
def facts(cross):
    rng = np.random.default_rng(3)
    table = pd.DataFrame(rng.normal(size=(N, 3)).round(3), cross.calls.columns, ["a", "b", "c"])
    return table.assign(sex=list("FM") * (N // 2), group=rng.permutation(N) % 3)


@pytest.fixture
def file(tmp_path):
    return lambda table, name, **options: save(table, tmp_path / name, "id", **options)


def best_lod(cross, facts, null, tested):
    """Of the first trait, by statsmodels."""
    lods = {}
    for marker, calls in cross.calls.iterrows():
        data = facts.assign(y=cross.traits.iloc[0], g=calls)
        squares = [smf.ols(f"y ~ {terms}", data).fit().ssr for terms in (null, f"{null}+{tested}")]
        lods[marker] = N / 2 * np.log10(squares[0] / squares[1])
    return max(lods, key=lods.get), pytest.approx(max(lods.values()), rel=1e-5)


def peak(cross, **keys):
    found = geoperm.map_qtl(cross.calls, cross.traits[:1], precision=0.5, flips=0, **keys)
    return tuple(found.eqtl.loc[0, ["marker", "lod"]])


@pytest.mark.parametrize("spelling", ["{0},{1},sex", ["{0}", "{1}", "sex"], ["sex,{0}", "{1}"]])
def test_tables_and_columns_together(spelling, cross, config, facts, file):
    paths = file(facts[["a", "b"]][::-1], "pcs.tsv"), file(facts[["c"]].T, "peer.csv", sep=",")
    save(cross.traits.T.join(facts["sex"]), config["traits"], "id")
    given = spelling.format(*paths) if "," in spelling else [s.format(*paths) for s in spelling]
    inputs = read_inputs(config | {"covariates": given})
    pd.testing.assert_frame_equal(inputs.covariates, facts[["a", "b", "c", "sex"]])
    assert set(paths) <= set(inputs.reading.checksums())


def test_a_list_of_frames_files_and_names(cross, facts, file):
    traits = cross.traits[:1].T.join(facts["sex"])
    covariates = [facts[["a"]].T, facts["b"], Path(file(facts[["c"]], "c.tsv")), "sex"]
    found = geoperm.map_qtl(cross.calls, traits, covariates=covariates, precision=0.5, flips=0)
    assert tuple(found.eqtl.loc[0, ["marker", "lod"]]) == best_lod(cross, facts, "a+b+c+sex", "g")
    assert found.summary["settings"]["covariates"][:2] == ["covariates[0]", "covariates[1]"]
    assert "covariates[1]" in found.summary["checksums"]


def test_a_heading_in_two_tables(config, facts, file, refusal):
    def settings(second):
        first = file(facts[["a", "sex"]], "first.tsv")
        return config | {"covariates": [first, file(second, "second.tsv")]}

    for same in (facts[["sex", "b"]], facts[["sex", "b"]].replace({"F": 2, "M": 1})):
        covariates = read_inputs(settings(same)).covariates
        pd.testing.assert_frame_equal(covariates, facts[["a", "sex", "b"]])
    unlike = settings(facts["b"].to_frame("a"))
    np.testing.assert_array_equal(read_inputs(unlike).covariates[["a", "a.1"]], facts[["a", "b"]])
    assert "a is in both" in refusal(unlike | {"interaction": "a"})
    slip = facts[["sex"]].copy()
    slip.loc["s5", "sex"] = "M"
    assert "disagree about 1 sample: s5" in refusal(settings(slip))


def test_tables_with_different_samples(config, facts, file):
    halves = [file(facts[:35], "first.tsv"), file(facts[30:], "second.tsv")]
    covariates = read_inputs(config | {"covariates": halves}).covariates
    pd.testing.assert_frame_equal(covariates, facts, check_dtype=False)
    ragged = [file(facts[["a"]][2:], "first.tsv"), file(facts[["b"]][:-1], "second.tsv")]
    inputs = read_inputs(config | {"covariates": ragged})
    pd.testing.assert_frame_equal(inputs.covariates, facts[["a", "b"]][2:-1])
    assert "3 samples left out" in inputs.reading.warnings[0]


def test_misspelt_names(config, facts, file, refusal):
    path = file(facts, "c.tsv")
    assert "per.tsv is neither a file" in refusal(config | {"covariates": f"{path},per.tsv,sex"})
    assert "categories: grop is" in refusal(config | {"covariates": path, "categories": "grop"})
    assert "categories: on1 is" in refusal(config | {"categories": "on1"})


def test_numbers_as_levels(cross, facts, file):
    table = facts[["a", "group"]].astype(float)
    as_covariate = peak(cross, covariates=table, categories=["group"])
    assert as_covariate == best_lod(cross, facts, "a + C(group)", "g")
    expected = best_lod(cross, facts, "a + C(group) + g", "g:C(group)")
    keys = {"categories": "group", "covariates": file(table, "c.tsv"), "interaction": "group"}
    assert peak(cross, **keys) == expected
    assert (
        peak(cross, **keys | {"covariates": table["a"], "interaction": table["group"]}) == expected
    )


@pytest.mark.parametrize("key", ["covariates", "strata", "interaction"])
@pytest.mark.parametrize("repeats", [0, 2])
def test_a_column_of_file_names_is_named(key, repeats, config, facts, file, refusal):
    names = [f"{name}.bam" for name in [*facts.index[repeats:], *facts.index[N - repeats :]]]
    table = facts[[] if key == "interaction" else ["sex"]].assign(path=names)
    assert f"{key}: path has another word for" in refusal(config | {key: file(table, "c.tsv")})


@pytest.mark.parametrize("column", ["a", "sex"])
@pytest.mark.parametrize("form", ["plain", "ungenotyped first", "plink"])
def test_a_context_with_no_header(column, form, config, facts, file):
    expected = read_inputs(config | {"interaction": file(facts[[column]], "i.tsv")})
    table = facts[[column]][::-1]
    if form == "ungenotyped first":
        table = pd.concat([table[:1].set_axis(["other"]), table])
    elif form == "plink":
        table = table.reset_index().set_axis(["family"] * N)
    inputs = read_inputs(config | {"interaction": file(table, "i.tsv", header=False)})
    assert inputs.interaction.name == "context"
    np.testing.assert_array_equal(inputs.interaction.values, expected.interaction.values)


def test_traits_covariates_and_strata_with_no_header(cross, config, facts, file):
    tables = {"traits": cross.traits.T, "covariates": facts[["a", "b"]], "strata": facts[["sex"]]}
    inputs = read_inputs(config | {k: file(t, k, header=False) for k, t in tables.items()})
    np.testing.assert_array_equal(inputs.traits, cross.traits)
    np.testing.assert_array_equal(inputs.covariates, facts[["a", "b"]])
    np.testing.assert_array_equal(inputs.strata, facts["sex"])


@pytest.mark.parametrize("column", ["b", "sex"])
@pytest.mark.parametrize("name", ["bed", "bimbam"])
def test_gemmas_files_follow_the_genotypes(name, column, cross, saved, facts, refusal, tmp_path):
    order = cross.calls.columns[np.random.default_rng(0).permutation(N)]
    mice = breed("f2", N, "123", 8, 0.15)
    mice = replace(mice, calls=mice.calls[order], traits=mice.traits[order])
    config = saved(replace(mice, facts=mice.facts.loc[order]), name) | {"strata": None}
    bare = {"covariates": facts.assign(one=1)[["one", "a"]], "interaction": facts[[column]]}
    for key, table in bare.items():
        config[key] = save(table.loc[order], tmp_path / key, sep=" ", header=False)
    inputs = read_inputs(config)
    np.testing.assert_array_equal(inputs.covariates, facts[["a"]])
    context = inputs.interaction.as_series(facts.index)
    assert list(context) == list(facts[column])
    save(facts[[column]][1:], tmp_path / "interaction", header=False)
    assert "It has 59 rows" in refusal(config)


def test_names_that_are_numbers_are_not_taken_for_gemmas_values(saved, facts, tmp_path):
    mice, names = breed("f2", N, "123", 8, 0.15), list(map(str, range(101, 101 + N)))
    numbered = replace(
        mice,
        calls=mice.calls.set_axis(names, axis=1),
        traits=mice.traits.set_axis(names, axis=1),
        facts=mice.facts.set_axis(names),
    )
    path = save(facts[["a"]].set_axis(names)[::-1], tmp_path / "c.txt", "id", " ", header=False)
    inputs = read_inputs(saved(numbered, "bed") | {"covariates": path})
    np.testing.assert_array_equal(inputs.covariates, facts[["a"]])


@pytest.mark.parametrize(
    "roles", ["data\ttaxa\tcov\tfac", "DATA Taxa covariates factor", "dat\ttaxa\tCov\tFactors"]
)
def test_tassels_roles(roles, cross, config, facts):
    table = cross.traits[:1].T.assign(Taxa=facts.index, Q1=facts["a"], group=facts["group"])
    text = f"<Phenotype>\n{roles}\n" + table.to_csv(sep="\t", index=False)
    Path(config["traits"]).write_text(text)
    for covariates in ("Q1,group", config["traits"]):
        inputs = read_inputs(config | {"covariates": covariates})
        pd.testing.assert_frame_equal(inputs.traits, cross.traits[:1], check_names=False)
        np.testing.assert_array_equal(inputs.covariates["Q1"], facts["a"])
        assert sorted(set(inputs.covariates["group"])) == ["0", "1", "2"]
    assert list(read_inputs(config).traits.index) == ["on1"]


def test_tassels_older_layout(cross, config, facts, tmp_path):
    def write(path, tags, table):
        Path(path).write_text(tags + table.to_csv(sep="\t", header=False))
        return path

    traits = cross.traits.T * 50
    traits.iloc[3, 0] = -99
    write(config["traits"], "<Trait>\th\th\tw\n<Header name=env>\tdry\twet\tdry\n", traits)
    covariates = [
        write(tmp_path / "q.txt", "<Covariate>\n<Trait>\tQ1\n", facts["a"]),
        write(tmp_path / "f.txt", "<Factor>\n<Trait>\tgroup\n", facts["group"]),
    ]
    inputs = read_inputs(config | {"covariates": covariates})
    assert list(inputs.traits.index) == ["h_dry", "h_wet", "w_dry"]
    np.testing.assert_allclose(inputs.traits.T, traits.replace(-99, np.nan))
    assert inputs.covariates.dtypes.map(str).to_dict() == {"Q1": "float64", "group": "str"}


def test_remarks_and_no_break_spaces_among_covariates(config, facts, file):
    sites = facts[["a"]].assign(site=["North Bay", "Oslo"] * (N // 2))
    written = sites.T.assign(Remarks="checked")
    written.loc["site", "s1"] = "North\xa0Bay"
    covariates = read_inputs(config | {"covariates": file(written, "c.tsv")}).covariates
    pd.testing.assert_frame_equal(covariates, sites)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("samples_in_rows", [False, True])
def test_summaries_below_the_traits_are_no_data(samples_in_rows, options, cross, config):
    table = cross.traits.T if samples_in_rows else cross.traits
    below = {"Total": table.sum(), "MEAN:": table.mean(), "Std. dev": table.std()}
    save(pd.concat([table, pd.DataFrame(below).T.round(2)]), config["traits"], "id", **options)
    inputs = read_inputs(config)
    pd.testing.assert_frame_equal(inputs.traits, cross.traits, check_names=False)
    assert "left out, as a summary" in inputs.reading.warnings[0]


def test_a_trait_that_is_only_named_total_is_kept(cross, config):
    traits = cross.traits.rename({"on3": "total"})
    save(pd.concat([traits[:1].set_axis(["__no_feature"]), traits]), config["traits"], "id")
    pd.testing.assert_frame_equal(read_inputs(config).traits, traits, check_names=False)
