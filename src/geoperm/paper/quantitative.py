"""Figures 3 and 4, the timing and the choice of t: the estimator on quantitative traits."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from geoperm.geometric.capture import capture_curve
from geoperm.geometric.coverage import coverage_curve
from geoperm.geometric.pvalue import estimate_geometric, geometric_pvalue
from geoperm.paper.sample import Sample
from geoperm.permute.direct import Shuffles, scheduled_pvalue
from geoperm.permute.pvalue import permute
from geoperm.scan.trait import null_of

SPLIT_SHARES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_LN10 = math.log(10)


def compare_estimators(sample: Sample) -> tuple[pd.DataFrame, dict[str, float]]:
    """Each trait's log10 p-values from every source, and the processor time of the main ones."""
    settings, mapped, shuffled = sample.settings, sample.in_map_order(), sample.in_shuffled_order()
    seconds: dict[str, float] = defaultdict(float)
    rows = []
    for scan in sample.scans:
        design = mapped.design(scan.observed)
        with _timed(seconds, "geometric"):
            with _timed(seconds, "capture"):
                capture = capture_curve(design, scan, settings)
            geometric = geometric_pvalue(
                scan, capture, coverage_curve(design, scan, settings), settings
            )
        with _timed(seconds, "direct"):
            shuffles = Shuffles(null_of(design, scan), settings.key(scan.name, "schedule"))
            direct = scheduled_pvalue(shuffles, settings.max_permutations)
        with _timed(seconds, "unbiased"):
            unbiased = permute([(design, scan)], replace(settings, method="importance"))
        logs = {
            "nominal": scan.test.log_p(scan.score),
            "direct": direct.log_p,
            "estimate": geometric.log_p,
            "shuffled": estimate_geometric(shuffled.design(scan.observed), scan, settings).log_p,
            "unbiased": unbiased.estimate.log_p,
        }
        in_base_ten = {f"log10_{name}": value / _LN10 for name, value in logs.items()}
        rows.append({"trait": scan.name, **in_base_ten, "permutations": direct.work})
    timing = {f"{name}_seconds": value for name, value in seconds.items()}
    timing["geometric_share_of_direct"] = seconds["geometric"] / seconds["direct"]
    timing["capture_share_of_geometric"] = seconds["capture"] / seconds["geometric"]
    return pd.DataFrame(rows), timing


def vary_split(sample: Sample) -> pd.DataFrame:
    """Each trait's estimate for several sizes t of the best partition's lower class."""
    study, rows = sample.in_map_order(), []
    for share in SPLIT_SHARES:
        split = max(int(share * study.markers.samples), 1)
        settings = replace(sample.settings, split_size=split)
        for scan in sample.scans:
            estimate = estimate_geometric(study.design(scan.observed), scan, settings)
            rows.append((scan.name, share, split, estimate.log_p / _LN10, not estimate.note))
    return pd.DataFrame(rows, columns=["trait", "share", "t", "log10_estimate", "reliable"])


@contextmanager
def _timed(seconds: dict[str, float], name: str) -> Iterator[None]:
    start = time.process_time()
    yield
    seconds[name] += time.process_time() - start
