"""Each significant unit's nominal threshold, and the pairs that pass it."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoperm.analysis.batch import Batch, for_each_unit
from geoperm.analysis.pairs import find_pairs, nominal_p, pair_tables
from geoperm.analysis.result import Pairs
from geoperm.analysis.study import Study
from geoperm.analysis.units import GENOME, Unit
from geoperm.base.settings import Settings
from geoperm.permute.threshold import nominal_threshold

_NEAR = 1.25  # Over so small a ratio of levels, the nominal p is in proportion to the level.


class Thresholds(NamedTuple):
    """The nominal p at which a unit's permutation p-value meets a level."""

    at_cutoff: float  # This level is the largest significant p-value.
    # tensorQTL's level lies midway between that and the next p-value. Only a cis window has it.
    midway: float


def significant_pairs(
    study: Study,
    units: list[Unit],
    table: pd.DataFrame,
    settings: Settings,
    thresholds: dict[int, Thresholds],
    threads: int = 1,
) -> Iterator[pd.DataFrame]:
    """List the pairs of the significant units, and fill in `thresholds` as the pairs are read.

    `table` has the discoveries of the whole study, whose largest p-value is the level to meet.
    """
    hits = table[table["significant"]]
    cutoff = hits["p_perm"].max()
    midway = np.fmax(cutoff, (cutoff + table["p_perm"][~table["significant"]].min()) / 2)

    chosen = [unit for unit in units if unit.number in hits.index]

    def pairs_of(batch: Batch, unit: Unit) -> list[tuple[Unit, Pairs]]:
        row, scanned = hits.loc[unit.number], batch.scan(unit)
        _, scan = scanned.named(row["trait"])

        def nominal_at(p: float) -> float:
            return nominal_threshold(scanned.traits, scan, p, settings, row["lod_threshold"])[0]

        level = nominal_at(cutoff)
        # The peak has met the cutoff, so it passes even where sampling error would say otherwise.
        log_level = scan.test.log_p(scan.score)
        if level > math.exp(log_level):
            log_level = math.log(level)
        found = [find_pairs(study, unit, *trait, log_level) for trait in scanned.traits]
        # Rounding must not leave a pair above the threshold that is written beside it.
        threshold = max(nominal_p(pairs.log_p).max(initial=math.exp(log_level)) for pairs in found)
        wider = math.nan
        if unit.window != GENOME:
            is_near = midway < _NEAR * cutoff
            wider = threshold * midway / cutoff if is_near else max(nominal_at(midway), threshold)
        thresholds[unit.number] = Thresholds(threshold, wider)
        return [(unit, pairs._replace(threshold=threshold)) for pairs in found]

    found = chain.from_iterable(for_each_unit(pairs_of, study, chosen, settings, threads))
    return pair_tables(study.genotypes, found)
