"""What is shown of one trait, whether matplotlib draws it or the page does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geoperm.analysis.batch import Batch, in_batches
from geoperm.analysis.pairs import find_pairs
from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.markers.interface import Design
from geoperm.permute.estimate import Flag
from geoperm.report.contexts import Series, in_context
from geoperm.report.summaries import FEWEST_SAMPLES, Summary, blurred, minor_copies, summarise
from geoperm.report.text import shortened
from geoperm.scan.nominal import ChiSquare, log_p_of_each
from geoperm.scan.result import Scan
from geoperm.scan.trait import score_curve, scores_from

Row = Mapping[str, Any]  # This is the trait's row in the table of results.

LD_CLASSES = {"r² < 0.2": 0, "0.2 to 0.5": 0.2, "0.5 to 0.8": 0.5, "0.8 to 1": 0.8}
_STATISTICS = ("log10_p_nominal", "effect_se", "main_effect", "main_effect_se")
# Log p is computed at so many scores. A line between two is far within a pixel.
_EXACT_POINTS = 256
_UNSURE_SHARE = 0.1  # If a smaller share of the genotypes is in doubt, they are drawn as calls are.


class Region(NamedTuple):
    """The variants of a window."""

    pos: FloatArray
    strength: FloatArray  # This is -log10 of the nominal p.
    ld_class: IntArray  # Each variant is classed by its r² with the peak.
    bar: float  # This is the strength at the 5% threshold.


class Manhattan(NamedTuple):
    """The strongest markers of a streamed genome."""

    markers: IntArray
    strength: FloatArray
    bar: float


class Effect(NamedTuple):
    """The trait at its peak, over the samples in which it is observed."""

    genotype: FloatArray
    values: FloatArray  # These are as they were read, before any transform or covariate.
    counted: str  # This says what `genotype` is.
    # Each genotype comes with its name and its mean. Doses have no classes.
    classes: list[tuple[int, str, float]]
    # A test of several columns has an effect and an error for each term.
    terms: dict[str, tuple[float, float]]
    of_founders: bool
    series: Series | None  # Only an interaction has series.


class Shown(NamedTuple):
    """A unit's best trait, scanned once more."""

    batch: Batch
    unit: Unit
    design: Design
    scan: Scan
    row: Row
    with_samples: bool  # Otherwise they may be people, and only summaries are shown.

    @property
    def study(self) -> Study:
        return self.batch.study

    def seen(self, statistics: Any) -> Any:
        """As precisely as they may be shown."""
        if self.with_samples:
            return statistics
        row = self.row
        return blurred(
            statistics, minor_copies(row["mean_genotype"], row["allele_share"], row["n"])
        )


def rescan(
    study: Study, rows: Sequence[tuple[Unit, Row]], settings: Settings, with_samples: bool
) -> Iterator[Shown]:
    """Scan the units for drawing, which needs no blocks."""
    batches = in_batches(study, [unit for unit, _ in rows], replace(settings, blocks="none"))
    for (batch, unit), (_, row) in zip(batches, rows, strict=True):
        shown = Shown(batch, unit, *batch.scan(unit).named(row["trait"]), row, with_samples)
        seen = {name: shown.seen(row[name]) for name in _STATISTICS if name in row}
        yield shown._replace(row={**row, **seen})


def view_top_hits(shown: Shown) -> Manhattan:
    _, _, design, scan, *_ = shown
    profiles, scores = scores_from(design, scan)
    markers, of = shown.study.locator.members(profiles)
    strength = -log_p_of_each(scan.test, scores[of]) / math.log(10)
    return Manhattan(markers, shown.seen(strength), _bar(shown))


def _bar(shown: Shown) -> float:
    test = shown.scan.test
    return -test.log_p(test.score_at(shown.row["lod_threshold"])) / math.log(10)


def lod_by_profile(shown: Shown) -> FloatArray:
    """`Test.lod`, for all the markers at once."""
    test, squares = shown.scan.test, score_curve(shown.design, shown.scan) ** 2
    explained = squares if isinstance(test, ChiSquare) else -np.log(np.maximum(1 - squares, 1e-16))
    return shown.seen(test.n / (2 * math.log(10)) * explained)


