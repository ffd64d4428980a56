"""Time `read_inputs` against `pandas.read_csv` on a large table of traits.

python benchmarks/reading.py [--traits 50000] [--samples 1000]

The targets, for the whole of `read_inputs`, are 1.5 times pandas' time and 2 GB.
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


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the reading of a large table of traits.")
    parser.add_argument("--traits", type=int, default=50_000)
    parser.add_argument("--samples", type=int, default=1000)
    size = parser.parse_args()
    readers = {"pandas.read_csv": read_with_pandas, "read_inputs": read_inputs}
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in readers}
    with tempfile.TemporaryDirectory() as folder:
        paths = write_inputs(Path(folder), size.traits, size.samples)
        megabytes = paths["traits"].stat().st_size / 1e6
        print(f"{size.traits:,} traits x {size.samples:,} samples, {megabytes:.0f} MB")
        for name in REPEATS * list(readers):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                runs[name].append(process.submit(measure, readers[name], paths).result())
    medians = {name: np.median(measures, axis=0) for name, measures in runs.items()}
    for name, (seconds, memory) in medians.items():
        print(f"{name:<16}{seconds:6.1f} s{memory:7.2f} GB")
    ratio = medians["read_inputs"][0] / medians["pandas.read_csv"][0]
    print(f"read_inputs takes {ratio:.2f} times as long (medians of {REPEATS} runs)")


if __name__ == "__main__":
    main()
