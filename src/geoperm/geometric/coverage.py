"""C_U(r) / N_p: the share of desired partitions within r of some marker, by serial counting."""

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.base.parallel import run_blocks
from geoperm.base.settings import Settings
from geoperm.geometric.grouped import log_grouped_coverage
from geoperm.geometric.partition import split_sizes
from geoperm.geometric.sampled import PAIRS, log_sampled_coverage
from geoperm.kernels.counts import count_pairs
from geoperm.kernels.overlap import log_new_shares
from geoperm.markers.calls.design import CallDesign
from geoperm.markers.interface import Design
from geoperm.scan.result import Scan

_FEW_CALLS = 2000  # markers x samples; up to here, grouping would save nothing
_EVEN = 0.006  # the mean square by which the splits' shares may miss one half, for grouping
_QUICK = 5e7  # multiplications, up to which no pair is left out
_WORK_BOUND = 1e10  # a few seconds


def coverage_curve(design: Design, scan: Scan, settings: Settings) -> FloatArray | None:
    """The logarithm for r = 0 to n / 2, or None where it is undefined or too costly."""
    if scan.not_geometric or not settings.flips:
        return None
    assert isinstance(design, CallDesign)
    splits = split_sizes(design, scan, settings)

    def count() -> FloatArray | None:
        cells, sizes, n = _pair_cells(design), design.model.sizes, design.model.n
        if settings.as_published or len(cells) * n <= _FEW_CALLS:
            return log_coverage(design, splits)
        if sizes @ (splits / sizes - 0.5) ** 2 < _EVEN * n:
            return log_grouped_coverage(cells, splits)
        if len(cells) > 2 * PAIRS and _QUICK < _cost(cells) < _WORK_BOUND * len(cells) / PAIRS:
            return log_sampled_coverage(cells, splits)
        return log_coverage(design, splits)

    if (key := (splits.tobytes(), settings.as_published)) not in design.coverage_curves:
        design.coverage_curves[key] = count()
    return design.coverage_curves[key]


def log_coverage(design: CallDesign, splits: IntArray) -> FloatArray | None:
    """The sum of |B_h(r)| - |B_h(r) & B_(h-1)(r)| over markers, as a share of N_p.

    With strata, the partitions are the conditional ones: `splits` samples from each stratum.
    """
    cells = _pair_cells(design)
    total = log_new_shares(cells[:1], splits, True)
    if len(cells) == 1:
        return total[0]
    as_text = cells[1:].reshape(len(cells) - 1, -1).view(f"V{cells[0].nbytes}")
    _, examples, repeats = np.unique(as_text, return_index=True, return_counts=True)
    if _cost(pairs := cells[1:][examples]) > _WORK_BOUND:
        return None
    terms = run_blocks(
        lambda first, count: log_new_shares(pairs[first : first + count], splits, False),
        0,
        len(pairs),
    )
    return special.logsumexp(np.concatenate([total, terms]), 0, np.append(1, repeats)[:, None])


def _pair_cells(design: CallDesign) -> IntArray:
    varying = design.shuffle_scale.nonzero()[0]
    return count_pairs(design.calls.bits[1], design.stratum_bits, design.counts, varying)


def _cost(cells: IntArray) -> float:
    """Roughly the multiplications that these pairs take."""
    n, strata = int(cells[0].sum()), cells.shape[1]
    differ = cells[..., 1:3].sum(axis=(1, 2)) + 1.0
    likely = np.minimum(differ, 6 * np.sqrt(differ))  # values of delta that are not negligible
    per_j = likely**2 if strata == 1 else differ * likely * np.sqrt(n)
    return float(n / 2 * per_j.sum())
