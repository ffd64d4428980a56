"""Each significant unit's nominal threshold, and the pairs that pass it."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoperm.analysis.pairs import find_pairs, nominal_p, pair_tables
from geoperm.analysis.result import Pairs
from geoperm.analysis.scan import scan_together, scan_unit
from geoperm.analysis.study import Study
from geoperm.analysis.units import GENOME, Unit
from geoperm.base.parallel import stream_traits
from geoperm.base.settings import Settings
from geoperm.permute.threshold import nominal_threshold

_NEAR = 1.25  # over so small a ratio of levels, the nominal p is in proportion to the level


class Thresholds(NamedTuple):
    """The nominal p at which a unit's permutation p-value meets a level."""

    at_cutoff: float  # the largest significant p-value
    midway: float  # tensorQTL's level, between that and the next p-value; only for a cis window


def significant_pairs(
    study: Study,
    units: list[Unit],
    table: pd.DataFrame,
    settings: Settings,
    thresholds: dict[int, Thresholds],
    threads: int = 1,
) -> Iterator[pd.DataFrame]:
    """Of those units that are significant. Their `thresholds` are filled in as the pairs are read.

    `table` has the discoveries of the whole study, whose largest p-value is the level to meet.
    """
    hits = table[table["significant"]]
    cutoff = hits["p_perm"].max()
    midway = np.fmax(cutoff, (cutoff + table["p_perm"][~table["significant"]].min()) / 2)

    chosen = [unit for unit in units if unit.number in hits.index]
    known = scan_together(study, chosen, settings, threads) if study.layout.sample else None

    def pairs_of(unit: Unit) -> list[tuple[Unit, Pairs]]:
        row, scanned = hits.loc[unit.number], scan_unit(study, unit, settings, known)
        scan = scanned.named(row["trait"])
        group = [(study.design(unit, own), own) for own in scanned.scans]
        design, others = study.design(unit, scan), group if len(group) > 1 else None

        def nominal_at(p: float) -> float:
            return nominal_threshold(design, scan, p, settings, row["lod_threshold"], others)[0]

        level = nominal_at(cutoff)
        # The peak has met the cutoff, so it passes even where sampling error would say otherwise.
        log_level = scan.test.log_p(scan.score)
        if level > math.exp(log_level):
            log_level = math.log(level)
        found = [find_pairs(study, unit, own, log_level) for own in scanned.scans]
        # Rounding must not leave a pair above the threshold that is written beside it.
        threshold = max(nominal_p(own.log_p).max(initial=math.exp(log_level)) for own in found)
        wider = math.nan
        if unit.window != GENOME:
            is_near = midway < _NEAR * cutoff
            wider = threshold * midway / cutoff if is_near else max(nominal_at(midway), threshold)
        thresholds[unit.number] = Thresholds(threshold, wider)
        return [(unit, pairs._replace(threshold=threshold)) for pairs in found]

    found = chain.from_iterable(stream_traits(pairs_of, chosen, threads))
    return pair_tables(study.genotypes, found)
