"""Where on the map a peak lies."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from geoperm.base.arrays import IntArray
from geoperm.clean.merge import describe_places
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan
from geoperm.scan.trait import SCORE_TIE, scores_from

_LOD_DROP = 1.5


class Support(NamedTuple):
    interval_start: float
    interval_end: float
    also_at: str | None  # The peak is as high at these places on other chromosomes.
    tied_markers: str | None


class Locator:
    """Reads a curve over profiles at every marker, so that merged markers keep their places."""

    def __init__(self, markers: pd.DataFrame, profile: IntArray | None = None) -> None:
        """`profile` is each marker's, if some have been merged."""
        self._markers, self._is_merged = markers, profile is not None
        self._names, self.pos = pa.array(markers["marker"]), markers["pos"].to_numpy()
        self._chrom = pd.factorize(markers["chrom"])[0].astype(np.int32)  # Unmapped is -1.
        if profile is not None:
            self._by_profile = profile.argsort(kind="stable")
            self._starts = np.append(0, np.bincount(profile).cumsum())

    def members(self, profiles: IntArray) -> tuple[IntArray, IntArray]:
        """The markers of ascending profiles, in map order; and which of the profiles each is of."""
        if not self._is_merged:
            return profiles, np.arange(len(profiles))
        first, sizes = self._starts[profiles], self._starts[profiles + 1] - self._starts[profiles]
        of = np.arange(len(profiles)).repeat(sizes)
        markers = self._by_profile[(first + sizes - sizes.cumsum())[of] + np.arange(len(of))]
        order = markers.argsort()
        return markers[order], of[order]

    def support(self, design: Design, scan: Scan, window: slice = slice(0, None)) -> Support:
        """The interval in which the LOD is within 1.5 of the peak's, and the peak's ties."""
        least = scan.test.score_at(max(scan.test.lod(scan.score) - _LOD_DROP, 0))
        profiles, scores = scores_from(design, scan, max(least - SCORE_TIE, 0))
        (markers, of), peak = self.members(window.start + profiles), window.start + scan.marker
        if self._is_merged:  # A profile is named after its first marker.
            peak = self._by_profile[self._starts[peak]]
        home, chrom = self._chrom[peak], self._chrom[markers]
        ends = self._flanks(markers[chrom == home], window) if home >= 0 else (math.nan, math.nan)
        as_high = scores[of] >= scan.score - SCORE_TIE
        tied, twins = markers[as_high & (chrom != home) & (chrom >= 0)], markers[as_high]
        elsewhere = self._markers.iloc[tied].drop_duplicates("chrom") if len(tied) else None
        return Support(
            *ends,
            None if elsewhere is None else describe_places(elsewhere),
            ",".join([self._names[k].as_py() for k in twins.tolist() if k != peak]) or None,
        )

    def _flanks(self, supported: IntArray, window: slice) -> tuple[float, float]:
        """The marker before the first supported one, and that after the last, as in R/qtl."""
        first, last, stop = supported[0], supported[-1], window.stop or len(self.pos)
        before, after = max(first - 1, window.start), min(last + 1, stop - 1)
        return (
            self.pos.item(before if self._chrom[before] == self._chrom[first] else first),
            self.pos.item(after if self._chrom[after] == self._chrom[last] else last),
        )
