"""Real diversity panels, as they come, against GEMMA."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

import geoperm


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("panel", "traits", "markers"),
    [("wheat", "yield.csv", None), ("maize", "trials.csv.gz", "map.csv.gz")],
)
def test_peak_and_heritability_are_gemmas(panel, traits, markers, shared_data, need, tmp_path):
    need(shutil.which("gemma"), "GEMMA is not installed")
    folder = shared_data / "panels" / panel
    found = geoperm.map_qtl(
        folder / "genotypes.csv.gz",
        folder / traits,
        markers=markers and folder / markers,
        kinship="overall",
        method="direct",
        max_permutations=1024,
    ).eqtl.iloc[0]

    calls = pd.read_csv(folder / "genotypes.csv.gz", index_col=0)
    means = pd.read_csv(folder / traits, index_col=0)[found["trait"]].groupby(level=0).mean()
    means[calls.index].to_csv(tmp_path / "y", header=False, index=False)
    bimbam = calls.T.assign(first="A", second="B")[["first", "second", *calls.index]]
    bimbam.to_csv(tmp_path / "g", header=False)
    for step in ("-gk 1", "-k output/result.cXX.txt -lmm 1"):
        command = f"gemma -g g -p y -maf 0 {step}"
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    tests = pd.read_csv(tmp_path / "output/result.assoc.txt", sep="\t", index_col="rs")
    log = (tmp_path / "output/result.log.txt").read_text()

    assert found["n"] == len(calls.drop_duplicates())
    assert found["marker"] == tests["p_wald"].idxmin()
    heritability = float(re.search(r"pve estimate in the null model = (\S+)", log)[1])
    assert found["heritability"] == pytest.approx(heritability, abs=1e-3)
