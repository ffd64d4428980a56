"""Merge markers that have the same genotype in every sample."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoperm.data.store import GenotypeStore

_SETS_SHOWN = 3


def merge_profiles(genotypes: GenotypeStore) -> GenotypeStore:
    """One marker for each distinct profile, named after the first marker that has it.

    It lies at the mean position of its markers on that one's chromosome, or in unrelated samples
    at that marker.
    """
    markers = genotypes.markers
    rows = (row for block in genotypes.blocks() for row in np.ascontiguousarray(block.calls))
    digests = [hashlib.sha256(row).digest() for row in rows]
    profile = pd.factorize(np.array(digests, dtype=object))[0]
    first = np.unique(profile, return_index=True)[1]
    chrom = pd.factorize(markers["chrom"], use_na_sentinel=False)[0]
    at_home = chrom == chrom[first][profile]
    places = markers.filter(["pos", "cm"])[at_home].groupby(profile[at_home]).mean()

    if genotypes.breeding == "unrelated":  # Variants in perfect LD may lie far apart.
        places = markers.filter(["pos", "cm"]).iloc[first].reset_index(drop=True)

    order = np.lexsort((places["pos"], chrom[first]))
    table = markers.iloc[first].reset_index(drop=True).assign(**places)
    table = table.iloc[order].reset_index(drop=True)
    merged_from = markers.assign(profile=np.argsort(order)[profile])
    calls = genotypes.calls.take(first[order])
    return replace(genotypes, calls=calls, markers=table, merged_from=merged_from)


def merging_facts(profiles: GenotypeStore) -> dict[str, Any]:
    return {"profiles": len(profiles), "warnings": _warnings(profiles.all_markers)}


def _warnings(markers: pd.DataFrame) -> list[str]:
    """A warning of the profiles that occur on several chromosomes, if any do."""
    places = markers.dropna(subset="chrom").drop_duplicates(["profile", "chrom"])
    shared = places[places.duplicated("profile", keep=False)]
    if not (profiles := shared["profile"].unique()).size:
        return []
    first = shared[shared["profile"].isin(profiles[:_SETS_SHOWN])].groupby("profile")
    sets = [describe_places(group) for _, group in first]
    if len(profiles) > len(sets):
        sets.append(f"and {len(profiles) - len(sets):,} more such sets")
    return [
        "Markers on different chromosomes have identical genotypes, so a locus at one cannot be "
        f"told from a locus at another: {'; '.join(sets)}."
    ]


def describe_places(markers: pd.DataFrame) -> str:
    rows = markers[["marker", "chrom", "pos"]].itertuples(index=False)
    return ", ".join(f"{marker} (chromosome {chrom} at {pos:.10g})" for marker, chrom, pos in rows)
