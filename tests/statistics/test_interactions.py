"""Genotype x context: the statistic is least squares', and the null allows for all else."""

import interaction_oracles as oracle
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from chance import (
    assert_agree,
    assert_rate_at_most,
    generator,
    moved,
    reported,
)
from hypothesis import given
from hypothesis import strategies as st
from oracles import inverse_root, linked_markers
from rqtl import has_rqtl, run_rqtl
from scipy import stats

import geoperm
from calibration import contexts
from geoperm.base.errors import InputError
from geoperm.null_model.context import Context

N = 200
KEPT_MAIN_EFFECT = 0.1  # it is fitted once, and not in each shuffle (docs/interactions.md)
KINDS = {
    "two": lambda rng: pd.Series(rng.choice(["f", "m"], N, p=[0.65, 0.35]), name="c"),
    "three": lambda rng: pd.Series(rng.choice(["a", "b", "c"], N), name="c"),
    "number": lambda rng: pd.Series(40 + 10 * rng.normal(size=N), name="c"),
}


def study(kind, seed=0, effect=0.3, markers=25):
    """Genotypes, a trait whose spread follows the context, the context, its columns, covariates."""
    rng = np.random.default_rng(seed)
    g = linked_markers(rng, markers, N) + linked_markers(rng, markers, N)
    c, x = KINDS[kind](rng), rng.normal(size=(N, 3))
    columns = pd.get_dummies(c.to_frame(), drop_first=True).to_numpy(float)
    z = stats.zscore(columns[:, -1])
    y = x[:, 0] + 0.8 * g[10] + effect * z * g[10] + rng.normal(size=N) * np.exp(0.25 * z)
    return g, y, c, columns, x


def run(g, y, c, x=None, **keys):
    tables = pd.DataFrame(g), pd.DataFrame(np.atleast_2d(y))
    covariates = None if x is None else pd.DataFrame(x).add_prefix("x")
    return geoperm.permutation_test(*tables, covariates=covariates, interaction=c, **keys)


@pytest.mark.parametrize("model", ["additive", "full"])
@pytest.mark.parametrize("kind", KINDS)
def test_peak_effects_and_nominal_p_are_least_squares(kind, model):
    g, y, c, columns, x = study(kind, effect=0.6)
    y[:7], strata = np.nan, np.arange(N) % 2
    row = run(g, y, c, x, model=model, strata=pd.Series(strata), precision=0.5).iloc[0]
    fits = []
    for own in g:
        main = np.column_stack([own, own == 1])[:, : 1 + (model == "full")]
        without = np.column_stack([main, columns, x, strata, np.ones(N)])
        products = (main[:, None] * columns[..., None]).reshape(N, -1)
        fit, less = (
            sm.OLS(y, terms, missing="drop").fit()
            for terms in (np.column_stack([products, without]), without)
        )
        fits.append((fit.ssr / less.ssr, fit.compare_f_test(less)[1], fit, products.shape[1]))
    left, p, fit, main = fits[best := int(np.argmin([own[0] for own in fits]))]
    assert (row["marker"], row["n"]) == (best, N - 7)
    expected = [p, -(N - 7) / 2 * np.log10(left), fit.params[main], fit.bse[main]]
    found = row[["p_nominal", "lod", "main_effect", "main_effect_se"]].tolist()
    assert found == pytest.approx(expected, rel=2e-5, abs=1e-5 * (p > 1e-5))
    effect = [np.nan] * 2 if kind == "three" else [fit.params[0], fit.bse[0]]
    assert row[["effect", "effect_se"]].tolist() == pytest.approx(effect, rel=2e-5, nan_ok=True)


def test_under_kinship_it_is_generalised_least_squares():
    g, y, c, columns, x = study("two", effect=0.6)
    family = np.arange(N) // 5
    y, kinship = y + np.random.default_rng(1).normal(size=N)[family], family[:, None] == family
    row = run(g, y, c, x, kinship=pd.DataFrame(kinship * 1.0), precision=0.5).iloc[0]
    white = inverse_root(row["heritability"] * kinship + (1 - row["heritability"]) * np.eye(N))
    peak = g[row["marker"]]
    terms = np.column_stack([peak * columns[:, 0], peak, columns, x, np.ones(N)])
    fit = sm.OLS(white @ y, white @ terms).fit()
    found = row[["effect", "main_effect", "effect_se", "p_nominal"]].tolist()
    assert found == pytest.approx([*fit.params[:2], fit.bse[0], fit.pvalues[0]], rel=1e-4)


@pytest.mark.parametrize(("kind", "effect"), [("two", 0.2), ("three", 0.3), ("number", 0.3)])
def test_p_is_that_of_plain_shuffling(kind, effect):
    for seed in range(4):
        g, y, c, columns, x = study(kind, seed, effect)
        blocks = Context.of(c).blocks(np.arange(N), np.zeros(N, int))
        model, rng = np.column_stack([np.ones(N), x]), generator(seed)
        row = run(g, y, c, x, blocks="none", precision=0.015).iloc[0]
        count = round(np.clip(2000 / row["p_perm"], 10_000, 80_000))
        expected = oracle.shuffled_pvalue(g, columns, model, y, blocks, rng, count)
        assert_agree(reported(row), expected, KEPT_MAIN_EFFECT)


