"""Each significant trait's scan and effect, packed small for the page's script to draw.

A quantity becomes bytes, in 255 steps over its range, which is finer than the page's pixels.
"""

import base64
import math
import zlib
from typing import Any

import numpy as np
import pandas as pd

from geoperm.analysis.batch import batch_of
from geoperm.analysis.study import Study
from geoperm.analysis.units import NOTHING, Unit
from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.base.settings import Settings
from geoperm.markers.together import setup_terms
from geoperm.report.summaries import Summary
from geoperm.report.text import as_json, shortened
from geoperm.report.view import (
    Effect,
    Region,
    Row,
    Shown,
    is_bound,
    lod_by_profile,
    rescan,
    view_effect,
    view_region,
    view_top_hits,
)
from geoperm.summarise.genome import Genome, Spans, chromosome_ruler

_MOST_BYTES = 9_000_000  # No page has room for more.
_MOST_WORK = 2e12  # So many products take a minute or two.
_WINDOW_TERMS = 400  # Reading and preparing a window costs so many products for each call.
_AT_ONCE = 512  # So many traits are scanned at once.
_MOST_STEPS = 2000
_COLUMNS = 1000  # A region is so many columns wide.

Record = dict[str, Any]


def pack_curves(
    study: Study,
    units: list[Unit],
    table: pd.DataFrame,
    settings: Settings,
    spans: Spans,
    with_samples: bool,
) -> dict[str, Any]:
    """`traits` has a record in JSON for each, strongest first, as far as room and time allow.
    `steps` says where on the genome the values of every LOD curve belong.
    `has_contrast` says of each unit that is only summarised whether its effect may be shown."""
    hits = table[table["significant"]].sort_values("log10_p_perm", kind="stable")
    rows = list(zip(map(units.__getitem__, hits.index), hits.to_dict("records"), strict=True))
    records: list[str] = []
    has_contrast: dict[int, bool] = {}
    is_genome_wide = any(unit.is_genome_wide for unit, _ in rows)
    steps, work = _Steps(study.genotypes.all_markers, spans) if is_genome_wide else None, 0.0
    # Unless a trait's work is known, one is tried, and then more at a time.
    each = batch_of(study, units[:1], settings).known_scan_work
    while rows and sum(map(len, records)) <= _MOST_BYTES and work <= _MOST_WORK:
        count = min(int((_MOST_WORK - work) / each) + 1, _AT_ONCE)
        some, rows, packed = rows[:count], rows[count:], {}
        # Neighbours share much of the work.
        in_map_order = sorted(some, key=lambda row: (row[0].window.start, row[0].without.start))
        for shown in rescan(study, in_map_order, settings, with_samples):
            effect = view_effect(shown)
            packed[shown.unit.number] = _record(shown, effect, steps)
            if isinstance(effect, Summary):
                has_contrast[shown.unit.number] = effect.has_contrast
            work += len(shown.unit.traits) * _work(shown)
        records += [packed[unit.number] for unit, _ in some]
        each = max(work / len(records), 1)
    return {"traits": records, "steps": steps.places if steps else [], "has_contrast": has_contrast}


def _record(shown: Shown, at_peak: Effect | Summary, steps: "_Steps | None") -> str:
    unit, row = shown.unit, shown.row
    if unit.is_genome_wide:
        assert steps
        scan, curve = (_manhattan if shown.scan.top_hits else _genome)(shown, steps)
        scan |= {"without": steps.ends(unit.without)} if unit.without != NOTHING else {}
    else:
        scan, curve = _region(view_region(shown), row)
    samples: list[Array] = []
    if isinstance(at_peak, Summary):
        effect = _summary(at_peak, shown)
    else:
        effect, samples = _effect(at_peak, row)
    about = {"unit": unit.number, "trait": row["trait"], "n": row["n"], "bound": is_bound(row)}
    group = {"group": [row["group"], row["group_size"]]} if row["group_size"] > 1 else {}
    return as_json(about | group | scan | effect | {"bytes": _deflated(curve + samples)})


def _work(shown: Shown) -> float:
    design = shown.design
    calls = len(design.markers.order) * design.width * design.model.n
    if shown.scan.top_hits:
        return calls
    window = 0 if shown.unit.has_all_markers else _WINDOW_TERMS * calls
    return window + setup_terms(design, not shown.scan.observed.all())


