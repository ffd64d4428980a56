"""A trait that is the best of two groups stands for each of them, in every output."""

import numpy as np
import pandas as pd
import pytest
from browsing import open_report
from format_writers import write_tables
from running import read, run, small_cross, summary
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from geoperm import map_qtl
from geoperm.cli.plot import plot

GROUPS = {"small": ["gene1", "gene2"], "large": [f"gene{k}" for k in (1, 3, 4, 5, 6, 7)]}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("overlap")
    genotypes, markers, traits = small_cross(traits=8, planted_share=0)
    traits.iloc[0] += 2 * genotypes.iloc[5]
    traits.iloc[2, :20] = np.nan
    rows = [f"{trait}\t{group}\n" for group, own in GROUPS.items() for trait in own]
    (folder / "groups.tsv").write_text("".join(rows))
    config = write_tables(folder, genotypes, markers, traits)
    run(folder, "all", "pairs", cores=1, trait_groups=folder / "groups.tsv", shards=2, **config)
    return folder, config


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_group_has_the_row_that_it_would_have_alone(done):
    folder, config = done
    table, loci = read(folder).set_index("group"), read(folder, "loci.tsv").set_index("group")
    pairs = pd.read_parquet(folder / "results/pairs.parquet")
    assert table["trait"].tolist() == ["gene1", "gene1", "gene8"]
    for group, traits in GROUPS.items():
        alone = map_qtl(**config, trait_groups=pd.Series(group, traits)).eqtl.iloc[0]
        row = table.loc[group]
        assert (row["n"], row["group_size"]) == (60, len(traits))
        assert row["p_perm"] == pytest.approx(alone["p_perm"], rel=1e-9, abs=0)
        assert loci.loc[group, "p_perm"] == row["p_perm"]
        thresholds = pairs["p_nominal_threshold"][pairs["group"] == group].unique()
        assert thresholds == pytest.approx([row["p_nominal_threshold"]])
    assert table.loc["large", "p_perm"] > 2 * table.loc["small", "p_perm"]
    assert list(summary(folder)["trait_figures"]) == ["gene1", "gene8"]


def test_plot_says_whose_p_value_it_shows(done, capsys):
    plot([str(done[0]), "small", "large"])
    small, large = capsys.readouterr().out.splitlines()
    assert small.endswith("group small.") and large.endswith("group large.")


def test_the_report_opens_each_group_on_its_own(browser, done):
    open_report(browser, done[0])
    for line, group in zip(
        browser.find_elements(By.CSS_SELECTOR, "#table tbody tr"), GROUPS, strict=True
    ):
        assert line.text.endswith(group)
        line.click()
        facts = WebDriverWait(browser, 10).until(
            lambda _: browser.find_element(By.ID, "facts").text
        )
        assert f"traits of {group};" in facts and facts.count("Peak at") == 1
        browser.find_element(By.ID, "close").click()
