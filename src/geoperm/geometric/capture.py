"""P(r, alpha): the chance that a profile at distance r from the best partition is significant."""

import math
from functools import partial

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.base.parallel import run_blocks
from geoperm.base.settings import Settings
from geoperm.geometric.partition import best_partition, split_sizes
from geoperm.kernels.flips import ORDERS, count_captures
from geoperm.kernels.lanes import LANES
from geoperm.kernels.saddle import Flipping, approximate_captures
from geoperm.kernels.shuffle import Deck
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan

_TIE = 1e-5  # relative; float32 sums are not closer than this
_FEWEST_SAMPLES = 40
_FEWEST_VALUES = 12
_MOST_FOR_REACH = 500  # samples; its cost grows with their square


def capture_curve(design: Design, scan: Scan, settings: Settings) -> FloatArray | None:
    """Equation 2.2 for r = 0 to n / 2. The saddlepoint is both quicker and closer than the paper's
    H random flips (Proposition 1), which serve for a lumpy trait or a chosen split."""
    if scan.not_geometric or not settings.flips:
        return None
    ones = best_partition(design, scan, split_sizes(design, scan, settings))
    unit = math.sqrt(design.model.n) / max(scan.threshold * (1 - _TIE), 1e-3)
    growth = 1 - 2.0 * ones
    flipping = Flipping(
        growth * scan.y * unit, growth, -unit * (float(scan.y @ ones) + scan.test.shift)
    )
    if not settings.as_published and settings.split_size is None and _is_smooth(scan.y):
        curve = approximate_captures(flipping)
        if len(curve):
            return curve
    return _by_flipping(
        flipping, unit * scan.test.shift, settings.flips, settings.key(scan.name, "flips")
    )


def _is_smooth(y: FloatArray) -> bool:
    return len(y) >= _FEWEST_SAMPLES and len(set(y.tolist())) >= _FEWEST_VALUES


def _by_flipping(flipping: Flipping, shift: float, flips: int, key: np.uint64) -> FloatArray:
    n = len(flipping.loss)
    everyone = np.arange(n, dtype=np.uint32), np.array([0, n]), n
    sums, sizes = (Deck(change.astype(np.float32), *everyone) for change in flipping[:2])
    kernel = partial(
        count_captures, sums, sizes, -flipping.room - shift, shift, _reach(flipping), key
    )
    blocks = -(-flips // (ORDERS * LANES))
    return run_blocks(kernel, 0, blocks).sum(axis=0) / (blocks * ORDERS * LANES)


def _reach(flipping: Flipping) -> int:
    """No profile is significant that is more flips away, so those need not be tried."""
    loss, growth, room = flipping
    if (n := len(loss)) > _MOST_FOR_REACH:
        return n // 2
    out, into = (np.append(0, np.sort(loss[side]).cumsum()) for side in (growth < 0, growth > 0))
    removed, added = np.ogrid[: len(out), : len(into)]
    size = len(out) - 1 - removed + added
    need = np.where(size % n, np.sqrt(size * (n - size)), np.inf)
    is_possible = out[:, None] + into < room - need * (1 - _TIE)
    return min(int((removed + added)[is_possible].max(initial=0)), n // 2)


def capture_table(names: list[str], curves: list[FloatArray | None]) -> pd.DataFrame:
    """A row for each curve: it is 1 before `first_r`, takes the listed values, and is 0 after."""
    rows = []
    for name, curve in zip(names, curves, strict=True):
        if curve is not None:
            first = int(np.concatenate([curve == 1, [False]]).argmin())
            values = curve[first : curve.nonzero()[0].max(initial=-1) + 1].tolist() or [0]
            rows.append((name, first, ("%.4g," * len(values) % tuple(values))[:-1]))
    return pd.DataFrame(rows, columns=["trait", "first_r", "capture"])