class _Steps:
    """Runs of markers that a curve gives one value: those of one profile, or on a dense map those
    within a pixel or so, which get their highest."""

    def __init__(self, markers: pd.DataFrame, spans: Spans) -> None:
        genome, self._profile = Genome(markers, spans), markers["profile"].to_numpy()
        x, chrom = genome.markers, pd.factorize(genome.chrom)[0]
        self._x = x
        self._starts = _run_starts(chrom, self._profile)
        if len(self._starts) > _MOST_STEPS:
            self._starts = _run_starts(chrom, x // (np.ptp(genome.edges) / _MOST_STEPS))
        ends = np.append(self._starts[1:], len(x)) - 1
        self.places = np.column_stack([x[self._starts], x[ends], chrom[ends]]).round(3).tolist()

    def highest(self, by_profile: FloatArray) -> FloatArray:
        return np.maximum.reduceat(by_profile[self._profile], self._starts)

    def highest_of(self, markers: IntArray, values: FloatArray) -> FloatArray:
        """0 in a run that has none of those markers."""
        highest = np.zeros(len(self._starts))
        np.maximum.at(highest, self._starts.searchsorted(markers, "right") - 1, values)
        return highest

    def ends(self, markers: slice) -> list[float]:
        return self._x[[markers.start, markers.stop - 1]].round(3).tolist()


def _run_starts(chrom: IntArray, labels: Array) -> IntArray:
    return np.flatnonzero(np.append(True, (np.diff(chrom) != 0) | (np.diff(labels) != 0)))


def _genome(shown: Shown, steps: _Steps) -> tuple[Record, list[Array]]:
    heights, (_, top) = _in_steps(steps.highest(lod_by_profile(shown)), 0)
    return {"top": top, "bar": _short(shown.row["lod_threshold"])}, [heights]


def _manhattan(shown: Shown, steps: _Steps) -> tuple[Record, list[Array]]:
    markers, strength, bar = view_top_hits(shown)
    heights, (_, top) = _in_steps(steps.highest_of(markers, strength), 0)
    return {"top": top, "bar": _short(bar), "floor": _short(strength.min(initial=bar - 1))}, [
        heights
    ]


def _region(variants: Region, row: Row) -> tuple[Record, list[Array]]:
    """Of the dots that would hide one another, one is kept."""
    x, span = _in_steps(variants.pos, variants.pos.min(), _COLUMNS)
    y, (_, top) = _in_steps(variants.strength, 0)
    kept = np.unique((variants.ld_class * _COLUMNS + x // 3) * 256 + y // 4, return_index=True)[1]
    record = {
        "top": top,
        "peak": [row["pos"], _short(-row["log10_p_nominal"])],
        "bar": _short(variants.bar),
        "span": span,
        "ruler": chromosome_ruler(row["chrom"], span[1]),
        "gene": [row["gene_start"], row["gene_end"]],
        "dots": len(kept),
    }
    return record, [variants.ld_class[kept], x[kept] // 256, x[kept], y[kept]]


def _summary(summary: Summary, shown: Shown) -> Record:
    """An estimate is left out where it would tell the mean of a class that was too small."""
    row, terms = shown.row, shown.scan.effects.terms
    record: Record = {
        "counted": summary.counted,
        "genotypes": list(summary.names.items()),
        "groups": [(shortened(label, 12), groups) for label, groups in summary.series.items()],
        "title": summary.context,
        "allele": row["effect_allele"] if isinstance(row["effect_allele"], str) else None,
    }
    if summary.has_contrast:
        record["se"] = _short(row["effect_se"])
        record["main"] = [_short(row["main_effect"]), _short(row["main_effect_se"])]
    if "dominance" in terms and not summary.is_pooled:
        record["dominance"] = [_short(shown.seen(number)) for number in terms["dominance"]]
    return record


def _effect(effect: Effect, row: Row) -> tuple[Record, list[Array]]:
    """With the samples, in an order that compresses well."""
    terms = {name: [_short(number) for number in fit] for name, fit in effect.terms.items()}
    if effect.of_founders:
        return {"founders": list(terms.items())}, []
    across = effect.series.x if effect.series else effect.genotype
    x, doses = _in_steps(across, across.min())
    y, values = _in_steps(effect.values, effect.values.min())
    order = np.lexsort((y, x, effect.series.of) if effect.series else (y, x))
    record: Record = {
        "se": _short(row["effect_se"]),
        "allele": row["effect_allele"] if isinstance(row["effect_allele"], str) else None,
        "dominance": terms.get("dominance"),
        "counted": effect.counted,
        "classes": [(level, name, float(f"{mean:.7g}")) for level, name, mean in effect.classes],
        "doses": doses,
        "values": values,
    }
    if series := effect.series:
        lines = [[[float(f"{at:.7g}") for at in point] for point in line] for line in series.lines]
        record |= {"n": len(x), "title": shortened(series.title, 24), "along": series.along}
        record["series"] = list(
            zip(series.labels, np.bincount(series.of).tolist(), lines, strict=True)
        )
        record["main"] = [_short(row["main_effect"]), _short(row["main_effect_se"])]
    return record, [x[order], y[order]]


def _in_steps(values: FloatArray, low: float, steps: int = 255) -> tuple[IntArray, list[float]]:
    high = values.max()
    scaled = np.rint((values - low) * (steps / (high - low or 1))).astype(int)
    return scaled, [float(f"{low:.9g}"), float(f"{high:.9g}")]


def _short(number: float) -> float | None:
    return float(f"{number:.4g}") if math.isfinite(number) else None


def _deflated(arrays: list[Array]) -> str:
    """Each byte less the one before, modulo 256. Those are mostly small, and so compress well."""
    changes = np.concatenate(arrays, dtype=np.uint8, casting="unsafe")
    changes[1:] -= changes[:-1].copy()
    packer = zlib.compressobj(memLevel=5, strategy=zlib.Z_HUFFMAN_ONLY)
    return base64.b64encode(packer.compress(changes.tobytes()) + packer.flush()).decode()
