"""Read and clean a whole human genome, as far as profiles.tsv.

python benchmarks/whole_genome.py [--release CHECKOUT]

The genotypes are HLC, from Debian's gemma-doc: 427 people at 358,499 markers. The targets are 1 GB
for every job, and a tenth of the processor time of a163d3a, which needs 8 GB.
"""

import argparse
import filecmp
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, Usage, job_usage, record
from hlc import HLC, hlc_samples

TRAITS = 5
TABLES = [f"results/genotypes/{name}.tsv" for name in ("profiles", "members", "dropped")]


def write_traits(path: Path) -> None:
    samples = hlc_samples()
    values = np.random.default_rng(0).normal(size=(TRAITS, len(samples))).round(4)
    table = pd.DataFrame(values, [f"trait{k}" for k in range(TRAITS)], samples)
    table.to_csv(path, sep="\t", index_label="trait")


def measure(checkout: Path, folder: Path, traits: Path) -> dict[str, Usage]:
    words = [sys.executable, "-m", "snakemake", *TABLES, "--cores", "1", "--directory", folder]
    words += ["--snakefile", checkout / "Snakefile"]
    words += ["--config", f"genotypes={HLC}", f"traits={traits}"]
    env = os.environ | {"PYTHONPATH": str(checkout / "src"), "OMP_NUM_THREADS": "1"}
    subprocess.run(words, env=env, check=True, capture_output=True)
    usage = job_usage(folder)
    print(checkout)
    for rule, own in usage.items():
        print(f"    {rule:<20}{own.seconds:7.1f} s{own.peak_mb:7.0f} MB")
    print(f"    {'in all':<20}{total(usage):7.1f} s")
    return usage


def total(usage: dict[str, Usage]) -> float:
    return sum(own.seconds for own in usage.values())


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the reading and cleaning of a genome.")
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    release = parser.parse_args().release
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_traits(traits := folder / "traits.tsv")
        ours = measure(ROOT, folder / "ours", traits)
        figures = {"seconds": total(ours), "peak_mb": max(own.peak_mb for own in ours.values())}
        if release:
            theirs = measure(release.resolve(), folder / "theirs", traits)
            same = filecmp.cmpfiles(folder / "ours", folder / "theirs", TABLES, shallow=False)[0]
            figures |= {"ratio": total(ours) / total(theirs), "same_tables": same == TABLES}
            print(f"{figures['ratio']:.3f} of the release's time; {len(same)} of 3 tables the same")
    record("whole_genome", figures)


if __name__ == "__main__":
    main()
