"""Each number printed in the paper, beside ours."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geoperm.base.cutoffs import LARGEST_NOMINAL, SMALLEST_NOMINAL
from geoperm.paper.shortest import QUARTILES
from geoperm.summarise.effective import median_regression

Row = tuple[str, str, float, float]

PAPER_QUARTILE_MEANS = (0.80, 0.88, 0.95)
_TABLE1 = {
    "direct": (0.19, 0.02, 2.0e-3, 2.4e-4),
    "estimate_1": (0.21, 0.021, 1.9e-3, 2.2e-4),
    "estimate_2": (0.41, 0.039, 2.9e-3, 3.1e-4),
}
_TIMES = {
    "hours of adaptive direct permutation": 79,
    "the same with at most 100,000 permutations": 20,
    "minutes of the estimator": 46,
    "estimator's share of direct time, at most": 0.05,
    "share of P(r, alpha) in the estimator's time, at least": 0.8,
}


def comparison(
    facts: dict[str, Any],
    markers: pd.DataFrame,
    figure2: pd.DataFrame,
    table1: pd.DataFrame,
    traits: pd.DataFrame,
) -> pd.DataFrame:
    rows = [*_data(facts, markers), *_figure2(figure2, traits), *_table1(table1), *_figure4(traits)]
    # Times differ from run to run, and this table must not.
    rows += [
        ("timing (ours: timing.json)", name, value, math.nan) for name, value in _TIMES.items()
    ]
    table = pd.DataFrame(rows, columns=["where", "quantity", "paper", "ours"])
    ours = [float(f"{value:.4g}") if value % 1 else value for value in table["ours"]]
    return table.assign(ours=ours, ratio=(table["ours"] / table["paper"]).round(3))


def quartile_means(figure2: pd.DataFrame, column: str = "ratio") -> pd.Series:
    small = figure2[figure2["log10_p_nominal"] <= math.log10(LARGEST_NOMINAL)]
    return small.groupby("quartile")[column].mean().reindex(QUARTILES)


def _data(facts: dict[str, Any], markers: pd.DataFrame) -> list[Row]:
    apart = (
        markers.assign(row=np.arange(len(markers)))
        .groupby(["profile", "chrom"])[["row", "pos"]]
        .diff()
    )
    gaps = apart["pos"][apart["row"] > 1]
    return [
        ("Section 3.1", "samples", 112, facts["samples"]),
        ("Section 3.1", "traits", 6229, facts["traits"]),
        ("Section 3.1", "markers", 2956, facts["markers"]),
        ("Section 3.1", "markers dropped", 15, facts["markers_dropped"]),
        ("Section 3.1", "distinct profiles", 1017, facts["profiles"]),
        ("Section 3.2", "distinct profiles, as printed there", 1107, facts["profiles"]),
        ("Section 3.1", "identical markers that are not adjacent", 10, len(gaps)),
        ("Section 3.1", "largest gap between those, at most", 10_000, gaps.max()),
    ]


def _figure2(figure2: pd.DataFrame, traits: pd.DataFrame) -> list[Row]:
    means = zip(QUARTILES, PAPER_QUARTILE_MEANS, quartile_means(figure2), strict=True)
    flipped = zip(
        QUARTILES, PAPER_QUARTILE_MEANS, quartile_means(figure2, "ratio_flipped"), strict=True
    )
    near = traits[(traits["log10_nominal"] - math.log10(LARGEST_NOMINAL)).abs() < 0.15]
    at_cutoff = LARGEST_NOMINAL * 10 ** (near["log10_direct"] - near["log10_nominal"]).median()
    return [
        ("Figure 2", "traits", 88, figure2["trait"].nunique()),
        *(("Figure 2", f"mean ratio at P = {q}", paper, ours) for q, paper, ours in means),
        *(
            ("Figure 2", f"the same at P = {q}, by flipping markers", paper, ours)
            for q, paper, ours in flipped
        ),
        ("Figure 2", "smallest ratio", 0.4, figure2["ratio"].min()),
        ("Figure 2", "permutation p at nominal 2e-4, from", 0.05, at_cutoff),
        ("Figure 2", "permutation p at nominal 2e-4, to", 0.10, at_cutoff),
    ]


def _table1(table1: pd.DataFrame) -> list[Row]:
    return [
        ("Table 1", f"{column} at nominal {level:.0e}", paper, ours)
        for column, printed in _TABLE1.items()
        for level, paper, ours in zip(table1["nominal"], printed, table1[column], strict=True)
    ]


def _figure4(traits: pd.DataFrame) -> list[Row]:
    nominal = traits["log10_nominal"]
    line = median_regression(nominal, traits["log10_estimate"])
    intercept, slope, (low, high), used = (math.nan, math.nan, (math.nan, math.nan), 0)
    if line:
        intercept, slope, (low, high), used = (
            line.intercept,
            line.slope,
            line.slope_interval,
            line.traits,
        )
    return [
        ("Figure 3", "traits", 500, len(traits)),
        ("Figure 3", "smallest direct p", 2e-6, 10 ** traits["log10_direct"].min()),
        (
            "Figure 4",
            "traits with nominal p above 1e-20",
            483,
            (nominal > math.log10(SMALLEST_NOMINAL)).sum(),
        ),
        ("Figure 4", "traits in the regression", 359, used),
        ("Figure 4", "intercept", 2.52, intercept),
        ("Figure 4", "slope", 0.978, slope),
        ("Figure 4", "slope, lower bound", 0.960, low),
        ("Figure 4", "slope, upper bound", 0.985, high),
        ("Figure 4", "eta", 327.5, 10**intercept),
        ("Figure 4", "effective tests at 1e-3", 381, 10 ** (intercept + 3 - 3 * slope)),
        ("Figure 4", "effective tests at 1e-6", 444, 10 ** (intercept + 6 - 6 * slope)),
    ]
