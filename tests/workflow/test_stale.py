"""A result follows the content and the roles of its inputs, whatever their dates say."""

import hashlib
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from format_writers import WRITERS
from hypothesis import given
from hypothesis import strategies as st
from running import TABLE, command, digest, finish, jobs, read, run, small_cross, write_small_cross

from geoperm.base.digests import REMEMBERED_IN, file_digest

QUICK = {"flips": 0, "precision": 0.5}
LONG_AGO = 10**9


def rewrite(path, text):
    """As `rsync -a --inplace` or unpacking leaves a file: the same one, with an old date."""
    Path(path).write_text(text)
    os.utime(path, (LONG_AGO, LONG_AGO))


def swap_names(path, one="gene1", other="gene2", end="\t"):
    """The size stays as it was."""
    text = Path(path).read_text()
    assert one + end in text and other + end in text
    text = text.replace(one + end, "\0").replace(other + end, one + end)
    rewrite(path, text.replace("\0", other + end))


def lods(folder):
    return read(folder).set_index("trait")["lod"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A finished study with relative paths, so that a copy of it is one too."""
    folder = tmp_path_factory.mktemp("stale")
    config = {key: Path(path).name for key, path in write_small_cross(folder).items()}
    samples = pd.Index(small_cross()[2].columns, name="id")
    for key, levels in {"covariates": np.arange(60) % 2, "strata": np.arange(60) // 20}.items():
        config[key] = f"{levels.max() + 1} levels.tsv"
        pd.DataFrame({"level": levels}, samples).to_csv(folder / config[key], sep="\t")
    for name in config.values():
        os.utime(folder / name, (LONG_AGO, LONG_AGO))
    run(folder, TABLE, "all_pairs", **config | QUICK)
    return folder, config | QUICK


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "study"), original[1]


def test_a_file_with_the_same_size_and_date_is_not_taken_for_the_same(study):
    folder, config = study
    before = lods(folder)
    assert not jobs(run(folder, TABLE, "--dry-run", **config))
    swap_names(folder / "t.tsv")
    assert "read_inputs" in jobs(run(folder, TABLE, "--dry-run", **config))
    run(folder, TABLE, **config)
    after = lods(folder)
    assert before["gene1"] != before["gene2"]
    assert list(after[["gene1", "gene2"]]) == list(before[["gene2", "gene1"]])
    assert not (folder / "results/all_pairs").exists()
    assert (folder / "results/outdated/all_pairs/1.parquet").exists()


def test_a_check_that_fails_leaves_no_old_table_looking_current(study):
    folder, config = study
    traits = (folder / "t.tsv").read_text()
    rewrite(folder / "t.tsv", "")
    run(folder, "check", ok=False, **config)
    rewrite(folder / "t.tsv", traits)
    swap_names(folder / "t.tsv")
    assert "permute_traits" in jobs(run(folder, TABLE, "--dry-run", **config))


def test_the_command_sees_covariates_and_strata_trade_roles(study, tmp_path):
    folder, config = study
    before = digest(folder / TABLE)
    traded = config | {"covariates": config["strata"], "strata": config["covariates"]}
    # A site's profile that asks Snakemake to go by dates alone has no say.
    (tmp_path / "config.yaml").write_text("rerun-triggers: mtime\ncores: 2")
    flags = [f"--{key}={value}" for key, value in traded.items()]
    finish([sys.executable, "-m", "geoperm", "scan", *flags, "--profile", tmp_path], cwd=folder)
    fresh = tmp_path / "fresh"
    shutil.copytree(folder, fresh, ignore=shutil.ignore_patterns("results", ".snakemake"))
    run(fresh, TABLE, **traded)
    assert digest(folder / TABLE) == digest(fresh / TABLE) != before


def test_results_that_lost_their_records_or_were_swapped_are_made_anew(study):
    folder, config = study
    shutil.copytree(folder / "results", folder / "backup")
    swap_names(folder / "t.tsv")
    run(folder, TABLE, **config)
    shutil.rmtree(folder / "results")
    (folder / "backup").rename(folder / "results")
    assert "read_inputs" in jobs(run(folder, TABLE, "--dry-run", **config))
    shutil.rmtree(folder / ".snakemake")
    (folder / "results/work/last-run").unlink()  # as an earlier release left it
    assert "read_inputs" in jobs(run(folder, TABLE, "--dry-run", **config))


@pytest.mark.parametrize(
    ("writer", "companions"),
    [("plink", ["cross.fam", "k.rel.id"]), ("qtl2_yaml", ["*pheno*"])],
)
def test_a_companion_file_is_followed_too(tmp_path, writer, companions):
    genotypes, markers, traits = small_cross()
    config = WRITERS[writer](tmp_path, genotypes, markers, traits)
    np.savetxt(tmp_path / "k.rel", np.eye(60), delimiter="\t")
    (tmp_path / "k.rel.id").write_text("".join(f"{name}\n" for name in traits.columns))
    config["kinship"], target = tmp_path / "k.rel", "results/work/inputs.json"
    run(tmp_path, target, **config)
    for pattern in companions:
        (path,) = tmp_path.glob(pattern)
        text = path.read_text()
        rewrite(path, text + "\n")
        assert "read_inputs" in jobs(run(tmp_path, target, "--dry-run", **config)), pattern
        rewrite(path, text)
    assert not jobs(run(tmp_path, target, "--dry-run", **config))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the bytes read")
def test_a_rerun_with_nothing_changed_does_not_read_a_large_file_again(tmp_path):
    """The kinship is sparse on the disk. A dry run plans as a real one does."""
    config, size = write_small_cross(tmp_path) | {"kinship": tmp_path / "k.tsv"}, 200_000_000
    with config["kinship"].open("wb") as stream:
        stream.truncate(size)
    counting = (
        "import atexit, sys; from snakemake.cli import main; "
        "atexit.register(lambda: print(open('/proc/self/io').readline())); main(sys.argv[1:])"
    )
    words = [sys.executable, "-c", counting, *command(tmp_path, TABLE, "-n", **config)[3:]]
    first, second = (int(finish(words).rpartition("rchar:")[2]) for _ in "12")
    assert first > size > 2 * second


@given(st.lists(st.binary(min_size=1, max_size=1), min_size=2, max_size=4), st.booleans())
def test_a_remembered_digest_is_always_that_of_the_content(tmp_path_factory, contents, is_moved):
    folder = tmp_path_factory.mktemp("digests")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(REMEMBERED_IN, str(folder / "remembered"))
        for content in contents:
            path = folder / ("new" if is_moved else "file")
            path.write_bytes(content)
            os.utime(path, (LONG_AGO, LONG_AGO))
            path = path.replace(folder / "file")
            assert file_digest(path) == file_digest(path) == hashlib.sha256(content).hexdigest()
