"""The table for tensorQTL's scripts, when an interaction is tested."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from diploid_crosses import breed
from scipy import stats

import geoperm
from geoperm.stages import write_eqtl
from geoperm.summarise.tensorqtl import tensorqtl_table

N = 120


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("kind", "context", "covariates"),
    [("f2", "status", ["age"]), ("inbred", "age", ["age", "status"]), ("backcross", "age", None)],
)
def test_each_term_is_that_of_least_squares(kind, context, covariates, saved, monkeypatch):
    cross, rng = breed(kind, N, "123456", 8), np.random.default_rng(0)
    cross = replace(cross, facts=cross.facts[[]]).flipped(rng.random(48) < 0.4)
    cross.traits.iloc[0, :7] = np.nan
    facts = pd.DataFrame(
        {"age": rng.normal(50, 9, N), "status": np.arange(N) % 2}, cross.facts.index
    )
    genes = pd.DataFrame({"chrom": list("123456"), "start": 999, "end": 1000}, cross.traits.index)
    tables, write = [], write_eqtl.eqtl_table
    monkeypatch.setattr(
        write_eqtl, "eqtl_table", lambda traits: tables.append(traits) or write(traits)
    )
    keys = {"interaction": facts[context], "covariates": covariates and facts[covariates]}
    geoperm.map_qtl(**saved(cross), **keys, trait_positions=genes, scope="cis", precision=0.5)
    table = tensorqtl_table(tables[0])

    assert len(table) == 6
    assert table[["slope", "slope_se"]].isna().all(axis=None)
    np.testing.assert_allclose(
        table["pval_adj_bh"], stats.false_discovery_control(table["pval_emt"])
    )
    others = "".join(f" + {name}" for name in covariates or [] if name != context)
    for _, row in table.iterrows():
        y, g = cross.traits.loc[row["phenotype_id"]], cross.calls.loc[row["variant_id"]]
        fit = smf.ols(f"y ~ g * i{others}", facts.assign(y=y, g=g, i=facts[context])).fit()
        for name, term in {"g": "g", "i": "i", "gi": "g:i"}.items():
            found = row[[f"b_{name}", f"b_{name}_se", f"pval_{name}"]].to_list()
            expected = [fit.params[term], fit.bse[term], fit.pvalues[term]]
            assert found == pytest.approx(expected, rel=1e-3)
