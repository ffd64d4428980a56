"""The effective number of independent tests (the paper's Section 3.5)."""

from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from geoperm.base.facts import Facts
from geoperm.permute.estimate import Flag
from geoperm.summarise.outputs import flagged

NOMINAL_RANGE = (-10, -3)  # These are log10 of the nominal p.
FEWEST_TRAITS = 20
_MOST_ROUNDS = 5000
# At statsmodels' default tolerance, the fit of a few traits may stop well short of the best.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Line:
    """log10 permutation p = intercept + slope * log10 nominal p, with 95% intervals."""

    intercept: float
    slope: float
    intercept_interval: tuple[float, float]
    slope_interval: tuple[float, float]
    covariance: list[list[float]]
    traits: int


def median_regression(log10_nominal: pd.Series, log10_perm: pd.Series) -> Line | None:
    """Fit the line over the paper's range of nominal p, if enough traits lie there."""
    used = log10_nominal.between(*NOMINAL_RANGE) & np.isfinite(log10_perm)
    x, y = log10_nominal[used].to_numpy(), log10_perm[used].to_numpy()
    if len(x) < FEWEST_TRAITS or len(np.unique(x.round(6))) < 3:
        return None

    # This takes a second to import, so it waits until it is needed.
    from statsmodels.regression.quantile_regression import QuantReg

    regression = QuantReg(y, np.column_stack([np.ones(len(x)), x]))
    with np.errstate(divide="ignore", invalid="ignore"):
        fit = regression.fit(q=0.5, max_iter=_MOST_ROUNDS, p_tol=_TOLERANCE)
    if not np.isfinite(covariance := fit.cov_params()).all():  # The residuals do not vary.
        return None
    (intercept, slope), ((a, b), (c, d)) = fit.params.tolist(), fit.conf_int().tolist()
    return Line(intercept, slope, (a, b), (c, d), covariance.tolist(), len(x))


def fit_effective_tests(traits: pd.DataFrame, scope: str) -> tuple[pd.DataFrame, Line | None]:
    """The traits that have an estimate of their p-value, and the line through them.

    Windows differ in size, so in a cis scan each permutation p is divided by the tests that it
    allows for.
    """
    traits = traits[~flagged(traits, Flag.NO_ESTIMATE)]
    if scope == "cis":
        tests = (traits["markers_tested"] * traits["group_size"]).astype(float)
        traits = traits.assign(log10_p_perm=traits["log10_p_perm"] - np.log10(tests))
    return traits, median_regression(traits["log10_p_nominal"], traits["log10_p_perm"])


def line_facts(line: Line | None) -> Facts:
    unknown = dict.fromkeys(field.name for field in fields(Line))
    return {"effective_tests": asdict(line) if line else unknown}


def effective_tests(line: Line | None) -> pd.DataFrame:
    """Permutation p over nominal p along the line, with a 95% interval, at each level."""
    columns = ["p_nominal", "p_perm", "effective_tests", "lower", "upper"]
    if line is None:
        return pd.DataFrame(columns=columns)
    x = np.arange(NOMINAL_RANGE[1], NOMINAL_RANGE[0] - 1, -1.0)
    y = line.intercept + line.slope * x
    (var_intercept, covariance), (_, var_slope) = line.covariance
    margin = 1.96 * np.sqrt(var_intercept + 2 * covariance * x + var_slope * x**2)
    logs = np.column_stack([x, y, y - x, y - x - margin, y - x + margin])
    return pd.DataFrame(10**logs, columns=columns)
