"""Each trait's significant peak, in the data and in shuffles that move all traits together."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from geoperm.analysis.scan import scan_unit
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.markers.interface import Design
from geoperm.markers.streamed.chunks import read_doses
from geoperm.markers.together import Contender, scan_terms, setup_terms, shuffled_peaks
from geoperm.scan.nominal import FTest, f_tail_score, log_f_tail
from geoperm.scan.trait import MIN_SAMPLES, transformed
from geoperm.summarise.null_hotspots import Traits, false_peaks, null_hotspot_sizes

_FEWEST_SHUFFLES, _MOST_SHUFFLES = 199, 999
_EASY_WORK = 1e10  # products summed; under a second
_MOST_WORK = 2e12  # a minute or two
_MOST_UNITS = 100_000
_UNITS_AT_ONCE = 256


class Tested(NamedTuple):
    unit: Unit
    trait: str  # the best of its traits
    lod_threshold: float


class Plan(NamedTuple):
    design: Design  # on the samples that have any trait
    tested: Sequence[Tested]  # all, or as many as can be afforded, chosen at random
    shuffles: IntArray  # the first leaves every sample in place


def plan_shuffles(study: Study, tested: Sequence[Tested], settings: Settings) -> Plan:
    """Nothing in the plan depends on which traits are significant."""
    rng = np.random.default_rng(settings.key("", "hotspots"))
    order = rng.permutation(len(tested))[:_MOST_UNITS].tolist()
    rows = [trait.row for k in order for trait in tested[k].unit.traits]
    observed, has_gaps = _observed(study.traits, sorted(rows))
    design = study.window(tested[0].unit).scanner.design(observed)
    setup, scan = setup_terms(design, has_gaps and len(rows) > len(order)), scan_terms(design)
    count = int(np.clip(_EASY_WORK / (len(rows) * scan), _FEWEST_SHUFFLES, _MOST_SHUFFLES))
    count -= (count + 1) % 20  # so that 5% of them and the data is a whole number
    affordable = int(len(order) * _MOST_WORK / (len(rows) * (setup + count * scan)))
    chosen = [tested[k] for k in sorted(order[:affordable])]
    chosen.sort(key=lambda own: own.unit.without.start)  # those that share markers come together
    return Plan(design, chosen, _shuffles(design, count, rng))


def significant_peaks(
    study: Study, plan: Plan, level: float, settings: Settings
) -> Iterator[IntArray]:
    """Units x shuffles, a few units at a time: the peak's marker; -1 if its p exceeds `level`."""
    alike = (list(own) for _, own in groupby(plan.tested, lambda own: own.unit.without))
    for some in (
        run[k : k + _UNITS_AT_ONCE] for run in alike for k in range(0, len(run), _UNITS_AT_ONCE)
    ):
        design = study.window(some[0].unit).scanner.design(plan.design.model.observed)
        groups = [_contenders(design, _prepare(study, own, settings), level) for own in some]
        traits = [trait for group in groups for trait in group]
        tops, markers = shuffled_peaks(design, traits, plan.shuffles)
        if len(traits) > len(groups):  # a group's peak is that of its best trait
            ends = np.cumsum([len(group) for group in groups])[:-1]
            parts = zip(np.split(tops, ends), np.split(markers, ends), strict=True)
            markers = np.vstack([np.take_along_axis(m, t.argmax(0)[None], 0) for t, m in parts])
        yield markers


