"""The same lines in each context."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from oracles import linked_markers

import geoperm

LINES = [f"line{k}" for k in range(60)]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def study(contexts, seed=0):
    """Marker 30 has a main effect, and marker 70 one that grows from context to context."""
    rng = np.random.default_rng(seed)
    g = pd.DataFrame(linked_markers(rng, 100, 60, 0.3), columns=LINES).rename(lambda k: f"m{k}")
    rows = [(f"{line}_{k}", line, own, k) for line in LINES for k, own in enumerate(contexts)]
    samples = pd.DataFrame(rows, columns=["sample", "line", "context", "k"]).set_index("sample")
    main, changing = (g.loc[name, samples["line"]].to_numpy() for name in ("m30", "m70"))
    y = 3 * main + 2 * samples["k"] * (1 + changing) + rng.normal(size=len(samples))
    y += np.repeat(rng.normal(0, 2, 60), len(contexts))
    return g, y.to_frame("gene").T, samples.drop(columns="k")


def scan(g, y, samples, **keys):
    return geoperm.map_qtl(g, y, replicates=samples, interaction="context", flips=0, **keys)


@pytest.mark.parametrize("contexts", [("dry", "wet"), (10, 20, 30)])
def test_the_effect_is_that_of_least_squares_with_a_mean_for_each_line(contexts):
    g, y, samples = study(contexts)
    row = scan(g, y, samples).eqtl.iloc[0]
    c = pd.get_dummies(samples[["context"]], drop_first=True).to_numpy(float)[:, 0]
    dose, lines = g.loc["m70", samples["line"]].to_numpy(), pd.get_dummies(samples["line"])
    within = sm.OLS(y.iloc[0].to_numpy(), np.column_stack([dose * c, c, lines]).astype(float)).fit()
    whole = sm.OLS(y.iloc[0].to_numpy(), np.column_stack([dose, dose * c, c, 1 + 0 * c])).fit()
    assert (row["marker"], row["n"], row["significant"]) == ("m70", 60, True)
    assert [row["effect"], row["main_effect"]] == pytest.approx([within.params[0], whole.params[0]])


def test_two_conditions_are_a_scan_of_the_difference_however_the_lines_are_named():
    g, y, samples = study(("dry", "wet"))
    y["line0_1"] = np.nan
    age = pd.Series(np.sin(np.arange(120)), samples.index, name="age")
    less = lambda table: pd.DataFrame(np.diff(table)[:, ::2], table.index, LINES)  # noqa: E731
    expected = geoperm.map_qtl(g, less(y), covariates=less(age.to_frame().T).T, flips=0).eqtl
    columns, table = ["marker", "n", "lod", "effect", "p_perm"], samples.join(age)
    for keys in (
        {"replicates": samples, "covariates": age, "interaction": "context"},
        {"replicates": "line", "covariates": table, "interaction": "context"},
        {"replicates": samples["line"], "covariates": age, "interaction": samples["context"]},
    ):
        found = geoperm.map_qtl(g, y, flips=0, **keys).eqtl
        pd.testing.assert_frame_equal(found[columns], expected[columns], rtol=1e-4)


def test_three_conditions_give_a_trait_one_p_value():
    found = scan(*study(("a", "b", "c")))
    (row,) = found.eqtl.to_dict("records")
    assert (row["marker"], row["group"], row["group_size"]) == ("m70", "gene", 3)
    assert row["trait"] in ("gene in a", "gene in c") and found.summary["traits"] == 1


def test_a_line_in_one_condition_is_named_and_no_mean_spans_two():
    g, y, samples = study(("dry", "wet"))
    found = scan(g, y.drop(columns="line3_0"), samples)
    assert found.eqtl["n"].item() == 59 and "context: line3." in " ".join(found.summary["warnings"])
    apart = [f"{line}_{k % 2}" for k, line in enumerate(LINES[5:])]
    found = scan(g, y.drop(columns=apart), samples)
    assert found.eqtl["n"].item() == 65 and not found.summary["interaction"]["paired"]


def test_each_yeast_genes_lod_is_that_of_its_difference(shared_data):
    folder = shared_data / "conditions"
    samples = pd.read_table(folder / "samples.tsv", index_col=0)
    y = pd.read_table(folder / "expression.tsv.gz", index_col=0, nrows=40)
    by_line = [
        y[own.index].set_axis(own["line"], axis=1) for _, own in samples.groupby("condition")
    ]
    keys = {"markers": folder / "markers.tsv", "precision": 0.5, "flips": 0}
    with warnings.catch_warnings(action="ignore"):
        expected = geoperm.map_qtl(folder / "genotypes.tsv", by_line[0] - by_line[1], **keys)
        keys |= {"replicates": folder / "samples.tsv", "interaction": "condition"}
        found = geoperm.map_qtl(folder / "genotypes.tsv", y, **keys)
    np.testing.assert_allclose(found.eqtl["lod"], expected.eqtl["lod"], rtol=1e-6)
