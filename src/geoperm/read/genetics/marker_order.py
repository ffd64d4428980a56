"""Markers put in the order of their map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geoperm.base.arrays import IntArray
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.chromosomes import match_chromosomes, sort_chromosomes
from geoperm.read.log import Log, counted, listing
from geoperm.read.tables.source import Source


def choose_map(built_in: pd.DataFrame | None, given: pd.DataFrame | None) -> pd.DataFrame | None:
    """A map given as `markers` overrides the genotype file's own, but may borrow its cM."""
    if given is None or built_in is None:
        return built_in if given is None else given
    if "cm" in given or "cm" not in built_in:
        return given
    built_in = built_in.reindex(given.index)
    chroms = match_chromosomes(built_in["chrom"], given["chrom"])
    return given.assign(cm=built_in["cm"].where(given["chrom"] == chroms))


def arrange_markers(
    source: Source, markers: Sequence[str], known: pd.DataFrame | None
) -> tuple[pd.DataFrame, IntArray]:
    """The markers in map order, and where each of them is in `markers`."""
    names = pd.Index(markers, dtype="str")
    has_same_order = known is not None and known.index.equals(
        names
    )  # This spares a costly look-up.
    if known is None:
        source.warn("no map was given, so the markers are unmapped. Give one as markers.")
        known = pd.DataFrame({"chrom": pd.array([], dtype="str"), "pos": np.empty(0)})
    elif not has_same_order and (known.index.get_indexer(names) < 0).all():
        raise source.error(
            f"none of its markers ({listing(markers, 3)}) is in the map, which has "
            f"{listing(known.index, 3)}. Use the same names in both, or set orientation."
        )
    codes, spellings = pd.factorize(known["chrom"], use_na_sentinel=False)
    chroms = pd.array(match_chromosomes(spellings, spellings), dtype="str")
    one_spelling = chroms[codes]
    table = known.assign(chrom=one_spelling, tie=np.arange(len(known)))
    table = table if has_same_order else table.reindex(names)
    unmapped = table["chrom"].isna().to_numpy()
    if len(known) and unmapped.any():
        source.warn(
            f"{counted(unmapped.sum(), 'marker')} with no place on the map, kept as unmapped: "
            f"{listing(table.index[unmapped])}."
        )
    order = map_order(table, table["tie"].mask(unmapped))
    return table.iloc[order].drop(columns="tie").rename_axis("marker").reset_index(), order


def map_order(markers: pd.DataFrame, *ties: pd.Series) -> IntArray:
    """The order by chromosome, position and then any `ties`, with the unmapped markers last."""
    names = sort_chromosomes(markers["chrom"].dropna().unique())
    codes, spellings = pd.factorize(markers["chrom"])  # An unmapped marker has the code -1.
    ranks = np.append(pd.Index(names).get_indexer(spellings), len(names))[codes]
    return np.lexsort([*(key.to_numpy(dtype=float) for key in (*ties, markers["pos"])), ranks])


def without_unmapped(genotypes: GenotypeStore, log: Log) -> GenotypeStore:
    """Drop the markers with no position from a trans scan, since they may lie beside any gene."""
    unmapped = genotypes.markers["pos"].isna().to_numpy()
    if unmapped.all() or not unmapped.any():
        return genotypes
    log.warnings.append(
        f"scope=trans leaves out {counted(unmapped.sum(), 'marker')} with no position, as a peak "
        f"there might be a cis eQTL: {listing(genotypes.markers['marker'][unmapped])}."
    )
    return genotypes.take(~unmapped)
