"""The data and the baseline that the benchmarks share."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
from bed_reader import open_bed
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_info

from geoperm import permutation_test
from geoperm.data.simulate import simulate_cross
from geoperm.geometric.coverage import _new_part

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks" / "results"
DATA = ROOT.parent / "shared" / "data"
YEAST = DATA / "yeast"
MICE = DATA / "mouse" / "mouse_hs1940"
BASELINE_PERMUTATIONS = 10_000
ROUNDS = 5
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
FIGURES: dict[str, dict[str, object]] = {}

Work = tuple[Callable[[], object], float]  # a call, and the units of work in it


def yeast() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Complete profiles and traits; without the yeast files, a simulated cross of their size."""
    if not YEAST.is_dir():
        print(f"{YEAST} is absent, so a simulated cross of the same size stands in for yeast.")
        cross = simulate_cross(
            samples=112, markers=1149, traits=6216, chromosomes=64, effects=(0.5, 3)
        )
        return cross.genotypes, cross.traits
    profiles = pd.read_csv(YEAST / "reference_profiles.tsv", sep="\t", index_col=0)
    traits = pd.read_csv(YEAST / "expression.tsv.gz", sep="\t", index_col=0)
    return profiles, traits[profiles.columns]


def mice(count: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """All calls; heritable traits of 250 mice in large families, a quarter of them with a locus;
    and the markers' chromosomes."""
    with open_bed(f"{MICE}.bed") as bed:
        calls = pd.DataFrame(bed.read().T, columns=bed.iid)
        chrom, family = pd.Series(bed.chromosome), pd.Series(bed.father, bed.iid) + " " + bed.mother
    calls = calls.T.fillna(calls.mean(axis=1)).T.astype(np.float32)
    family = family[family != "0 0"].sort_values()
    largest = family.groupby(family).transform("size").sort_values(ascending=False, kind="stable")
    some, rng = calls[largest.index[:250]], np.random.default_rng(0)
    background = rng.normal(size=(count, len(some))) @ some.to_numpy()
    traits = background / background.std(axis=1, keepdims=True) + rng.normal(size=(count, 250))
    traits[::4] += some.to_numpy()[rng.integers(len(some), size=len(traits[::4]))]
    return calls, pd.DataFrame(traits, columns=some.columns), chrom


def processor_seconds(words: list[str | Path], folder: Path) -> float:
    """Of a command and all that it starts, on one thread."""
    before = sum(os.times()[2:4])
    subprocess.run(words, cwd=folder, env=os.environ | ONE_THREAD, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def baseline(genotypes: pd.DataFrame, maxima: bool = True) -> Callable[[], object]:
    """10,000 permutations of one trait as a float32 matrix product, with each one's largest
    statistic. The shuffling is not counted."""
    markers = np.ascontiguousarray(genotypes.to_numpy(dtype=np.float32).T)
    shuffled = np.random.default_rng(0).random((BASELINE_PERMUTATIONS, len(markers)), np.float32)

    def work() -> object:
        sums = shuffled @ markers
        return np.abs(sums, out=sums).max(axis=1) if maxima else sums.size

    return work


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(name: str, target: str, above: Work, below: Work, rounds: int = ROUNDS) -> None:
    """Time two pieces of work in turn, and show the median ratio of their times a unit."""
    times = np.array(
        [[seconds(call) / units for call, units in (above, below)] for _ in range(rounds)]
    )
    low, ratio, high = np.quantile(times[:, 0] / times[:, 1], [0, 0.5, 1])
    a, b = 1000 * np.median(times, axis=0)
    print(f"{name:<52}{ratio:8.2f} ({low:.2f}-{high:.2f})  target {target:<6} {a:.3g} / {b:.3g} ms")
    FIGURES[name] = {"ratio": ratio, "target": target, "ms": [a, b]}


def whole(genotypes: pd.DataFrame, traits: pd.DataFrame, **options: object) -> Work:
    def work() -> object:
        _new_part.cache_clear()  # or later rounds would find part of their work done
        return permutation_test(genotypes, traits, **options)

    return work, len(traits)


def repeated(call: Callable[[], object], times: int) -> Work:
    return lambda: [call() for _ in range(times)], times


def snakemake(folder: Path, *arguments: str, **config: object) -> float:
    words = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", *arguments]
    words += [
        "--directory",
        folder,
        "--config",
        *(f"{key}={value}" for key, value in config.items()),
    ]
    return seconds(partial(subprocess.run, words, check=True, capture_output=True))


class Usage(NamedTuple):
    """Of one rule's jobs."""

    seconds: float  # of processor time, in all
    longest: float
    peak_mb: float


def job_usage(folder: Path) -> dict[str, Usage]:
    """From the logs of a run."""
    rules: dict[str, list[tuple[str, str]]] = {}
    for log in sorted((folder / "results" / "logs").rglob("*.log")):
        used = re.findall(r"Done in ([\d.]+) s .* peak of (\d+) MB", log.read_text())
        rules.setdefault(log.name.split(".")[0], []).extend(used)
    jobs = {rule: np.array(used, dtype=float) for rule, used in rules.items()}
    return {rule: Usage(own[:, 0].sum(), *own.max(axis=0)) for rule, own in jobs.items()}


def machine() -> str:
    blas = next((lib for lib in threadpool_info() if lib["user_api"] == "blas"), {})
    processor = numba.config.CPU_NAME or get_host_cpu_name()
    return f"kernels for {processor}; {blas.get('internal_api')} for {blas.get('architecture')}"


def record(name: str, figures: object) -> None:
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(figures, indent=2) + "\n")
