"""Tell a second locus from the ghost of a first that lies between two markers of a cross.

Neither marker then has all of the locus's effect, and whichever is chosen leaves the rest to the
other. The two together have all of it (Zeng 1993, doi:10.1073/pnas.90.23.10972).
"""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.markers.interface import Markers
from geoperm.null_model.linear import Model

_LEVEL = 0.001  # To be two loci, two peaks must fit better than one interval at this level.
# With more intervals between two peaks, the map is dense or the peaks are far apart.
_MOST_INTERVALS = 200


def shared_interval(
    markers: Markers, model: Model, y: FloatArray, between: IntArray
) -> tuple[int, int] | None:
    """The flanks of an interval in which one locus would explain two peaks, if there is one.

    `y` is the trait over the model's rows. `between` is the markers from one peak to the other in
    map order, with both peaks.
    """
    if not 1 < len(between) <= _MOST_INTERVALS:
        return None
    columns = {
        marker: model.residuals(markers.columns(markers.find(marker))[model.rows].T * 1.0).T
        for marker in between.tolist()
    }
    y = model.residuals(y)

    def fit(*chosen: int) -> tuple[float, int, FloatArray]:
        """The residual sum of squares, the rank, and the coefficients of each marker."""
        matrix = np.hstack([columns[marker] for marker in chosen])
        coefficients, _, rank, _ = np.linalg.lstsq(matrix, y, rcond=1e-5)
        squares = float(np.sum(np.square(y - matrix @ coefficients)))
        return squares, int(rank), coefficients.reshape(len(chosen), -1)

    best, least_squares, its_rank = None, math.inf, 0
    for left, right in pairwise(columns):
        squares, rank, (on_left, on_right) = fit(left, right)
        # A locus between two markers pulls both the same way.
        pull_together = (columns[left] @ on_left) @ (columns[right] @ on_right) > 0
        if pull_together and squares < least_squares:
            best, least_squares, its_rank = (left, right), squares, rank
    if best is None:
        return None
    squares, rank, _ = fit(*{*best, int(between[0]), int(between[-1])})
    if rank <= its_rank:
        return best
    extra, df = rank - its_rank, max(model.df - rank, 1)
    f = (least_squares - squares) / extra / max(squares / df, 1e-300)
    return best if special.fdtrc(extra, df, max(f, 0)) > _LEVEL else None
