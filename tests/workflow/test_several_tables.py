"""Several tables of covariates, through the command and the rules."""

import os
import sys

import numpy as np
import pandas as pd
from format_writers import save
from running import digest, finish, jobs, run, summary, write_small_cross


def test_each_table_is_a_watched_input(tmp_path):
    files = write_small_cross(tmp_path, traits=3)
    traits = pd.read_csv(files["traits"], sep="\t", index_col=0)
    rng = np.random.default_rng(0)
    facts = pd.DataFrame({"pc": rng.normal(size=60), "batch": np.arange(60) % 3}, traits.columns)
    tables = [save(facts[[name]], tmp_path / f"{name}.tsv", "id") for name in facts]
    column, out = traits.index[0], tmp_path / "out"
    settings = [f"{key}={path}" for key, path in files.items()]
    flags = ["--covariates", f"pc.tsv,{column}", "--covariates", "batch.tsv", "--categories=batch"]
    command = [sys.executable, "-m", "geoperm", "scan", *settings, *flags, "--out", out]
    finish([*command, "--cores=1", "--plot-traits=0"], cwd=tmp_path)
    found = summary(out)
    assert found["covariates"] == ["pc", "batch", column]
    assert set(map(digest, tables)) <= set(found["checksums"].values())

    def reruns():
        keys = {"covariates": [tables[0], column, tables[1]], "categories": "batch"}
        return "read_inputs" in jobs(run(out, "--dry-run", plot_traits=0, **files, **keys))

    assert not reruns()
    save(facts[["batch"]] // 2, tables[1], "id")
    os.utime(tables[1], (0, 0))
    assert reruns()
