"""A trans run of 3,000 traits on HLC, from files to report on one thread, in nominal scans.

A nominal scan is the float32 product of all traits with all markers, and its maxima. tensorQTL is
run too if TENSORQTL_PYTHON names an interpreter that has it. Its scan is timed on some of the
traits, and its one null on some of the shuffles, and both are projected.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import ONE_THREAD, job_usage, machine, processor_seconds, record
from hlc import HLC, WITH_A_LOCUS, write_hlc_study
from threadpoolctl import threadpool_limits

from geoperm.analysis.study import Study
from geoperm.workflow.finished import Finished

TRAITS, _MARKERS_AT_ONCE = 3000, 2048
_LEVELS = (0.5, 0.2, 0.05, 0.01)


def nominal_seconds(study: Study) -> float:
    """The markers' reading and standardising are not counted."""
    traits, taken = study.traits.astype(np.float32), 0.0
    best = np.zeros(len(traits), np.float32)
    with threadpool_limits(1):
        for first in range(0, len(study.genotypes), _MARKERS_AT_ONCE):
            rows = np.arange(first, min(first + _MARKERS_AT_ONCE, len(study.genotypes)))
            markers = study.genotypes.read_calls(rows).astype(np.float32)
            start = time.process_time()
            sums = traits @ markers.T
            np.maximum(best, np.abs(sums, out=sums).max(axis=1), out=best)
            taken += time.process_time() - start
    return taken


def tensorqtl_seconds(study: Study, folder: Path) -> float:
    arrays = {"calls": study.genotypes.read().calls, "covariates": study.null.covariates}
    np.savez(folder / "study.npz", traits=study.traits, **arrays)
    script = Path(__file__).with_name("peer_tensorqtl_trans.py")
    words = [os.environ["TENSORQTL_PYTHON"], "-P", script, folder / "study.npz"]
    done = subprocess.run(words, env=os.environ | ONE_THREAD, check=True, capture_output=True)
    return float(done.stdout.split()[-1])


def show_uniformity(eqtl: pd.DataFrame) -> None:
    """Of the traits that have no locus."""
    null = eqtl[eqtl["trait"].str.extract(r"(\d+)")[0].astype(int) < TRAITS * (1 - WITH_A_LOCUS)]
    for kind, p in null.groupby(null["trait"].str.rstrip("0123456789"))["p_perm"]:
        shares = ", ".join(f"{np.mean(p <= level):.1%} below {level}" for level in _LEVELS)
        print(f"{len(p)} null traits, {kind}: {shares}")


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        words = [sys.executable, "-m", "geoperm", "scan", HLC, "expression.bed.gz", "--cores", "1"]
        words += ["--covariates", "covariates.tsv", "--scope", "trans", "--min-maf", "0.05"]
        write_hlc_study(folder := Path(name), TRAITS)
        seconds = {"geoperm": processor_seconds([*words, "--out", "trans"], folder)}
        study, usage = Finished(folder / "trans").study, job_usage(folder / "trans")
        nominal = nominal_seconds(study)
        show_uniformity(pd.read_table(folder / "trans" / "results" / "eqtl.tsv"))
        if os.environ.get("TENSORQTL_PYTHON"):
            seconds["tensorQTL"] = tensorqtl_seconds(study, folder)
    print(", ".join(f"{rule} {own.seconds:.1f}" for rule, own in usage.items()))
    print(f"{len(study.genotypes):,} markers; a nominal scan takes {nominal:.1f} s")
    for tool, taken in seconds.items():
        print(f"{tool:<10}{taken:6.0f} s {taken / nominal:5.1f} nominal scans (target 8, aim 3)")
    print(f"largest job {max(own.peak_mb for own in usage.values()):.0f} MB (target 2,000)")
    record("trans", {tool: taken / nominal for tool, taken in seconds.items()})


if __name__ == "__main__":
    main()
