"""A gene's interaction scan over its additive scan, on GEUVADIS's dosages, on one thread.

Two in five genes get an interaction, about as many as have an eQTL. tensorQTL's scan, which does
not permute, is timed and compared too if TENSORQTL_PYTHON names an interpreter that has it.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, FIGURES, ONE_THREAD, Work, compare, machine, record
from threadpoolctl import threadpool_limits

from geoperm.analysis.batch import batch_of
from geoperm.analysis.chain import analyse_units
from geoperm.analysis.planning import plan_units
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.api.prepare import prepare, requested
from geoperm.base.settings import Settings
from geoperm.null_model.context import Context
from geoperm.read.genetics.genes import read_genes

DOSAGES, EVERY = DATA / "human" / "dosages", 9
FILES = {
    "genotypes": "genotypes.vcf.gz",
    "traits": "phenotypes.bed.gz",
    "covariates": "covariates.txt.gz",
}


def additive_study() -> tuple[Study, list[Unit]]:
    keys = {key: DOSAGES / name for key, name in FILES.items()} | {"scope": "cis", "min_maf": 0.05}
    with requested(keys) as request:
        inputs, _, study, _ = prepare(request)
        genes, _ = read_genes(request.config, inputs.names, inputs.genotypes)
        units, _ = plan_units(inputs.names, study.genotypes, genes, request.config)
    return study, [unit for unit in units[::EVERY] if not unit.obstacle]


def in_context(study: Study, units: list[Unit], context: Context) -> Study:
    traits = study.traits.copy()
    for unit in (*units[::5], *units[1::5]):
        middle = np.array([(unit.window.start + unit.window.stop) // 2])
        g, y = study.genotypes.read_calls(middle)[0], traits[unit.traits[0].row]
        product = (g - g.mean()) * (context.values - context.values.mean())
        y += 0.3 * y.std() * product / product.std()
    return Study(study.genotypes, traits, study.null.with_interaction(context), study.layout)


def work(study: Study, units: list[Unit]) -> Work:
    analyse_units(study, units[:3], Settings())
    return lambda: analyse_units(study, units, Settings()), len(units)


def tensorqtl(study: Study, units: list[Unit], folder: Path) -> None:
    assert study.null.context and study.null.covariates is not None
    for k, unit in enumerate(units):
        arrays = {"trait": study.traits[unit.traits[0].row], "c": study.null.context.values}
        arrays |= {"covariates": study.null.covariates[:, :-1]}
        np.savez(folder / f"{k:03}.npz", doses=study.genotypes.read(unit.window).calls, **arrays)
    script = Path(__file__).with_name("peer_tensorqtl_interaction.py")
    words = [os.environ["TENSORQTL_PYTHON"], "-P", script, folder]
    subprocess.run(words, env=os.environ | ONE_THREAD, check=True, capture_output=True)
    gaps, same, seconds = [], 0, []
    for k, result in enumerate(analyse_units(study, units, Settings(precision=0.5))):
        theirs, peak = pd.read_csv(folder / f"{k:03}.csv"), result.peak
        row = theirs.iloc[peak.profile - units[k].window.start]
        ours = [peak.p_nominal, peak.effect, peak.main_effect]
        gaps.append(
            np.abs(row[["pval_gi", "b_gi", "b_g"]] - ours)
            / [ours[0], peak.effect_se, peak.main_effect_se]
        )
        batch = batch_of(study, [units[k]], Settings())
        testable = batch.design_of(units[k], ~np.isnan(study.traits[0])).testable
        same += theirs["pval_gi"][testable].min() > row["pval_gi"] * 0.999
        seconds.append(row["seconds"])
    print(
        f"    tensorQTL: {1000 * np.mean(seconds):.0f} ms; the same peak for {same} of {len(units)}"
    )
    print(
        f"    largest gaps, as a share of p and of the two effects' errors: {np.max(gaps, axis=0)}"
    )


def main() -> None:
    if not DOSAGES.is_dir():
        sys.exit(f"{DOSAGES} is absent, so there is nothing to measure.")
    print(machine())
    (study, units), rng = additive_study(), np.random.default_rng(0)
    n = study.traits.shape[1]
    for name, c in (("two levels", rng.choice(["f", "m"], n)), ("a number", rng.normal(size=n))):
        own = in_context(study, units, Context.of(pd.Series(c)))
        with threadpool_limits(1):
            compare(f"{name} / additive", "<= 2", work(own, units), work(study, units), 3)
        if os.environ.get("TENSORQTL_PYTHON"):
            with tempfile.TemporaryDirectory() as folder:
                tensorqtl(own, units, Path(folder))
    record("interactions", FIGURES)


if __name__ == "__main__":
    main()