def simulated_peaks(
    study: Study, tested: Sequence[Tested], level: float, shares: FloatArray, settings: Settings
) -> IntArray:
    """In place of the shuffles of a streamed genome: false peaks in bins of those shares."""
    rng, model = np.random.default_rng(settings.key("", "hotspots")), study.null.on_all_samples()
    found = []
    for number, (unit, _, lod) in enumerate(tested):
        for values in (study.traits[trait.row][model.rows] for trait in unit.traits):
            observed, filled = ~np.isnan(values), np.zeros(model.n)
            if (n := int(observed.sum())) < MIN_SAMPLES:
                continue
            filled[observed] = (own := transformed(values[observed], settings)) - own.mean()
            y = model.residuals(filled)
            if length := math.sqrt(y @ y):
                cut = _score_at_level(n - model.n + model.df, 1, FTest(n, 0).score_at(lod), level)
                found.append((y / length, cut * math.sqrt(n / model.n), number))
    y, cuts, numbers = map(np.array, zip(*found, strict=True))
    assert study.layout.sample
    rows, sites, *_ = study.layout.sample
    doses = read_doses(study.genotypes, rows[sites.centre])
    traits = Traits(y.astype(np.float32), cuts, numbers)
    sizes = null_hotspot_sizes(traits, model, doses, sites.sampling_weights / sites.ld_scores, rng)
    return false_peaks(sizes, len(tested) * level, shares, rng)


class _Prepared(NamedTuple):
    design: Design  # on the samples of the unit's best trait
    residuals: list[FloatArray]  # of each trait, of length 1, and 0 where it is missing
    shift: float
    at_5_percent: float  # the score


def _prepare(study: Study, tested: Tested, settings: Settings) -> _Prepared:
    """Only a group or a binary trait is scanned again, to learn its samples or its test."""
    values = study.traits[tested.unit.traits[0].row]
    design = study.window(tested.unit).scanner.design(~np.isnan(values))
    model = design.model
    y = transformed(values[model.rows], settings)
    if len(tested.unit.traits) == 1 and len(set(y.tolist())) > 2:
        y = model.residuals((y - y[0]) / np.ptp(y))
        score = FTest(model.n, design.df).score_at(tested.lod_threshold)
        return _Prepared(design, [model.over_all_samples(y / math.sqrt(y @ y))], 0.0, score)
    scanned = scan_unit(study, tested.unit, settings)
    scan = scanned.named(tested.trait)
    shift = scan.test.shift * (len(scanned.scans) == 1)
    score = scan.test.score_at(tested.lod_threshold)
    residuals = [
        study.design(tested.unit, own).model.over_all_samples(own.y) for own in scanned.scans
    ]
    return _Prepared(study.design(tested.unit, scan), residuals, shift, score)


def _contenders(whole: Design, own: _Prepared, level: float) -> list[Contender]:
    """A missing value is a residual of 0, and moves with its sample's other traits. That shrinks
    every score by about the root of the share observed, and so the cut is shrunk too."""
    model = own.design.model
    cut = _score_at_level(model.df, own.design.width, own.at_5_percent, level)
    cut *= math.sqrt(model.df / whole.model.df)
    return [Contender(y[whole.model.rows], own.shift, cut) for y in own.residuals]


def _score_at_level(df: int, width: int, at_5_percent: float, level: float) -> float:
    """Peaks are nearly a Poisson process, whose rate, -log(1 - p), goes with the nominal p."""
    df = max(df - width, 1)
    rates = math.log1p(-min(level, 0.999)) / math.log1p(-0.05)
    return f_tail_score(log_f_tail(at_5_percent, df, width) + math.log(rates), df, width)


def _observed(traits: FloatArray, rows: list[int]) -> tuple[BoolArray, bool]:
    """The samples that have any of those traits, and whether some of them lack one."""
    counts = np.zeros(traits.shape[1], dtype=int)
    for first in range(0, len(rows), _UNITS_AT_ONCE):
        counts += np.count_nonzero(~np.isnan(traits[rows[first : first + _UNITS_AT_ONCE]]), axis=0)
    return counts > 0, bool(counts[counts > 0].min() < len(rows))


def _shuffles(design: Design, count: int, rng: np.random.Generator) -> IntArray:
    """Within strata, and within the blocks of a context."""
    model, context = design.model, design.markers.context
    blocks = context.blocks(model.rows, model.stratum) if context else model.stratum
    shuffles = np.argsort(blocks + rng.random((count, model.n)), axis=1)
    places = blocks.argsort(kind="stable").argsort()
    return np.vstack([np.arange(model.n), shuffles.take(places, axis=1)])
