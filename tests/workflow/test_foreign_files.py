"""Which files in an output folder are geoperm's, and what a run does about the others."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import released
from planting import SCAN, plant, snapshot, state_of
from running import TABLE, digest, finish, jobs, read, run, write_small_cross

from geoperm.base.errors import InputError
from geoperm.base.files import WITNESSES, atomic, write_text
from geoperm.cli.init import init
from geoperm.workflow.results.clearing import Clearing, RunPlan
from geoperm.workflow.results.folder import Folder
from geoperm.workflow.results.record import Journal

QUICK = {"flips": 0, "precision": 0.5}


@pytest.fixture
def results(tmp_path):
    """As a job left it, before any run had merged its journal."""
    root = tmp_path / "results"
    WITNESSES.append(Journal(root, Folder(root).private))
    try:
        for name in ("eqtl.tsv", "kinship.tsv", "all_pairs/1.parquet", "work/traits.npz"):
            write_text(f"geoperm's {name}", root / name)
        yield root
    finally:
        WITNESSES.clear()


def clear(root, *writes, keeps=(), inputs=()):
    WITNESSES.clear()
    folder = Folder(root)
    clearing = Clearing(folder, folder, RunPlan(set(writes), set(keeps), list(inputs)))
    clearing.check()
    clearing.carry_out()


def files_in(root):
    return {name for name, state in snapshot(root).items() if state and ".geoperm" not in name}


def edit_in_place(path):
    """The size and the date stay."""
    status = path.stat()
    path.write_text(path.read_text().upper())
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def link_to_a_copy(path):
    path.symlink_to(path.rename(path.parent.parent / "copy"))


@pytest.mark.parametrize(
    ("name", "spoil", "written"),
    [
        ("eqtl.tsv", edit_in_place, "eqtl.tsv"),
        ("work/traits.npz", edit_in_place, "work/traits.npz"),
        ("eqtl.tsv", link_to_a_copy, "eqtl.tsv"),
        ("loci.tsv", lambda path: path.symlink_to("nowhere"), "loci.tsv"),
        ("loci.tsv", Path.mkdir, "loci.tsv"),
        ("figures", plant, "figures/pvalues.png"),
        ("figures/traits", plant, "figures/traits"),
        ("all_pairs/2.parquet", plant, "all_pairs"),
        ("outdated/eqtl.tsv", plant, "eqtl.tsv"),
        ("outdated", plant, "eqtl.tsv"),
        ("logs/check.log", plant, "logs/check.log"),
    ],
)
def test_what_is_in_the_way_is_named_and_nothing_changes(results, name, spoil, written):
    spoil(results / name)
    before = snapshot(results)
    with pytest.raises(InputError, match=f"results/{name} is in the way"):
        clear(results, written, "kinship.tsv")
    assert snapshot(results) == before


def test_only_geoperms_unchanged_files_make_way(results):
    edit_in_place(results / "kinship.tsv")
    for name in ("all_pairs/notes.txt", "outdated/all_pairs/old.parquet", "work/.partial-1-x"):
        plant(results / name)
    clear(results, "eqtl.tsv")
    assert files_in(results) == {
        *["kinship.tsv", "all_pairs/notes.txt", "outdated/all_pairs/old.parquet"],
        *["work/.partial-1-x", "outdated/eqtl.tsv", "outdated/all_pairs/1.parquet"],
    }


def test_a_killed_jobs_half_written_file_is_cleared_away(results):
    writing = atomic(results / "loci.tsv")
    writing.__enter__().write_text("half")
    clear(results, keeps=["eqtl.tsv", "kinship.tsv", "all_pairs", "work/traits.npz"])
    assert files_in(results) == {
        "eqtl.tsv",
        "kinship.tsv",
        "all_pairs/1.parquet",
        "work/traits.npz",
    }


def test_a_file_that_appears_during_a_run_is_not_overwritten(results):
    before = state_of(plant(results / "loci.tsv"))
    Folder(results).remove_ours("loci.tsv")
    with pytest.raises(InputError, match=r"loci\.tsv is in the way"):
        write_text("loci", results / "loci.tsv")
    assert state_of(results / "loci.tsv") == before


@pytest.mark.parametrize("path", ["results/kinship.tsv", "link.tsv", "linked/kinship.tsv"])
def test_a_result_that_is_an_input_stays_for_good(results, tmp_path, path):
    (tmp_path / "link.tsv").symlink_to(results / "kinship.tsv")
    (tmp_path / "linked").symlink_to(results)
    with pytest.raises(InputError, match=f"The input .*{path} is where"):
        clear(results, "kinship.tsv", inputs=[tmp_path / path])
    clear(results, "eqtl.tsv", inputs=[tmp_path / path])
    clear(results, "eqtl.tsv")
    assert (tmp_path / path).read_text() == "geoperm's kinship.tsv"


def test_a_hard_link_elsewhere_outlives_the_result(results, tmp_path):
    (tmp_path / "k.tsv").hardlink_to(results / "kinship.tsv")
    clear(results, "kinship.tsv", inputs=[tmp_path / "k.tsv"])
    assert (tmp_path / "k.tsv").read_text() == "geoperm's kinship.tsv"


@pytest.mark.parametrize("name", ["study", "genome", "groups", "cis"])
@pytest.mark.parametrize("copying", ["whole", "without .snakemake", "without dates"])
def test_a_released_folder_is_geoperms_but_for_the_users_files(tmp_path, name, copying):
    root = released.unpack(tmp_path / "old", name) / "results"
    if copying == "without .snakemake":
        shutil.rmtree(root.parent / ".snakemake")
    elif copying == "without dates":
        root = shutil.copytree(root.parent, tmp_path / "new", copy_function=shutil.copy) / "results"
    theirs = files_in(root) - {"work/lock"}
    mine = "figures/traits/07_mine.png kinship.tsv logs/check.log work/mine.pkl work/stream.pkl "
    mine += "all_pairs/1.parquet outdated/eqtl.tsv plots/gene2.png report.html simulated/traits.tsv"
    for file in mine.split():
        plant(root / file)
    theirs -= set(mine.split())
    if copying != "without dates":
        with (root / "loci.tsv").open("a") as stream:
            stream.write("my remark\n")
        theirs.remove("loci.tsv")
    assert set(filter(Folder(root, root.parent).is_ours, files_in(root))) == theirs


def test_a_users_files_under_geoperms_names_are_not_adopted(tmp_path):
    plant(tmp_path / "results/eqtl.tsv", b"trait\tn\tmarker\tchrom\n")
    plant(tmp_path / "results/summary.json", b"{}")
    assert Folder(tmp_path / "results", tmp_path).record.fingerprints == {}


def test_init_does_not_write_through_a_link(tmp_path):
    (tmp_path / "config.yaml").symlink_to(tmp_path / "unmounted.yaml")
    init([str(tmp_path)])
    assert not (tmp_path / "unmounted.yaml").exists()


@pytest.mark.parametrize("name", ["results", "results/summary.json"])
def test_a_first_scan_that_is_stopped_adds_nothing_to_results(tmp_path, name):
    plant(tmp_path / name)
    before = snapshot(tmp_path)
    printed = finish([*SCAN, "--dataset=simulated"], ok=False, cwd=tmp_path)
    assert f"{tmp_path / name} is in the way" in printed
    assert {k: v for k, v in snapshot(tmp_path).items() if ".snakemake" not in k} == before


def test_snakemake_keeps_an_input_and_a_users_file_in_a_linked_folder(tmp_path):
    config, folder = write_small_cross(tmp_path) | QUICK, tmp_path / "run"
    notes = plant(tmp_path / "big disk/all_pairs/notes.txt")
    folder.mkdir()
    (folder / "results").symlink_to(tmp_path / "big disk")
    run(folder, TABLE, "all_pairs", kinship="overall", **config)
    before = snapshot(notes.parents[1])
    printed = run(folder, TABLE, ok=False, kinship="results/kinship.tsv", **config)
    assert "Move the file out of results/" in printed
    assert snapshot(notes.parents[1]) == before

    # Nominal results outlast a new FDR. Remade under a new transform, they outdate the table.
    run(folder, TABLE, kinship="overall", fdr=0.5, **config)
    assert state_of(notes.with_name("1.parquet")) == before["all_pairs/1.parquet"]
    config |= {"kinship": "overall", "transform": "rank_normal"}
    run(folder, "all_pairs", **config)
    assert not (folder / TABLE).exists()
    run(folder, "all_pairs", "--delete-all-output", **config)
    assert files_in(notes.parent) == {"notes.txt"}


def test_simulated_files_that_are_named_as_inputs_are_not_made_again(tmp_path):
    run(tmp_path, "results/simulated/traits.tsv", dataset="simulated")
    files = {key: f"results/simulated/{key}.tsv" for key in ("genotypes", "markers", "traits")}
    before = snapshot(tmp_path / "results/simulated")
    run(tmp_path, "results/genotypes/dropped.tsv", seed=5, **files)
    assert snapshot(tmp_path / "results/simulated") == before


HOST = """
module geoperm:
    snakefile: {snakefile!r}
    config: {config!r}
    prefix: "eqtl"

