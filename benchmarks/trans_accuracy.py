"""A streamed genome's p-values over those of plain shuffling, and over the exact sampler's.

python benchmarks/trans_accuracy.py [--shuffles N] [POPULATION ...]

Plain shuffling is Freedman and Lane's, in NumPy alone. geoperm gives the same trait's p-value at
quantiles of the shuffles' top score.
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from cohort import cohort_calls
from common import record
from hlc import COVARIATES, HLC, KINDS, hlc_samples, shaped
from scipy import linalg

from geoperm.analysis.chain import analyse_units
from geoperm.analysis.scan import scan_unit
from geoperm.analysis.study import Layout, Study
from geoperm.analysis.units import one_unit_each
from geoperm.api.prepare import prepare, requested
from geoperm.base.arrays import Array
from geoperm.base.settings import Settings
from geoperm.permute.comparison import comparisons
from geoperm.permute.importance import importance_pvalue

LEVELS = np.array([0.5, 0.2, 0.05, 0.01])
_EFFECTS = (0.3, 0.38, 0.46)  # of a locus, which puts p between about 1e-3 and 1e-14
_SAMPLES, _MARKERS, _AT_ONCE = 400, 60_000, 2048


def _rare(rng: np.random.Generator, most: int) -> Array:
    """Half of the markers have from one to so many carriers."""
    calls = cohort_calls(_SAMPLES, _MARKERS, rng)
    ranks = rng.random((_MARKERS // 2, _SAMPLES)).argsort(axis=1)
    calls[::2] = ranks < rng.integers(1, most + 1, (_MARKERS // 2, 1))
    return calls


def _admixed(rng: np.random.Generator) -> Array:
    """Two ancestries, in runs of 2,000 markers, and nothing in the model for them."""
    frequencies = rng.beta(1.5, 1.5, (2, _MARKERS, 1)) / 2 + rng.uniform(0.05, 0.45, (_MARKERS, 1))
    origin = (rng.random((2, _MARKERS // 2000, _SAMPLES)) < rng.beta(2, 2, _SAMPLES)).repeat(
        2000, 1
    )
    return (rng.random(origin.shape) < np.where(origin, *frequencies)).sum(axis=0, dtype=np.int8)


def _siblings(rng: np.random.Generator) -> Array:
    """Families of eight, and no kinship in the model."""
    parents = cohort_calls(_SAMPLES // 2, _MARKERS, rng) > 0
    family, rows = 4 * (np.arange(_SAMPLES) // 8), np.arange(_MARKERS)[:, None]
    which = rng.integers(2, size=(2, _MARKERS // 1000, _SAMPLES)).repeat(1000, axis=1)
    return sum(parents[rows, family + 2 * k + which[k]].astype(np.int8) for k in range(2))


POPULATIONS: dict[str, Callable[[np.random.Generator], Array] | None] = {
    "HLC": None,
    "rare": lambda rng: _rare(rng, 8),
    "singletons": lambda rng: _rare(rng, 1),
    "admixed": _admixed,
    "relatives": _siblings,
}


def build(name: str, folder: Path, rng: np.random.Generator) -> tuple[Study, dict]:
    keys: dict = {"genotypes": HLC, "min_maf": 0.05}
    if simulate := POPULATIONS[name]:
        samples, place = [f"s{k}" for k in range(_SAMPLES)], np.arange(_MARKERS)
        about = {"iid": samples, "chromosome": place // 2000 + 1, "bp_position": 1000 * place + 1}
        to_bed(folder / f"{name}.bed", simulate(rng).T, about)
        keys = {"genotypes": folder / f"{name}.bed"}
    else:
        samples = hlc_samples()
    keys["traits"] = pd.DataFrame(rng.normal(size=(2, len(samples))), ["a", "b"], samples)
    if name not in ("rare", "singletons"):  # whose atoms Freedman and Lane's scheme would blur
        covariates = pd.DataFrame(rng.normal(size=(len(samples), COVARIATES)), samples)
        keys["covariates"] = covariates.add_prefix("x")
    with requested(keys) as request:
        prepared = prepare(request)
    return prepared.study, prepared.facts[-1]["approximation"]


def pvalues(study: Study, traits: Array, precision: float) -> Array:
    own = Study(study.genotypes, traits, study.null, study.layout)
    units = one_unit_each([str(k) for k in range(len(traits))])
    found = analyse_units(own, units, Settings(precision=precision, blocks="none"), with_loci=False)
    return np.array([result.peak.p_perm for result in found])


def over_shuffling(study: Study, trait: Array, count: int, rng: np.random.Generator) -> Array:
    fitted = linalg.orth(
        np.column_stack([np.ones(len(trait)), study.null.on_all_samples().covariates])
    )

    def unit(rows: Array) -> Array:
        left = (rows - rows @ fitted @ fitted.T).astype(np.float32)
        return left / np.linalg.norm(left, axis=-1, keepdims=True).clip(1e-6)

    shuffles, tops = unit(rng.permuted(np.tile(unit(trait), (count, 1)), axis=1)), np.zeros(count)
    for rows in np.array_split(np.arange(len(study.genotypes)), len(study.genotypes) // _AT_ONCE):
        sums = shuffles @ unit(study.genotypes.read_calls(rows).astype(float)).T
        tops = np.maximum(tops, np.abs(sums, out=sums).max(axis=1))
    scores = np.quantile(tops, 1 - LEVELS, method="nearest")
    true = np.mean(tops >= scores[:, None] * (1 - 1e-5), axis=1)

    own, (whole,) = (
        Study(study.genotypes, trait[None], study.null, study.layout),
        one_unit_each(["y"]),
    )
    (scan,) = scan_unit(own, whole, Settings(blocks="none")).scans
    (comparison,) = comparisons([(own.design(whole, scan), scan)])
    nulls = (comparison.null.at(comparison.to_shuffled(score)) for score in scores)
    return np.array([importance_pvalue(null, 0.02, np.uint64(0)).p for null in nulls]) / true


def over_exact(study: Study, kind: str, rng: np.random.Generator) -> tuple[Array, Array]:
    """The exact sampler's p-values of traits with a locus, and ours over them."""
    calls = study.genotypes.read_calls(np.arange(5000, 5100)).astype(float)
    locus = calls[calls.var(axis=1).argmax()]
    noise = rng.normal(size=(len(_EFFECTS), len(locus)))
    gain = 1 + 0.6 * KINDS.index(kind)  # the shaping weakens it
    traits = shaped(kind, noise + gain * np.outer(_EFFECTS, locus / locus.std()), rng)
    exact = pvalues(Study(study.genotypes, traits, study.null, Layout()), traits, 0.05)
    return exact, pvalues(study, traits, 0.04) / exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*", default=POPULATIONS)
    parser.add_argument("--shuffles", type=int, default=20_000)
    given, figures, rng = parser.parse_args(), {}, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    print(f"ours over plain shuffling at p = {LEVELS}; and over the exact sampler")
    for name in given.populations:
        with tempfile.TemporaryDirectory() as folder:
            study, check = build(name, Path(folder), rng)
            print(f"{name}: {len(study.genotypes):,} markers; the run's own check: {check}")
            for kind in KINDS:
                trait = shaped(kind, rng.normal(size=len(study.null.strata)), rng)
                shallow = over_shuffling(study, trait, given.shuffles, rng)
                exact, deep = over_exact(study, kind, rng)
                said = ", ".join(
                    f"{own:.2f} at {p:.0e}" for p, own in zip(exact, deep, strict=True)
                )
                print(f"    {kind:<12}{shallow.round(2)}  {said}", flush=True)
                figures[f"{name}, {kind}"] = [own.tolist() for own in (shallow, exact, deep)]
    record("trans_accuracy", figures)


if __name__ == "__main__":
    main()
