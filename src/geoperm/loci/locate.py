"""Where on the map a peak lies."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoperm.clean.merge import describe_places
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan
from geoperm.scan.trait import SCORE_TIE, score_curve

LOD_DROP = 1.5


class Support(NamedTuple):
    interval_start: float
    interval_end: float
    also_at: str | None  # where the peak is as high on other chromosomes
    tied_markers: str | None


class Locator:
    """Reads a curve over profiles at every marker, so that merged markers keep their places."""

    def __init__(self, markers: pd.DataFrame) -> None:
        self._markers = markers
        self._profile = markers["profile"].to_numpy()
        self._names = markers["marker"].array
        self._pos = markers["pos"].to_numpy()
        self._chrom = pd.factorize(markers["chrom"])[0]  # -1 where unmapped
        self._home = self._chrom[np.unique(self._profile, return_index=True)[1]]

    def support(self, design: Design, scan: Scan) -> Support:
        scores = score_curve(design, scan)[self._profile]
        lod, home = scan.test.lod(scan.score), self._home[scan.marker]
        start = end = math.nan
        if home >= 0:
            here = self._chrom == home
            bar = scan.test.score_at(max(lod - LOD_DROP, 0)) - SCORE_TIE
            start, end = support_interval(self._pos[here], scores[here] >= bar)
        as_high = scores >= scan.score - SCORE_TIE
        tied = as_high & (self._chrom != home) & (self._chrom >= 0)
        as_high[np.argmax(self._profile == scan.marker)] = False  # the peak goes by this name
        also_at = (
            describe_places(self._markers[tied].drop_duplicates("chrom")) if tied.any() else None
        )
        twins = ",".join(self._names[as_high].tolist()) if as_high.any() else None
        return Support(start, end, also_at, twins)


def support_interval(positions: np.ndarray, supported: np.ndarray) -> tuple[float, float]:
    """From the marker before the first supported one to the marker after the last, as in R/qtl."""
    inside = np.flatnonzero(supported)
    return positions[max(inside[0] - 1, 0)], positions[min(inside[-1] + 1, len(positions) - 1)]
