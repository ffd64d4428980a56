"""After any scans, a user's files are whole, and the results are those of a fresh folder."""

import os
import random
import shutil
from pathlib import Path

import pytest
from format_writers import write_tables
from planting import SCAN, plant, results_in, snapshot, state_of
from running import finish, small_cross

from geoperm.cli.plot import plot

SEEDS = [int(seed) for seed in os.environ.get("GEOPERM_PLANTING_SEEDS", "1").split()]
FOLDERS = (
    ". all_pairs figures figures/traits figures/traits/old genotypes logs logs/shards outdated "
    "outdated/all_pairs outdated/figures/traits paper plots simulated work work/shards/1 yeast"
)
NAMES = "notes.txt my_histogram.png mine.log mine.pkl .DS_Store .partial-1-mine eqtl.tsv.bak"
# Every scan writes these.
IN_THE_WAY = (
    "eqtl.tsv report.html summary.json figures/pvalues.png figures/traits/01_gene2.pdf "
    "logs/write_summary.log"
)
CHANGES = [
    {"transform": "rank_normal"},
    {"min_maf": 0.45},
    {"scope": "cis", "cis_window": 30_000},
    {"scope": "cis", "cis_window": 60_000},
    {"scope": "trans", "trans_distance": 20_000},
    {"kinship": "overall"},
    {"fdr": 0.2},
]


class Study:
    """A user's folder. `planted` has the state of each file that is the user's."""

    def __init__(self, folder, rng):
        self.folder, self.results, self.rng, self.planted = folder, folder / "results", rng, {}
        genotypes, markers, traits = small_cross(traits=5)
        (folder / "made").mkdir(parents=True)
        files = write_tables(folder / "made", genotypes, markers, traits)
        genes = markers.sample(5, random_state=0).set_axis(traits.index)
        files["trait_positions"] = folder / "made/genes.tsv"
        genes[["chrom"]].assign(start=genes["pos"], end=genes["pos"] + 10).to_csv(
            files["trait_positions"], sep="\t"
        )
        self.inputs = {
            key: self.add(self.anywhere(f"my_{key}.tsv"), Path(path).read_bytes())
            for key, path in files.items()
        }
        self.broken = self.add(self.anywhere("cut_short.tsv"), b"trait\ts1\n")

    def anywhere(self, name):
        return self.results / self.rng.choice(FOLDERS.split()) / name

    def add(self, path, content=None):
        self.planted[path] = state_of(plant(path, content))
        return path

    def scatter(self, count):
        for _ in range(count):
            path = self.anywhere(self.rng.choice(NAMES.split()))
            if path in self.planted:
                continue
            if self.rng.random() < 0.7:
                self.add(path, self.rng.randbytes(50))
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            self.rng.choice([path.symlink_to, path.hardlink_to])(self.broken)
            self.planted[path] = state_of(path)

    def scan(self, settings, targets, out=None, ok=True):
        keys = self.inputs | {"flips": 0, "precision": 0.5, "plot_traits": "gene2"} | settings
        flags = [f"--{key}={value}" for key, value in keys.items()]
        printed = finish([*SCAN, *flags, *targets, "--out", out or self.folder], ok)
        assert {path: state_of(path) for path in self.planted} == self.planted
        return printed

    def obstruct(self, settings):
        """Edit or replace a result, see the scan stop, and put the file somewhere safe."""
        path = self.results / self.rng.choice(IN_THE_WAY.split())
        plant(path, (path.read_bytes() if path.exists() else b"") + b"my remark\n")
        before = snapshot(self.results)
        assert f"{path} is in the way" in self.scan(settings | {"seed": 99}, [], ok=False)
        assert snapshot(self.results) == before
        path.unlink()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_planted_byte_is_found_again_and_the_results_are_a_fresh_folders(seed, tmp_path):
    rng = random.Random(seed)
    study = Study(tmp_path / "study", rng)
    study.scatter(25)
    study.scan({"shards": 2}, ["--all-pairs"])
    plot([str(study.folder), "gene3"])
    failures = rng.sample(["none", "input", "obstacle"], 3)
    for failure, settings in zip(failures, rng.sample(CHANGES, 3), strict=True):
        settings = settings | {"shards": rng.choice([1, 2])}
        study.scatter(12)
        if failure == "input":
            assert "no longer hold" in study.scan({"traits": study.broken}, [], ok=False)
            assert not set(results_in(study.folder, study.planted)) & {"eqtl.tsv", "report.html"}
        elif failure == "obstacle":
            study.obstruct(settings)
        study.scan(settings, ["--all-pairs"] if rng.random() < 0.3 else [])

        # What the scan kept without being asked for it must be current too.
        found, fresh = results_in(study.folder, study.planted), tmp_path / "fresh"
        has_all_pairs = any(name.startswith("all_pairs/") for name in found)
        study.scan(settings, ["--all-pairs"] if has_all_pairs else [], fresh)
        if "plots/gene3.png" in found:
            plot([str(fresh), "gene3"])
        assert found == results_in(fresh)
        shutil.rmtree(fresh)
