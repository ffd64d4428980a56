"""P(r, alpha): the chance that a profile at distance r from the best partition is significant.

A trait's best partition is the split of the samples that a perfect marker would make.
"""

import math
from functools import partial

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.base.parallel import run_bundles
from geoperm.base.settings import Settings
from geoperm.kernels.capture import ORDERS, Flipping, approximate_captures, count_captures
from geoperm.kernels.lanes import LANES
from geoperm.kernels.shuffle import StratifiedValues
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan

# Scores within this relative distance count as tied, since float32 sums are no closer.
_TIE = 1e-5
# The saddlepoint approximation needs this many samples, with this many distinct values.
_FEWEST_SAMPLES, _FEWEST_VALUES = 40, 12
# The most flips that matter are sought only up to this n, since that takes n^2 steps.
_MOST_SAMPLES_SEARCHED = 500


def split_sizes(design: Design, scan: Scan, settings: Settings) -> IntArray:
    """Return the paper's t in each stratum. A binary trait is itself the best partition."""
    if scan.is_binary:
        return np.add.reduceat(scan.y < -1e-12, design.model.bounds[:-1], dtype=np.int64)
    if settings.split_size is None:
        return design.model.sizes // 2
    in_proportion = np.rint(design.model.sizes * settings.split_size / design.markers.samples)
    return np.clip(in_proportion, 1, design.model.sizes - 1).astype(np.int64)


def best_partition(design: Design, scan: Scan, splits: IntArray) -> BoolArray:
    """Say which of the n samples have the t smallest values of their stratum."""
    rank = np.empty(design.model.n, dtype=np.int64)
    rank[design.model.ascending(scan.y)] = np.arange(design.model.n)
    return rank < (design.model.bounds[:-1] + splits)[design.model.stratum]


def capture_curve(design: Design, scan: Scan, settings: Settings) -> FloatArray | None:
    """Return P(r, alpha) of the paper's equation 2.2 for r = 0 to n / 2, or None if undefined.

    The saddlepoint approximation is both quicker and closer than the paper's H random flips
    (Proposition 1). The flips serve for a lumpy trait, and for a split that the user chose.
    """
    if scan.not_geometric or not settings.flips:
        return None
    ones = best_partition(design, scan, split_sizes(design, scan, settings))
    # On this scale, a profile with t ones is significant if its sum passes sqrt(t (n - t)).
    scale = math.sqrt(design.model.n) / max(scan.threshold * (1 - _TIE), 1e-3)
    growth = 1 - 2.0 * ones
    budget = -scale * (float(scan.y @ ones) + scan.test.shift)
    flipping = Flipping(growth * scan.y * scale, growth, budget)
    if not settings.as_published and settings.split_size is None and _is_smooth(scan.y):
        curve = approximate_captures(flipping)
        if len(curve):
            return curve
    key = settings.key(scan.name, "flips")
    return _by_flipping(flipping, scale * scan.test.shift, settings.flips, key)


def _is_smooth(y: FloatArray) -> bool:
    return len(y) >= _FEWEST_SAMPLES and len(set(y.tolist())) >= _FEWEST_VALUES


def _by_flipping(flipping: Flipping, shift: float, flips: int, key: np.uint64) -> FloatArray:
    """Return, for each r, the share of at least `flips` random profiles that are significant."""
    n = len(flipping.loss)
    sums, sizes = (
        StratifiedValues(
            change.astype(np.float32), np.arange(n, dtype=np.uint32), np.array([0, n]), n
        )
        for change in (flipping.loss, flipping.growth)
    )
    start = -flipping.budget - shift
    kernel = partial(count_captures, sums, sizes, start, shift, _most_flips(flipping), key)
    bundles = -(-flips // (ORDERS * LANES))
    return run_bundles(kernel, 0, bundles).sum(axis=0) / (bundles * ORDERS * LANES)


def _most_flips(flipping: Flipping) -> int:
    """Return a number of flips beyond which no profile is significant, so none need be tried."""
    loss, growth, budget = flipping
    if (n := len(loss)) > _MOST_SAMPLES_SEARCHED:
        return n // 2
    # These are the least losses of removing so many ones, and of adding so many.
    out, into = (np.append(0, np.sort(loss[side]).cumsum()) for side in (growth < 0, growth > 0))
    removed, added = np.ogrid[: len(out), : len(into)]
    size = len(out) - 1 - removed + added
    need = np.where(size % n, np.sqrt(size * (n - size)), np.inf)
    is_possible = out[:, None] + into < budget - need * (1 - _TIE)
    return min(int((removed + added)[is_possible].max(initial=0)), n // 2)


def capture_table(names: list[str], curves: list[FloatArray | None]) -> pd.DataFrame:
    """Tabulate the curves. Each is 1 before `first_r`, takes the listed values, and is then 0."""
    rows = []
    for name, curve in zip(names, curves, strict=True):
        if curve is not None:
            first = int(np.concatenate([curve == 1, [False]]).argmin())
            values = curve[first : curve.nonzero()[0].max(initial=-1) + 1].tolist() or [0]
            rows.append((name, first, ("%.4g," * len(values) % tuple(values))[:-1]))
    return pd.DataFrame(rows, columns=["trait", "first_r", "capture"])
