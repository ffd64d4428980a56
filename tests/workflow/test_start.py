"""The checks at the start of a run are made even where Snakemake skips geoperm's `onstart`."""

import sys

import pytest
from running import ROOT, TABLE, finish

SNAKEFILE = repr(str(ROOT / "workflow" / "Snakefile"))
INCLUDE = f"include: {SNAKEFILE}\n"
HOSTS = {
    "no hooks": (INCLUDE, ["--no-hooks"]),
    "another onstart": (f"{INCLUDE}onstart:\n    pass\n", []),
    "module": (
        f"module geoperm:\n    snakefile: {SNAKEFILE}\n    config: {{}}\nuse rule * from geoperm\n",
        [],
    ),
}


@pytest.mark.parametrize("host", HOSTS)
def test_a_users_file_stops_the_run_before_any_job(tmp_path, host):
    text, options = HOSTS[host]
    (tmp_path / "Snakefile").write_text(text)
    (tmp_path / "results").mkdir()
    (tmp_path / TABLE).write_text("mine")
    words = [sys.executable, "-m", "snakemake", TABLE, *options, "--cores", "1"]
    assert f"{tmp_path / TABLE} is in the way" in finish(words, ok=False, cwd=tmp_path)
    assert list((tmp_path / "results").iterdir()) == [tmp_path / TABLE]
    assert (tmp_path / TABLE).read_text() == "mine"
