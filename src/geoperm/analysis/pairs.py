"""The nominal results of a unit, one row for each pair of a trait and a marker."""

import bisect
import math
from dataclasses import replace

import numpy as np
import pandas as pd

from geoperm.analysis.result import probability
from geoperm.analysis.scan import scan_unit
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.analysis.windows import gene_distance
from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.data.genotypes import allele_share
from geoperm.markers.interface import Design
from geoperm.scan.nominal import ChiSquare, Test, log_p_of_each
from geoperm.scan.result import Scan
from geoperm.scan.trait import SCORE_TIE, score_curve

_ROUNDING = 1e-9  # in log p
_MARKERS_AT_ONCE = 512


def all_pairs(study: Study, unit: Unit, settings: Settings) -> list[pd.DataFrame]:
    """A table for each trait that can be tested."""
    return [nominal_pairs(study, unit, scan) for scan in scan_unit(study, unit, settings).scans]


def nominal_pairs(study: Study, unit: Unit, scan: Scan, log_threshold: float = 0) -> pd.DataFrame:
    """The markers whose nominal p is at most the threshold, in map order."""
    trait, design = unit.trait(scan.name), study.design(unit, scan)
    markers = study.window(unit).markers
    scores, places = score_curve(design, scan), np.argsort(design.markers.order)
    profiles = np.flatnonzero(design.testable[places] & _may_pass(scan, scores, log_threshold))
    columns, effect, effect_se, mean = _fits(design, scan, places[profiles])
    log_p = np.empty(len(profiles))
    for count in np.unique(columns):
        test, own = _with_columns(scan.test, int(count)), columns == count
        log_p[own] = log_p_of_each(test, scores[profiles[own]])
    results = {
        "effect": effect,
        "effect_se": effect_se,
        "p_nominal": np.array([probability(value) for value in log_p]),
        "log10_p_nominal": log_p / math.log(10),
        "allele_frequency": mean * allele_share(study.genotypes.outline),
    }
    row_of = np.full(len(scores), -1)
    passing = np.flatnonzero(log_p <= log_threshold + _ROUNDING)
    row_of[profiles[passing]] = passing
    rows = row_of[markers["profile"]]
    listed = np.flatnonzero(rows >= 0)
    table = {name: own.array[listed] for name, own in markers.items()}
    table |= {name: values[rows[listed]] for name, values in results.items()}
    distance = gene_distance(table["pos"], trait.start, trait.end)
    table |= {"trait": trait.name, "distance": distance, "group": unit.group}
    return pd.DataFrame(table, copy=False)


def _may_pass(scan: Scan, scores: FloatArray, log_threshold: float) -> BoolArray:
    """At a given score, p is least for a marker of one column."""
    test, rising = _with_columns(scan.test, 1), np.sort(scores)
    first = bisect.bisect_left(rising, -log_threshold - _ROUNDING, key=lambda s: -test.log_p(s))
    return scores >= np.append(rising, np.inf)[first] - SCORE_TIE


def _with_columns(test: Test, columns: int) -> Test:
    if isinstance(test, ChiSquare):
        return replace(test, columns=columns)
    return replace(test, df=test.df + test.columns - columns, columns=columns)


def _fits(design: Design, scan: Scan, markers: IntArray) -> FloatArray:
    """Four rows: each marker's fitted columns, effect, standard error and mean genotype."""
    model, fits = design.model, np.empty((4, len(markers)))
    for start in range(0, len(markers), _MARKERS_AT_ONCE):
        some = slice(start, start + _MARKERS_AT_ONCE)
        genotypes = np.array([design.markers.columns(k)[:, 0] for k in markers[some]])
        genotypes = genotypes[:, model.rows].astype(float)
        fits[3, some] = genotypes.mean(axis=1)
        if design.width == 1 and not design.markers.has_kinship:  # `effects`, for many at once
            residuals = model.residuals(genotypes)
            size = np.linalg.norm(residuals, axis=1)
            r = residuals @ scan.y / size
            noise = np.sqrt(np.maximum(1 - r * r, 0) / (model.df - 1))
            fits[:3, some] = np.ones(len(r)), r * scan.length / size, noise * scan.length / size
        else:
            each = (design.effects(scan.y, scan.length, k) for k in markers[some])
            fits[:3, some] = np.transpose([(e.columns, e.effect, e.effect_se) for e in each])
    return fits
