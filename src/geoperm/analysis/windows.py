"""Give each unit the markers near its gene, or all the others."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoperm.analysis.halves import TRANS_BASE_PAIRS
from geoperm.analysis.units import NOTHING, Trait, Unit
from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.data.genotypes import LONGEST_IN_CM_OR_MB
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.population import is_unrelated
from geoperm.read.log import Log, counted, listing

NO_POSITION = "no position"
NO_VARIANT = "no variant in its window"
NOTHING_FAR = "no marker far from its gene"

_BASE_PAIRS = 1_000_000
_CIS_SHARE = 0.025  # This share of the mean chromosome is about 19 kb in yeast and 3 Mb in mouse.

# Each has the number of its first marker, and all its positions.
Chromosomes = dict[str, tuple[int, FloatArray]]


class Place(NamedTuple):
    chrom: str
    start: float
    end: float


def with_windows(
    units: list[Unit], genes: pd.DataFrame, chromosomes: Chromosomes, reach: float, log: Log
) -> list[Unit]:
    """Give each unit of a cis scan its window."""
    found = []
    for unit, near in _near_genes(units, genes, chromosomes, reach):
        obstacle = unit.obstacle or (NO_VARIANT if near.start == near.stop else "")
        found.append(unit._replace(window=near, obstacle=obstacle))
    log.recognised.append(
        f"A trait is tested against the markers within {reach:,.10g} of its gene."
    )
    if empty := [unit.traits[0].name for unit in found if unit.obstacle == NO_VARIANT]:
        log.warnings.append(
            f"{counted(len(empty), 'trait')} with no variant in the window: {listing(empty)}."
        )
    if all(unit.obstacle for unit in found):
        if not genes["chrom"].isin(chromosomes).any():
            raise InputError(
                f"The genes lie on chromosomes {listing(genes['chrom'].unique())}, but the markers "
                f"on {listing(chromosomes)}. Give the genotypes of the genes' chromosomes, or "
                "chrom_map if those are the same under other names."
            )
        raise InputError(
            f"No trait has a marker within cis_window={reach:.10g} of its gene. Check that genes "
            "and markers have the same assembly and unit, or widen cis_window."
        )
    return found


def without_windows(
    units: list[Unit], genes: pd.DataFrame, genotypes: GenotypeStore, reach: float, log: Log
) -> list[Unit]:
    """Leave its window out of each unit of a trans scan, whose peaks get no distance to a gene."""
    chromosomes, found = genotypes.chromosomes(), []
    for unit, near in _near_genes(units, genes, chromosomes, reach):
        traits = tuple(Trait(trait.name, trait.row) for trait in unit.traits)
        obstacle = unit.obstacle or (
            NOTHING_FAR if near.stop - near.start == len(genotypes) else ""
        )
        without = near if near.start < near.stop and not obstacle else NOTHING
        found.append(unit._replace(traits=traits, without=without, obstacle=obstacle))
    where = f"within {reach:,.10g}" if reach < math.inf else "on the chromosome"
    log.recognised.append(f"A trait is tested against all markers but those {where} of its gene.")
    if all(unit.obstacle for unit in found):
        raise InputError(
            f"Every marker lies {where} of each trait's gene, so none is left for scope=trans. "
            "Give the other chromosomes too, or lower trans_distance."
        )
    return found


def _near_genes(
    units: list[Unit], genes: pd.DataFrame, chromosomes: Chromosomes, reach: float
) -> Iterator[tuple[Unit, slice]]:
    """Each unit with its genes' places, and the markers from start - reach to end + reach.

    Both ends are included, as tensorQTL's are. A group's are the outermost of its traits'.
    """
    places = _one_place_each(genes, chromosomes, reach)
    for unit in units:
        placed = [trait for trait in unit.traits if trait.name in places]
        if not placed:
            yield unit._replace(obstacle=NO_POSITION), NOTHING
            continue
        chroms, starts, ends = zip(*(places[trait.name] for trait in placed), strict=True)
        if len(set(chroms)) > 1:
            raise InputError(
                f"trait_groups: the group {unit.group} has traits on chromosomes "
                f"{listing(dict.fromkeys(chroms))}, but needs one window. Split it."
            )
        traits = tuple(
            trait._replace(start=start, end=end)
            for trait, start, end in zip(placed, starts, ends, strict=True)
        )
        near = markers_near(Place(chroms[0], min(starts), max(ends)), chromosomes, reach)
        yield unit._replace(traits=traits), near


def markers_near(place: Place, chromosomes: Chromosomes, reach: float) -> slice:
    first, positions = chromosomes.get(place.chrom, (0, np.empty(0)))
    low = first + int(np.searchsorted(positions, place.start - reach, side="left"))
    high = first + int(np.searchsorted(positions, place.end + reach, side="right"))
    return slice(low, high)


def _one_place_each(
    genes: pd.DataFrame, chromosomes: Chromosomes, reach: float
) -> dict[str, Place]:
    """A gene that is listed at several places runs from the first to the last of those that have
    markers near them. The scan stops if that would take in a marker that is near none of them."""
    listed: dict[str, list[Place]] = defaultdict(list)
    for name, *place in genes[["chrom", "start", "end"]].itertuples():
        listed[name].append(Place(*place))
    places, scattered = {}, []
    for name, candidates in listed.items():
        windows = {place: markers_near(place, chromosomes, reach) for place in sorted(candidates)}
        kept = [place for place, near in windows.items() if near.start < near.stop] or candidates[
            :1
        ]
        reached = accumulate((windows[place].stop for place in kept), max)
        if any(
            place.chrom != kept[0].chrom or windows[place].start > stop
            for place, stop in zip(kept[1:], reached, strict=False)
        ):
            scattered.append(name)
        places[name] = Place(kept[0].chrom, kept[0].start, max(place.end for place in kept))
    if scattered:
        raise InputError(
            f"trait_positions: lists {counted(len(scattered), 'gene')} at places that are too far "
            f"apart for one window: {listing(scattered)}. Keep one row for each, or none to leave "
            "the gene untested."
        )
    return places


def trans_reach(given: float | str, genotypes: GenotypeStore, has_long_linkage: bool) -> float:
    """In a cross, or among relatives or admixed people, a cis effect shows far from its gene."""
    if given == "auto":
        is_cohort = genotypes.breeding == "unrelated" or (
            genotypes.kind == "dosage" and is_unrelated(genotypes)
        )
        in_base_pairs = genotypes.markers["pos"].max() > LONGEST_IN_CM_OR_MB
        return (
            TRANS_BASE_PAIRS if is_cohort and in_base_pairs and not has_long_linkage else math.inf
        )
    return math.inf if isinstance(given, str) else given


def default_reach(chromosomes: Chromosomes) -> float:
    """A megabase on a map in base pairs, and on any other what labels a locus as cis."""
    maps = [positions for _, positions in chromosomes.values()]
    if max(positions[-1] for positions in maps) > LONGEST_IN_CM_OR_MB:
        return _BASE_PAIRS
    return label_reach([np.ptp(positions) for positions in maps])


def label_reach(lengths: list[float] | pd.Series) -> float:
    return _CIS_SHARE * float(np.mean(lengths))


def gene_distance(pos: pd.Series, start: pd.Series | float, end: pd.Series | float) -> pd.Series:
    """Negative before the gene on its chromosome, 0 within it, and positive after it."""
    return pos - np.minimum(np.maximum(pos, start), end)
