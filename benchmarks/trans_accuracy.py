"""A streamed genome's p-values over those of plain shuffling, and over the exact sampler's.

python benchmarks/trans_accuracy.py [--shuffles N] [POPULATION ...]

Plain shuffling moves the genotypes against the trait and its covariates, and fits the model again,
in NumPy alone. geoperm gives the same trait's p-value at quantiles of the shuffles' top score.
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

from geoperm.analysis.batch import batch_of
from geoperm.analysis.study import Layout, Study
from geoperm.analysis.units import one_unit_each
from geoperm.api.prepare import prepare, requested
from geoperm.base.arrays import Array
from geoperm.base.settings import Settings
from geoperm.permute.estimate import Estimate
from geoperm.permute.importance import importance_pvalue
from geoperm.permute.plan import plan_test
from geoperm.permute.schemes import AppliedScheme, apply_scheme
from geoperm.permute.threshold import peaks_quantile
from geoperm.scan.result import Scan

LEVELS = np.array([0.5, 0.2, 0.05, 0.01])
DEPTHS = (1e-3, 1e-6, 1e-9, 1e-12)
_NEAR = 0.95  # of the highest plain correlation; refitting moves a score by under 1%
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
    if name not in ("rare", "singletons"):  # for which refitting moves a score by more
        covariates = pd.DataFrame(rng.normal(size=(len(samples), COVARIATES)), samples)
        keys["covariates"] = covariates.add_prefix("x")
    with requested(keys | {"kinship": "none", "genotype_pcs": 0}) as request:
        prepared = prepare(request)
    return prepared.study, prepared.facts[-1]["approximation"]


def compared(study: Study, trait: Array, layout: Layout) -> tuple[Scan, AppliedScheme]:
    alone, (whole,) = Study(study.genotypes, trait[None], study.null, layout), one_unit_each(["y"])
    settings = Settings(blocks="none")
    traits = batch_of(alone, [whole], settings).scan(whole).traits
    return traits[0][1], apply_scheme(plan_test(traits, settings).schemes[0], traits)


def estimates(applied: AppliedScheme, scores: Array, precision: float) -> list[Estimate]:
    nulls = (applied.null.at(applied.to_shuffled(score)) for score in scores)
    return [importance_pvalue(null, precision, np.uint64(0)) for null in nulls]


def shuffled_tops(study: Study, trait: Array, count: int, rng: np.random.Generator) -> Array:
    """A shuffle's top score is sought among its few highest plain correlations."""
    covariates = study.null.on_all_samples().covariates
    fitted, calls = linalg.orth(np.column_stack([np.ones(len(trait)), covariates])), study.genotypes

    def unit(rows: Array, model: Array) -> Array:
        left = rows - rows @ model @ model.T
        return left / np.linalg.norm(left, axis=-1, keepdims=True).clip(1e-6)

    y, orders = (
        unit(trait, fitted),
        rng.permuted(np.tile(np.arange(len(trait)), (count, 1)), axis=1),
    )
    shuffles, mean = y[orders].astype(np.float32), np.full((len(y), 1), len(y) ** -0.5)
    plain, tops = np.zeros(count, np.float32), np.zeros(count)
    for rows in np.array_split(np.arange(len(calls)), len(calls) // _AT_ONCE):
        markers = unit(calls.read_calls(rows), mean)
        sums = np.abs(shuffles @ markers.astype(np.float32).T)
        plain = np.maximum(plain, best := sums.max(axis=1))
        near = np.flatnonzero(best > _NEAR * plain)
        shuffle, marker = np.nonzero(sums[near] > _NEAR * plain[near, None])
        moved = np.empty((len(marker), len(y)))
        np.put_along_axis(moved, orders[near[shuffle]], markers[marker], axis=1)
        np.maximum.at(tops, near[shuffle], np.abs(unit(moved, fitted) @ y))
    return tops


def over_shuffling(study: Study, trait: Array, count: int, rng: np.random.Generator) -> Array:
    tops = shuffled_tops(study, trait, count, rng)
    scores = np.quantile(tops, 1 - LEVELS, method="nearest")
    true = np.mean(tops >= scores[:, None] * (1 - 1e-5), axis=1)
    _, comparison = compared(study, trait, study.layout)
    return np.array([own.p for own in estimates(comparison, scores, 0.02)]) / true


def over_exact(study: Study, trait: Array) -> Array:
    """At the scores at which ours is each of the `DEPTHS`, rows of: the exact sampler's p, ours
    over that, and the relative standard errors of ours and of the exact. Where p falls in
    steps, such a score is on an edge, so it is moved off, or below the highest possible."""
    (scan, ours), (_, whole) = (compared(study, trait, own) for own in (study.layout, Layout()))
    scores = 1.001 * np.array([peaks_quantile(scan, ours, p, 0.1, np.uint64(1)) for p in DEPTHS])
    scores = np.minimum(scores, whole.from_shuffled(whole.null.ceiling) / 1.001)
    found, exact = (
        np.array([(own.p, own.relative_se) for own in estimates(comparison, scores, 0.04)]).T
        for comparison in (ours, whole)
    )
    return np.array([exact[0], found[0] / exact[0], found[1], exact[1]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*", default=POPULATIONS)
    parser.add_argument("--shuffles", type=int, default=20_000)
    given, figures, rng = parser.parse_args(), {}, np.random.default_rng(0)
    warnings.simplefilter("ignore")
    print(f"ours over plain shuffling at p = {LEVELS}; over the exact sampler, and both errors")
    for name in given.populations:
        with tempfile.TemporaryDirectory() as folder:
            study, check = build(name, Path(folder), rng)
            print(f"{name}: {len(study.genotypes):,} markers; the run's own check: {check}")
            for kind in KINDS:
                trait = shaped(kind, rng.normal(size=len(study.null.strata)), rng)
                shallow = over_shuffling(study, trait, given.shuffles, rng)
                deep = over_exact(study, trait)
                said = ", ".join(
                    "{1:.2f} ({2:.2f}, {3:.2f}) at {0:.0e}".format(*own) for own in deep.T
                )
                print(f"    {kind:<12}{shallow.round(2)}  {said}", flush=True)
                figures[f"{name}, {kind}"] = [shallow.tolist(), deep.tolist()]
    record("trans_accuracy", figures)


if __name__ == "__main__":
    main()
