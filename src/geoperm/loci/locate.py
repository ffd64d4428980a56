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
from geoperm.scan.trait import SCORE_TIE, scores_from, support_floor


class Support(NamedTuple):
    interval_start: float
    interval_end: float
    also_at: str | None  # where the peak is as high on other chromosomes
    tied_markers: str | None


class Locator:
    """Reads a curve over profiles at every marker, so that merged markers keep their places."""

    def __init__(self, markers: pd.DataFrame) -> None:
        self._markers = markers
        self._names, self._pos = pa.array(markers["marker"]), markers["pos"].to_numpy()
        self._chrom = pd.factorize(markers["chrom"])[0]  # -1 where unmapped
        profile = markers["profile"].to_numpy()
        self._by_profile = profile.argsort(kind="stable")
        self._starts = np.append(0, np.bincount(profile).cumsum())

    def members(self, profiles: IntArray) -> tuple[IntArray, IntArray]:
        """The markers of those profiles, in map order; and which of the profiles each is of."""
        first, sizes = self._starts[profiles], self._starts[profiles + 1] - self._starts[profiles]
        of = np.arange(len(profiles)).repeat(sizes)
        markers = self._by_profile[(first + sizes - sizes.cumsum())[of] + np.arange(len(of))]
        order = markers.argsort()
        return markers[order], of[order]

    def support(self, design: Design, scan: Scan) -> Support:
        profiles, scores = scores_from(design, scan, support_floor(scan))
        markers, of = self.members(profiles)
        peak = self._by_profile[self._starts[scan.marker]]  # it goes by this one's name
        home, chrom = self._chrom[peak], self._chrom[markers]
        start, end = self._flanks(markers[chrom == home]) if home >= 0 else (math.nan, math.nan)
        as_high = scores[of] >= scan.score - SCORE_TIE
        tied, twins = markers[as_high & (chrom != home) & (chrom >= 0)], markers[as_high]
        elsewhere = self._markers.iloc[tied].drop_duplicates("chrom") if len(tied) else None
        return Support(
            start,
            end,
            None if elsewhere is None else describe_places(elsewhere),
            ",".join([self._names[k].as_py() for k in twins.tolist() if k != peak]) or None,
        )

    def _flanks(self, supported: IntArray) -> tuple[float, float]:
        """The marker before the first supported one, and that after the last, as in R/qtl."""
        first, last = supported[0], supported[-1]
        before, after = max(first - 1, 0), min(last + 1, len(self._pos) - 1)
        return (
            self._pos[before if self._chrom[before] == self._chrom[first] else first],
            self._pos[after if self._chrom[after] == self._chrom[last] else last],
        )
