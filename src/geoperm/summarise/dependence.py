"""How far the traits' p-values move together, which the estimate of pi0 must allow for."""

from itertools import compress

import numpy as np
import pandas as pd

from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit

_UNITS_COMPARED = 1000
_MOST_VALUES = 5e6
_BEYOND_CHANCE = 3  # This is in standard errors.


def null_correlation(study: Study, units: list[Unit], p: pd.Series) -> float:
    """About the mean correlation between two units' p-values, if neither has a locus.

    At any marker, the squared scores of two traits correlate by the square of their residuals'
    correlation. That counts as far as the two are tested against the same markers. A group is taken
    by its first trait. `p` has each unit's p-value. Only the half with the larger ones is compared,
    since true loci make traits alike too.
    """
    model = study.null.on_all_samples()
    most = min(_UNITS_COMPARED, int(_MOST_VALUES / model.n))
    tested = list(compress(units, p >= p.median()))
    tested = tested[:: len(tested) // most + 1]
    if len(tested) < 2 or model.df < 2:
        return 0.0
    values = study.traits[[unit.traits[0].row for unit in tested]]
    ranks = pd.DataFrame(model.on_rows(values)).rank(axis=1)
    residuals = model.residuals(ranks.sub(ranks.mean(axis=1), axis=0).fillna(0).to_numpy())
    residuals /= np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-9)
    excess = np.square(residuals @ residuals.T) - 1 / model.df

    windows = np.array([unit.window.indices(len(study.genotypes))[:2] for unit in tested])
    starts, stops = windows.T
    overlap = np.minimum.outer(stops, stops) - np.maximum.outer(starts, starts)
    shared = overlap.clip(min=0) / np.sqrt(np.outer(stops - starts, stops - starts))
    pairs = np.triu_indices(len(tested), 1)
    # Between independent traits, a squared correlation has a standard deviation of sqrt(2) / df.
    error = np.sqrt(2 * np.sum(shared[pairs] ** 2)) / model.df / len(pairs[0])
    return max(float(np.mean((excess * shared)[pairs]) - _BEYOND_CHANCE * error), 0.0)
