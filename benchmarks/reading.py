"""Time `read_inputs`: against `pandas.read_csv` on a large table of traits, and as a cohort grows.

python benchmarks/reading.py [--traits 50000] [--samples 1000] [--people 3000]

The targets, for the whole of `read_inputs`, are 1.5 times pandas' time and 2 GB; and that ten times
as many people take no more than about ten times as long.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.kernels.decimals import parse_decimals
from geoperm.read.inputs import read_inputs

REPEATS = 3
MARKERS = 1000
COHORT_MARKERS = 300
DISTINCT_ROWS = 500  # formatting numbers takes longer than reading them, so rows are reused


def write_inputs(folder: Path, traits: int, samples: int) -> dict[str, Path]:
    """The samples of the traits are in another order than those of the genotypes."""
    rng = np.random.default_rng(0)
    paths = {key: folder / f"{key}.tsv" for key in ("genotypes", "markers", "traits")}
    names = [f"s{i}" for i in range(samples)]
    markers = pd.Index([f"m{i}" for i in range(MARKERS)], name="marker")
    calls = np.cumsum(rng.random((MARKERS, samples)) < 0.1, axis=0) % 2
    pd.DataFrame(calls, markers, names).to_csv(paths["genotypes"], sep="\t")
    pd.DataFrame({"chrom": 1, "pos": range(MARKERS)}, markers).to_csv(paths["markers"], sep="\t")
    values = rng.normal(size=(DISTINCT_ROWS, samples))
    rows = ["\t".join(f"{value:.6f}" for value in row) for row in values]
    with paths["traits"].open("w") as stream:
        print("trait", *rng.permutation(names), sep="\t", file=stream)
        stream.writelines(f"t{i}\t{rows[i % DISTINCT_ROWS]}\n" for i in range(traits))
    return paths


def write_cohort(folder: Path, people: int) -> dict[str, Path]:
    """A VCF of unrelated people, and one trait."""
    rng, names = np.random.default_rng(0), [f"p{i}" for i in range(people)]
    paths = {"genotypes": folder / f"{people}.vcf", "traits": folder / f"{people}.tsv"}
    trait = pd.DataFrame(rng.normal(size=(1, people)), ["y"], names)
    trait.to_csv(paths["traits"], sep="\t", index_label="trait")
    with paths["genotypes"].open("w") as stream:
        print("##fileformat=VCFv4.2", file=stream)
        headings = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"
        print(*headings.split(), *names, sep="\t", file=stream)
        for k, frequency in enumerate(rng.uniform(0.05, 0.5, COHORT_MARKERS)):
            calls = np.array(["0/0", "0/1", "1/1"])[rng.binomial(2, frequency, people)]
            print(f"1\t{k + 1}\tm{k}\tA\tG\t.\t.\t.\tGT", "\t".join(calls), sep="\t", file=stream)
    return paths


def read_with_pandas(paths: dict[str, Path]) -> pd.DataFrame:
    return pd.read_csv(paths["traits"], sep="\t", index_col=0)


def measure(read: Callable[..., object], paths: dict[str, Path]) -> tuple[float, float]:
    """Seconds, and the peak memory of the process in GB."""
    parse_decimals(np.frombuffer(b"1\t", np.uint8), np.empty(1))  # loading it is part of importing
    start = time.perf_counter()
    read(paths)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024  # bytes
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def compare(cases: dict[str, tuple[Callable[..., object], dict[str, Path]]]) -> float:
    """Print each of two cases' medians, and return the second's time over the first's."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in cases}
    for name in REPEATS * list(cases):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            runs[name].append(process.submit(measure, *cases[name]).result())
    medians = {name: np.median(measures, axis=0) for name, measures in runs.items()}
    for name, (seconds, memory) in medians.items():
        print(f"{name:<16}{seconds:6.1f} s{memory:7.2f} GB")
    first, second = medians.values()
    return second[0] / first[0]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the reading of many traits or people.")
    parser.add_argument("--traits", type=int, default=50_000)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--people", type=int, default=3000, help="in the smaller cohort")
    size = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = write_inputs(Path(folder), size.traits, size.samples)
        megabytes = paths["traits"].stat().st_size / 1e6
        print(f"{size.traits:,} traits x {size.samples:,} samples, {megabytes:.0f} MB")
        ratio = compare(
            {"pandas.read_csv": (read_with_pandas, paths), "read_inputs": (read_inputs, paths)}
        )
        print(f"read_inputs takes {ratio:.2f} times as long (medians of {REPEATS} runs)")

        print(f"\n{COHORT_MARKERS} markers")
        cohorts = {n: write_cohort(Path(folder), n) for n in (size.people, 10 * size.people)}
        ratio = compare({f"{n:,} people": (read_inputs, files) for n, files in cohorts.items()})
        print(f"Ten times as many people take {ratio:.1f} times as long")


if __name__ == "__main__":
    main()
