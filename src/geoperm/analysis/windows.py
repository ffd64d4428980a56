"""Give each unit the markers near its gene."""

import numpy as np
import pandas as pd

from geoperm.analysis.units import Unit
from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.read.log import Log, counted, listing

NO_POSITION = "no position"
NO_VARIANT = "no variant in its window"

_BASE_PAIRS = 1_000_000
_LONGEST_OTHERWISE = 10_000  # no chromosome is so long in cM or in Mb
_CIS_SHARE = 0.025  # of the mean chromosome: about 19 kb in yeast and 3 Mb in mouse

Chromosomes = dict[str, tuple[int, FloatArray]]  # the first marker's number, and all positions


def with_windows(
    units: list[Unit], genes: pd.DataFrame, chromosomes: Chromosomes, reach: float, log: Log
) -> list[Unit]:
    """A window runs from start - reach to end + reach, both included, as tensorQTL's does.

    A group's start and end are the outermost of its traits'.
    """
    places = {str(name): place for name, *place in genes[["chrom", "start", "end"]].itertuples()}

    def with_window(unit: Unit) -> Unit:
        placed = [trait for trait in unit.traits if trait.name in places]
        if not placed:
            return unit._replace(window=slice(0, 0), obstacle=NO_POSITION)
        chroms, starts, ends = zip(*(places[trait.name] for trait in placed), strict=True)
        if len(set(chroms)) > 1:
            raise InputError(
                f"trait_groups: the group {unit.group} has traits on chromosomes "
                f"{listing(dict.fromkeys(chroms))}, but needs one window. Split it."
            )
        first, positions = chromosomes.get(chroms[0], (0, np.empty(0)))
        low = first + int(np.searchsorted(positions, min(starts) - reach, side="left"))
        high = first + int(np.searchsorted(positions, max(ends) + reach, side="right"))
        traits = tuple(
            trait._replace(start=start, end=end)
            for trait, start, end in zip(placed, starts, ends, strict=True)
        )
        obstacle = "" if low < high else NO_VARIANT
        return unit._replace(traits=traits, window=slice(low, high), obstacle=obstacle)

    found = list(map(with_window, units))
    log.recognised.append(
        f"A trait is tested against the markers within {reach:,.10g} of its gene."
    )
    if empty := [unit.traits[0].name for unit in found if unit.obstacle == NO_VARIANT]:
        log.warnings.append(
            f"{counted(len(empty), 'trait')} with no variant in the window: {listing(empty)}."
        )
    if all(unit.obstacle for unit in found):
        raise InputError(
            f"No trait has a marker within cis_window={reach:.10g} of its gene. Check that genes "
            "and markers have the same assembly and unit, or widen cis_window."
        )
    return found


def default_reach(chromosomes: Chromosomes) -> float:
    """A megabase on a map in base pairs, and on any other what labels a locus as cis."""
    maps = [positions for _, positions in chromosomes.values()]
    if max(positions[-1] for positions in maps) > _LONGEST_OTHERWISE:
        return _BASE_PAIRS
    return label_reach([np.ptp(positions) for positions in maps])


def label_reach(lengths: list[float] | pd.Series) -> float:
    return _CIS_SHARE * float(np.mean(lengths))


def gene_distance(pos: pd.Series, start: pd.Series | float, end: pd.Series | float) -> pd.Series:
    """Negative before the gene on its chromosome, 0 within it, and positive after it."""
    return pos - np.minimum(np.maximum(pos, start), end)
