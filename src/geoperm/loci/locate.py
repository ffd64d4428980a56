"""Where on the map a peak lies."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geoperm.clean.merge import describe_places
from geoperm.common.settings import Settings
from geoperm.loci.forward import trait_loci
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan
from geoperm.scan.trait import SCORE_TIE, score_curve
from geoperm.summarise.rows import estimate_columns

LOD_DROP = 1.5


class Locator:
    """Reads a curve over profiles at every marker, so that merged markers keep their places."""

    def __init__(self, members: pd.DataFrame) -> None:
        self._members = members
        self._profile = members["profile"].to_numpy()
        self._names = members["marker"].array
        self._pos = members["pos"].to_numpy()
        self._chrom = pd.factorize(members["chrom"])[0]  # -1 where unmapped
        self._home = self._chrom[np.unique(self._profile, return_index=True)[1]]

    def loci(
        self, design: Design, scan: Scan, own_row: dict[str, Any], settings: Settings
    ) -> list[dict[str, Any]]:
        """A row for each locus. One that is given no other has the p-value of the trait's row."""
        found = [
            (estimate_columns(estimate) if estimate else own_row) | self._locus(given, peak)
            for given, peak, estimate in trait_loci(design, scan, settings)
        ]
        return [{"trait": scan.name, "rank": k + 1, **row} for k, row in enumerate(found)]

    def _locus(self, design: Design, scan: Scan) -> dict[str, Any]:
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
            describe_places(self._members[tied].drop_duplicates("chrom")) if tied.any() else None
        )
        return {
            "profile": scan.marker,
            "effect": scan.effects.effect,
            "effect_se": scan.effects.effect_se,
            "variance_explained": scan.effects.variance_explained,
            "terms": scan.effects.terms,
            "lod": lod,
            "interval_start": start,
            "interval_end": end,
            "also_at": also_at,
            "tied_markers": ",".join(self._names[as_high].tolist()) if as_high.any() else None,
        }


def support_interval(positions: np.ndarray, supported: np.ndarray) -> tuple[float, float]:
    """From the marker before the first supported one to the marker after the last, as in R/qtl."""
    inside = np.flatnonzero(supported)
    return positions[max(inside[0] - 1, 0)], positions[min(inside[-1] + 1, len(positions) - 1)]
