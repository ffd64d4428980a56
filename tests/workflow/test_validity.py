"""Where options meet, from the user's files to the tables."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm

import geoperm
from calibration.cells import Cell
from calibration.studies import simulate


def mapped(*files, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return geoperm.map_qtl(*files, **keys)


@pytest.fixture
def case(shared_data):
    return lambda name: shared_data.parent / "cases" / name


def test_an_outlier_among_rare_alleles_is_no_discovery(case):
    folder = case("outlier_rare_covariates")
    found = mapped(folder / "g.vcf.gz", folder / "e.bed", covariates=folder / "c.txt", scope="cis")
    assert not found.eqtl["significant"].any()
    assert found.eqtl.set_index("trait").loc["null40", "p_perm"] == 1


@pytest.mark.parametrize("key", ["kinship", "covariates"])
def test_a_binary_trait_in_a_structured_panel_is_no_discovery(case, key):
    folder = case("unequal_variance")
    keys = {key: "overall" if key == "kinship" else folder / "s.tsv", "markers": folder / "m.tsv"}
    found = mapped(folder / "g.tsv", folder / "t.tsv", precision=0.15, **keys)
    assert not found.eqtl["significant"].any()
    assert 3 <= (found.eqtl["p_perm"] < 0.05).sum() <= 16
    assert found.summary["in_blocks"] == found.eqtl["note"].str.contains("blocks").sum() > 190


def test_gaps_in_some_introns_do_not_empty_the_gene(case):
    folder = case("group_missing_values")
    files = folder / "g.vcf.gz", folder / "introns_na.bed"
    table = mapped(*files, trait_groups=folder / "groups.txt", scope="cis").eqtl
    row = table.set_index("group").loc["geneA"]
    assert row["n"] > 100
    assert 2e-6 < row["p_perm"] < 1e-5


@pytest.mark.parametrize("threshold", ["residual", "stepwise"])
def test_second_signals_have_their_whole_effect(case, threshold):
    folder = case("second_signal_effect")
    files = folder / "g.vcf.gz", folder / "e.bed"
    loci = mapped(*files, scope="cis", max_loci=5, threshold=threshold).loci
    second = loci[loci["rank"] == 2].set_index("trait")["effect"]
    assert second[["g1", "g2", "g6"]].tolist() == pytest.approx([1.599, -1.622, 1.476], abs=1e-3)


def test_stepwise_loci_are_the_terms_of_one_regression():
    keys = simulate(Cell("normal", "common", later_loci="stepwise"), 3, (0,)).keys
    genotypes, traits = keys["genotypes"], keys["traits"] + 1.2 * keys["genotypes"].loc["m100"]
    loci = mapped(**keys | {"traits": traits, "max_loci": 4}).loci
    assert list(loci.columns[-2:]) == ["effect_se", "variance_explained"]
    assert loci["trait"].value_counts().min() >= 2
    for trait, own in loci.groupby("trait"):
        fit = sm.OLS(traits.loc[trait], sm.add_constant(genotypes.loc[own["marker"]].T)).fit()
        explained = fit.tvalues**2 / (fit.tvalues**2 + fit.df_resid)
        expected = np.column_stack([fit.params, fit.bse, explained])[1:]
        assert own[["effect", "effect_se", "variance_explained"]].to_numpy() == pytest.approx(
            expected
        )


def test_groups_that_differ_in_mean_get_axes_beside_the_kinship():
    keys = simulate(Cell("shifted", "panel", kinship="overall"), 60, (0,)).keys
    found = mapped(**keys, precision=0.3)
    assert found.summary["model"]["genotype_pcs"] == 2
    assert not found.eqtl["significant"].any()
