"""Machines and command lines that are less than ideal."""

import os
import resource
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from running import finish, run, write_small_cross

from geoperm.base.errors import InputError
from geoperm.base.files import atomic
from geoperm.base.saved import save
from geoperm.summarise.parquet import ALL_PAIRS, pair_writer, write_by_chromosome
from geoperm.workflow.arguments import refuse_repeated_config


@pytest.fixture
def limit():
    before = {}

    def lower(kind, value):
        before[kind] = resource.getrlimit(kind)
        resource.setrlimit(kind, (value, before[kind][1]))

    yield lower
    for kind, limits in before.items():
        resource.setrlimit(kind, limits)


def pairs(chroms):
    table = pd.DataFrame({"chrom": chroms, "effect": np.random.default_rng(0).random(len(chroms))})
    return pa.Table.from_pandas(table.reindex(columns=ALL_PAIRS.names), ALL_PAIRS, False)


def test_pairs_are_split_over_more_scaffolds_than_files_may_be_open(tmp_path, limit):
    names = [None, "a/b", *(f"scaffold_{number}" for number in range(600))]
    table = pairs(np.random.default_rng(1).choice(names, 9000))
    limit(resource.RLIMIT_NOFILE, 200)
    write_by_chromosome([table[:4000], table[:0], table[4000:]], tmp_path)
    expected = table.to_pandas().fillna({"chrom": "unmapped"}).groupby("chrom")["effect"]
    assert len(list(tmp_path.iterdir())) == len(expected) == 602
    for name, effects in expected:
        found = pd.read_parquet(
            tmp_path / f"{name.replace('/', '%2F')}.parquet", columns=["effect"]
        )
        assert found["effect"].tolist() == effects.tolist()


def save_array(path):
    with atomic(path) as partial:
        np.save(partial, np.zeros(10**6))


def save_pairs(path):
    with pair_writer(path, ALL_PAIRS) as writer:
        writer.write(pairs(["1"] * 300_000))


@pytest.mark.parametrize(
    "write", [save_array, save_pairs, lambda path: save(np.zeros(10**6), path)]
)
def test_a_write_that_runs_out_of_room_names_its_file(tmp_path, limit, write):
    limit(resource.RLIMIT_FSIZE, 2 * 10**6)
    with pytest.raises(OSError, match=f"'{tmp_path}/large.npy'"):
        write(tmp_path / "large.npy")
    assert not list(tmp_path.iterdir())


def test_the_command_needs_no_home_folder(tmp_path):
    """Nobody can make a folder within a file, not even root."""
    config = write_small_cross(tmp_path)
    home = {"HOME": f"{os.devnull}/home", "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": ""}
    words = [sys.executable, "-m", "geoperm", "check", config["genotypes"], config["traits"]]
    assert "60 matched" in finish(words, env=home, cwd=tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        "--config a=1 --config b=2",
        "-C a=1 -C b=2",
        "--config=a=1 -c1 -Cb=2",
        "--config a=1 -nC b=2",
        "--configfile a.yaml --configfiles b.yaml",
        "--configfile=a.yaml --configfile b.yaml",
    ],
)
def test_a_second_config_is_refused_in_any_spelling(line):
    refuse_repeated_config(
        ["-c1", "--configfile", "a.yaml", "b.yaml", "-C", "a=1", "b=2", "-sCross.smk", "--", "-Cx"]
    )
    with pytest.raises(InputError, match="keeps only the last"):
        refuse_repeated_config(line.split())


def test_settings_that_snakemake_would_drop_do_not_start_the_simulated_cross(tmp_path):
    assert "only the last" in run(tmp_path, "-C", "genotypes=g.tsv", "-C", "fdr=0.1", ok=False)
    assert not (tmp_path / "results").exists()
