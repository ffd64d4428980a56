"""Processor time over that of another checkout, taken in turn on one thread.

python benchmarks/against_release.py CHECKOUT [--rounds N] [STUDY ...]

The ratio is of the least times, since a shared machine only ever adds; the range is of the rounds.
Both sides must have compiled their kernels, so the first round is not counted if it compiles.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import DATA, MICE, RESULTS, ROOT, YEAST, machine, mice, record
from hlc import HLC, write_hlc_study

CALLS, DOSAGES = DATA / "human" / "calls", DATA / "human" / "dosages"
_CIS = ["--scope", "cis", "--min-maf", "0.05"]
_CALLS = [CALLS / "genotypes.chr22.vcf.gz", CALLS / "genes.50percent.chr22.bed.gz", *_CIS]
_CALLS += ["--covariates", CALLS / "genes.covariates.pc50.txt.gz"]
_DOSAGES = [DOSAGES / "genotypes.vcf.gz", DOSAGES / "phenotypes.bed.gz", *_CIS]
_DOSAGES += ["--covariates", DOSAGES / "covariates.txt.gz"]
_MICE_TRAITS = RESULTS / "mice.tsv"
_TRANS = RESULTS / "trans"  # the study of trans.py
_TRANS_KEYS = ["--covariates", _TRANS / "covariates.tsv", "--scope", "trans", "--min-maf", "0.05"]
WHOLE_RUNS = {
    "yeast": [
        YEAST / "genotypes.tsv",
        YEAST / "expression.tsv.gz",
        "--markers",
        YEAST / "markers.tsv",
    ],
    "calls": [*_CALLS, "--transform", "rank_normal"],
    "raw calls": _CALLS,
    "dosages": [*_DOSAGES, "--transform", "rank_normal"],
    "raw dosages": _DOSAGES,
    "mice": [f"{MICE}.bed", _MICE_TRAITS, "--kinship", "overall"],
    "trans": [HLC, _TRANS / "expression.bed.gz", *_TRANS_KEYS],
    "recla": [DATA / "multiparent" / "recla.zip", "--kinship", "loco"],
}
# Yeast's profiles, from Python: how many traits, and the keywords.
FUNCTIONS = {
    "defaults": (1500, ""),
    "ranks": (6216, "transform='rank_normal', flips=0"),
    "covariates": (1000, "covariates=numbers"),
    "strata": (1000, "strata=numbers[0] > 0"),
    "kinship": (150, "kinship='overall'"),
}
_CALL = """
import time, numpy, pandas, geoperm
genotypes, traits = (pandas.read_table(file, index_col=0) for file in {files})
numbers = pandas.DataFrame(numpy.random.default_rng(0).normal(size=(112, 5)), genotypes.columns)
times = []
for count in (50, {count}, {count}, {count}):
    start = time.process_time()
    geoperm.permutation_test(genotypes, traits[:count], {keywords})
    times.append(time.process_time() - start)
print(min(times[1:]))
"""


def processor_seconds(checkout: Path, study: str) -> float | None:
    """None if kernels were compiled meanwhile."""
    env = os.environ | {"PYTHONPATH": str(checkout / "src"), "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        if study in FUNCTIONS:
            files = [str(YEAST / name) for name in ("reference_profiles.tsv", "expression.tsv.gz")]
            count, keywords = FUNCTIONS[study]
            words = ["-c", _CALL.format(files=files, count=count, keywords=keywords)]
        else:
            words = ["-m", "geoperm", "scan", *WHOLE_RUNS[study], "--cores", "1", "--out", folder]
        before = sum(os.times()[2:4])  # of the children, in user and system time
        done = subprocess.run([sys.executable, *words], env=env, check=True, capture_output=True)
        used = sum(os.times()[2:4]) - before
    if b"Compiling" in done.stderr + done.stdout:
        return None
    return float(done.stdout) if study in FUNCTIONS else used


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare this checkout's speed with another's.")
    parser.add_argument("release", type=Path)
    parser.add_argument("studies", nargs="*", default=[*FUNCTIONS, *WHOLE_RUNS])
    parser.add_argument("--rounds", type=int, default=3)
    given, figures = parser.parse_intermixed_args(), {}
    print(machine())
    if "mice" in given.studies:
        RESULTS.mkdir(exist_ok=True)
        mice(1500)[1].rename("t{}".format).to_csv(_MICE_TRAITS, sep="\t", float_format="%.4f")
    if "trans" in given.studies:
        _TRANS.mkdir(parents=True, exist_ok=True)
        write_hlc_study(_TRANS, 3000)
    for study in given.studies:
        times: list[list[float]] = []
        while len(times) < given.rounds:
            ours, theirs = (
                processor_seconds(own, study) for own in (ROOT, given.release.resolve())
            )
            if ours and theirs:
                times.append([ours, theirs])
        ours, theirs = np.min(times, axis=0)
        figures[study] = ours / theirs
        low, high = np.quantile(np.divide(*np.transpose(times)), [0, 1])
        ratio = f"{figures[study]:5.2f} ({low:.2f}-{high:.2f})"
        print(f"{study:<12}{ratio}  {ours:.2f} s / {theirs:.2f} s", flush=True)
    record("against_release", figures)


if __name__ == "__main__":
    main()
