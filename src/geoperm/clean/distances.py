"""Genetic distances along one chromosome: given or learnt, and the pseudomarkers among them."""

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.clean.chain import Chain

_LONGEST_CM = 1000  # A chromosome that is longer than this is not measured in cM.
_FIRST_GUESS_CM = 100
_UNLINKED_CM = 300
_PRIOR_CROSSOVERS = 4  # In each interval, the map counts as much as seeing this many crossovers.
_PRIOR_WITHOUT_MAP = 0.5
# No gap is below this share of the mean gap, since even markers at one position sometimes differ.
_LEAST_GAP = 0.02
_ROUNDS = 20
_SETTLED = 0.01  # The distances have settled when a round changes them by less than this share.
_SAME_CM = 1e-6


def given_cm(markers: pd.DataFrame) -> FloatArray | None:
    """The markers' positions in cM, if the map has them. One that lacks its own is interpolated."""
    if "cm" not in markers or markers["chrom"].isna().any():
        return None
    cm, pos = markers["cm"].to_numpy(dtype=float), markers["pos"].to_numpy(dtype=float)
    known = ~np.isnan(cm)
    if len(cm) == 1:
        return np.nan_to_num(cm)
    if known.mean() <= 0.5 or not 0 < np.ptp(cm[known]) <= _LONGEST_CM:
        return None
    return np.where(known, cm, np.interp(pos, pos[known], cm[known]))


def learn_cm(chain: Chain, positions: FloatArray) -> FloatArray:
    """Each marker's distance from the first in cM, by expectation-maximisation.

    An interval's crossovers are taken as Poisson. Its length has a gamma prior, whose mean is its
    gap in `positions` times a rate that is learnt too. So the m `positions` may be in any unit, or
    NaN.
    """
    spans = np.diff(positions)
    if not len(spans):
        return np.zeros(1)
    mapped = spans.sum() > 0
    spans = np.maximum(spans, _LEAST_GAP * spans.mean()) if mapped else np.ones(len(spans))
    weight = _PRIOR_CROSSOVERS if mapped else _PRIOR_WITHOUT_MAP
    gaps = _FIRST_GUESS_CM * spans / spans.sum()
    for _ in range(_ROUNDS):
        posterior = chain.posterior(gaps)
        exposure = posterior.predicted / gaps  # This is the number of crossovers for each cM.
        prior = spans * (posterior.crossovers.sum() + 1) / (exposure @ spans)
        learnt = (posterior.crossovers + weight) / (exposure + weight / prior)
        before, gaps = gaps, np.minimum(learnt, _UNLINKED_CM)
        if np.abs(gaps - before).sum() < _SETTLED * gaps.sum():
            break
    return np.append(0, np.cumsum(gaps))


def pseudomarkers(markers: pd.DataFrame, cm: FloatArray, step: float) -> pd.DataFrame:
    """A row every `step` cM from the first marker, where there is none yet, named as R/qtl does.

    The index is the position in `cm`, from which the rows' own positions are interpolated.
    """
    chrom = markers["chrom"].iloc[0]
    offsets = np.arange(step, cm[-1] - cm[0], step) if step and pd.notna(chrom) else np.empty(0)
    grid = cm[0] + offsets
    is_new = np.searchsorted(cm, grid - _SAME_CM) == np.searchsorted(cm, grid + _SAME_CM)
    offsets, grid = offsets[is_new], grid[is_new]
    rows = pd.DataFrame({"marker": [f"c{chrom}.loc{offset:.10g}" for offset in offsets]}, grid)
    places = {name: np.interp(grid, cm, markers[name]) for name in ("pos", "cm") if name in markers}
    return rows.assign(chrom=chrom, **places).astype({"marker": "str", "chrom": "str"})