@pytest.mark.parametrize(
    "name", ["twice the spread in the smaller, main effect", "depends on c squared"]
)
def test_null_traits_that_a_free_shuffle_would_call(name):
    context, trait = contexts.NULLS[name]
    genotypes, *rest = contexts.simulate(context, trait, 300, moved())
    found = contexts.pvalues(genotypes[70:130], *rest, context)
    assert_rate_at_most(found["p_perm"] <= 0.05, 0.05)
    assert found["p_perm"].min() <= 0.05
    assert found["note"].astype(str).str.contains("curved").all() == ("squared" in name)


def test_one_outlier_in_a_carrier_is_no_discovery():
    """Any of the six carriers of any marker would score about as high with it."""
    rng = np.random.default_rng(0)
    g, c = np.zeros((20, N), int), pd.Series(np.arange(N) % 2)
    g[np.arange(120) // 6, np.arange(120)] = 1
    y = 50.0 * np.eye(N)[:5] + rng.normal(0, 0.01, (5, N))
    assert run(g, y, c, rng.normal(size=(N, 10)))["p_perm"].min() > 0.01


def test_markers_and_samples_that_cannot_serve_are_counted():
    g, y, c, _, _ = study("two")
    g[3, c == "m"], g[4] = np.arange(np.sum(c == "m")) < 2, 1
    with pytest.warns(UserWarning, match="4 samples lack a context"):
        row = run(g, y, c.mask((c == "f") & ((c == "f").cumsum() <= 4))).iloc[0]
    assert row[["n", "markers_tested", "constant_markers"]].tolist() == [N - 4, 23, 2]


def test_a_context_that_cannot_be_tested_is_refused():
    g, y, c, _, _ = study("two")
    with pytest.raises(InputError, match="c is f in every sample"):
        run(g, y, c.replace("m", "f"))
    with pytest.raises(InputError, match="only 1 of the samples in F"):
        run(g, y, c.mask(c.index == 0, "F"))
    with pytest.raises(InputError, match="leave nothing to test in m"):
        run(g, y, c, np.eye(N)[:, c == "m"][:, 1:])
    with pytest.raises(InputError, match="use stepwise or residual"):
        geoperm.map_qtl(pd.DataFrame(g), interaction=c, threshold="conditional")


@given(st.lists(st.integers(-5, 40), min_size=2, max_size=80, unique=False), st.integers(1, 3))
def test_blocks_are_runs_of_the_context_within_the_groups(values, count):
    c, groups = np.array(values, float) ** 3, np.arange(len(values)) % count
    blocks = Context("c", c).blocks(np.arange(len(c)), groups)
    for block in range(blocks.max() + 1):
        own = blocks == block
        same = groups == groups[own][0]
        assert (own == same & (c[own].min() <= c) & (c <= c[own].max())).all()
        assert own.sum() >= min(4, same.sum())


def test_the_lod_by_sex_is_rqtls_interactive_less_its_additive(shared_data, need, tmp_path):
    need(has_rqtl(), "R/qtl is not installed")
    tables = geoperm.read_study(
        shared_data / "formats/qtl2/b6btbr.zip", interaction="sex", model="full", step=20
    )
    chances = tables.genotypes.loc[tables.markers.index[tables.markers["chrom"] == "19"]]
    trait = tables.traits.iloc[:1]
    keys = {"interaction": tables.interaction, "model": "full"}
    lod = geoperm.lod_curves(chances, trait, **keys).iloc[:, 0]
    chances.T.to_csv(tmp_path / "chances.csv")
    pd.concat([trait.T, tables.interaction], axis=1).to_csv(tmp_path / "samples.csv")
    run_rqtl(_SCAN_BY_SEX, tmp_path)
    np.testing.assert_allclose(lod, np.loadtxt(tmp_path / "lod"), atol=1e-3)


# R/qtl scans our probabilities, so that only the test is compared.
_SCAN_BY_SEX = """
    chances <- as.matrix(read.csv("chances.csv", skip=1, row.names=1, check.names=FALSE))
    samples <- read.csv("samples.csv", row.names=1)
    markers <- ncol(chances) / 3
    x <- calc.genoprob(sim.cross(sim.map(50, markers, include.x=FALSE), n.ind=nrow(samples)))
    x$geno[[1]]$prob[] <- aperm(array(chances, c(nrow(samples), 3, markers)), c(1, 3, 2))
    x$pheno[[1]] <- samples[[1]]
    sex <- as.numeric(factor(samples[[2]]))
    lod <- function(...) suppressWarnings(scanone(x, method="hk", addcovar=sex, ...))$lod
    cat(lod(intcovar=sex) - lod(), file="lod")
"""