use rule * from geoperm as geoperm_*

rule mine:
    default_target: True
    input: "eqtl/results/eqtl.tsv", lambda wildcards: "eqtl/results/pairs.parquet"
    output: "eqtl/results/mine.txt"
    shell: "cut -f 1 {{input[0]}} > {{output}}"
"""


def test_a_host_that_asks_for_pairs_gets_their_thresholds_and_keeps_its_files(tmp_path):
    snakefile = finish([sys.executable, "-m", "geoperm", "snakefile"]).strip()
    config = {key: str(path) for key, path in write_small_cross(tmp_path).items()} | QUICK
    (tmp_path / "Snakefile").write_text(HOST.format(snakefile=snakefile, config=config))
    words = [sys.executable, "-m", "snakemake", "--cores", "1", "--scheduler", "greedy"]
    mine = plant(tmp_path / "eqtl/results/kinship.tsv")
    assert f"{mine} is in the way" in finish(words, ok=False, cwd=tmp_path)
    mine.unlink()
    finish(words, cwd=tmp_path)
    table = read(tmp_path / "eqtl")
    assert table["significant"].any()
    assert table["p_nominal_threshold"].notna().equals(table["significant"])
    assert not jobs(finish([*words, "--dry-run"], cwd=tmp_path))


def test_pairs_that_are_asked_for_alone_bring_the_table(tmp_path):
    run(tmp_path, "results/pairs.parquet", **write_small_cross(tmp_path) | QUICK)
    assert read(tmp_path)["p_nominal_threshold"].notna().any()


def test_a_users_file_in_a_storage_stops_the_run(tmp_path, need):
    need(shutil.which("rsync"), "rsync is not installed")
    mine = plant(tmp_path / "bucket/results/kinship.tsv")
    before = digest(mine)
    options = ["--default-storage-provider", "fs", "--default-storage-prefix", tmp_path / "bucket"]
    printed = run(tmp_path, "results/kinship.tsv", *options, ok=False, dataset="simulated")
    assert f"{mine} is in the way" in printed
    assert digest(mine) == before
