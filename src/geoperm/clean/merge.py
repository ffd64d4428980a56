"""Merge markers that have the same genotype in every sample."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoperm.data.genotypes import Genotypes

_MARKERS_AT_ONCE = 2048


@dataclass(frozen=True)
class Profiles:
    genotypes: Genotypes  # one marker for each distinct profile, named after its first member
    members: pd.DataFrame  # marker, chrom, pos, and profile as a row number; in map order
    warnings: list[str]

    def chunks(self) -> Iterator[Genotypes]:
        """One pass over all markers, merged or not."""
        for first in range(0, len(self.members), _MARKERS_AT_ONCE):
            yield self._markers(slice(first, first + _MARKERS_AT_ONCE))

    def spread(self, count: int) -> Genotypes:
        """At most that many markers, from all along the genome."""
        return self._markers(np.s_[:: len(self.members) // count + 1])

    def _markers(self, some: slice) -> Genotypes:
        members = self.members[some]
        return replace(
            self.genotypes, calls=self.genotypes.calls[members["profile"]], markers=members
        )


def merge_profiles(genotypes: Genotypes) -> Profiles:
    """A profile lies at the mean position of its members on its first member's chromosome.

    In unrelated samples it lies at its first member.
    """
    markers = genotypes.markers
    profile = pd.factorize(np.array([row.tobytes() for row in genotypes.calls], dtype=object))[0]
    first = np.unique(profile, return_index=True)[1]
    chrom = pd.factorize(markers["chrom"], use_na_sentinel=False)[0]
    at_home = chrom == chrom[first][profile]
    places = markers.filter(["pos", "cm"])[at_home].groupby(profile[at_home]).mean()

    if genotypes.breeding == "unrelated":  # variants in perfect LD may lie far apart
        places = markers.filter(["pos", "cm"]).iloc[first].reset_index(drop=True)

    order = np.lexsort((places["pos"], chrom[first]))
    table = markers.iloc[first].reset_index(drop=True).assign(**places)
    table = table.iloc[order].reset_index(drop=True)
    merged = replace(genotypes, calls=genotypes.calls[first[order]], markers=table)
    members = markers.assign(profile=np.argsort(order)[profile])
    return Profiles(merged, members, _warnings(members))


def _warnings(members: pd.DataFrame) -> list[str]:
    """One for each profile that occurs on several chromosomes."""
    places = members.dropna(subset="chrom").drop_duplicates(["profile", "chrom"])
    shared = places[places.duplicated("profile", keep=False)]
    return [
        f"Markers on different chromosomes have identical genotypes, so a locus at one cannot be "
        f"told from a locus at another: {describe_places(group)}."
        for _, group in shared.groupby("profile")
    ]


def describe_places(markers: pd.DataFrame) -> str:
    rows = markers[["marker", "chrom", "pos"]].itertuples(index=False)
    return ", ".join(f"{marker} (chromosome {chrom} at {pos:.10g})" for marker, chrom, pos in rows)