def view_region(shown: Shown) -> Region:
    (batch, unit, design, scan, *_), study = shown, shown.study
    profiles, log10_p = _nominal(shown)
    r2 = batch.ld(unit, scan, profiles, np.array([scan.marker]), adjusted=False)[:, 0] ** 2
    kept = np.ones(len(profiles), dtype=bool)
    if not shown.with_samples:  # A rare variant's p-value points to its carriers.
        held, places = design.holding(profiles)
        carriers = held.unusual_samples[places]
        kept = (carriers >= FEWEST_SAMPLES) | (log10_p == log10_p.min())
    return Region(
        study.locator.pos[unit.window.start + profiles[kept]],
        shown.seen(-log10_p[kept]),
        np.digitize(r2[kept], list(LD_CLASSES.values())) - 1,
        _bar(shown),
    )


def _nominal(shown: Shown) -> tuple[IntArray, FloatArray]:
    """The variants that can be tested, and their log10 p. Of several columns, each variant has
    its own number that can be fitted, which makes that far more work."""
    _, unit, design, scan, *_ = shown
    if design.width > 1:
        pairs = find_pairs(shown.study, unit, design, scan, 0)
        return pairs.marker - unit.window.start, pairs.log_p / math.log(10)
    profiles = np.sort(design.markers.order[design.testable])
    scores = score_curve(design, scan)[profiles]
    known = np.linspace(0, scores.max(), _EXACT_POINTS)
    return profiles, np.interp(scores, known, log_p_of_each(scan.test, known)) / math.log(10)


def view_effect(shown: Shown) -> Effect | Summary:
    """Without its samples a trait is only summarised. Founders' effects show no sample."""
    (_, unit, design, scan, row, with_samples), study = shown, shown.study
    genotype = design.markers.columns(design.markers.find(scan.marker))[:, 0].astype(float)
    values, context, kept = (
        study.traits[unit.trait(scan.name).row],
        study.null.context,
        scan.observed,
    )
    if pairing := study.null.pairing:  # The samples are shown, and not their lines' responses.
        values, context = pairing.measured(unit.trait(scan.name).row), pairing.context
        genotype, kept = genotype[pairing.line], kept[pairing.line] & ~np.isnan(values)
    of_founders = bool(study.genotypes.founders)
    if not (with_samples or of_founders):
        counted, names = _genotype_names(genotype, row)
        nearest = np.rint(genotype).astype(int)
        names = names or {level: f"about {level}" for level in np.unique(nearest).tolist()}
        return summarise(nearest, np.where(kept, values, np.nan), names, counted, context)
    genotype, values = genotype[kept], values[kept]
    counted, names = _genotype_names(genotype, row)
    classes = [
        (level, name, float(values[np.rint(genotype) == level].mean()))
        for level, name in names.items()
    ]
    series = None
    if context and not of_founders:
        series = in_context(context, context.values[kept], genotype, values, names, counted)
    return Effect(genotype, values, counted, classes, scan.effects.terms, of_founders, series)


def _genotype_names(genotype: FloatArray, row: Row) -> tuple[str, dict[int, str]]:
    """What `genotype` is, and the name of each that occurs. Doses have no names."""
    nearest = np.rint(genotype).astype(int)
    named = [row["other_allele"], row["effect_allele"]]
    alleles = [shortened(allele, 6) for allele in named if isinstance(allele, str)]
    if np.count_nonzero(np.abs(genotype - nearest) > 0.1) > _UNSURE_SHARE * len(genotype):
        return f"dose of {alleles[1]}" if len(alleles) == 2 else "expected genotype", {}
    names = {}
    for level in np.unique(nearest).tolist():
        names[level] = str(level)
        if len(alleles) == 2:
            copies = 2 * row["allele_share"] * (level + row.get("shifted", 0))
            names[level] = f"{alleles[int(copies > 1)]}/{alleles[int(copies > 0)]}"
    return "genotype", names


def is_bound(row: Row) -> bool:
    """Whether the p-value is only an upper bound."""
    return bool(row["flags"] & (Flag.AT_FLOOR | Flag.BOUND).value)
