"""Table 1: a balanced binary trait, which tests the serial counting approximation."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from geoperm.base.errors import InputError
from geoperm.clean.order import correlation_order
from geoperm.geometric.capture import capture_curve
from geoperm.geometric.pvalue import estimate_geometric
from geoperm.paper.sample import Cross, Sample
from geoperm.permute.direct import Shuffles
from geoperm.scan.result import Scan
from geoperm.scan.trait import null_of

NOMINAL_LEVELS = (1e-3, 1e-4, 1e-5, 1e-6)


def balanced_binary_trait(sample: Sample) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Table 1, with one more column for shuffled markers put in order by correlation; and
    P(r, alpha) at each of its levels."""
    settings, calls = sample.settings, sample.profiles.calls
    mapped, shuffled = sample.in_map_order(), sample.in_shuffled_order()
    scrambled = calls[shuffled.markers.order]
    reordered = Cross(scrambled, correlation_order(scrambled))
    values = sample.rng("binary trait").permutation(calls.shape[1]) % 2.0
    scan = mapped.scan("balanced", values, settings)
    if not isinstance(scan, Scan):
        raise InputError(f"genotypes: Table 1 cannot be made: {scan.reason}.")
    design, count = mapped.design(scan.observed), settings.max_permutations
    maxima = Shuffles(null_of(design, scan), settings.key(scan.name, "shuffles")).maxima(count)

    rows, curves = [], {}
    for level in NOMINAL_LEVELS:
        score = math.sqrt(special.chdtri(1, level) / design.model.n)
        at_level = replace(scan, score=score, threshold=score)
        estimates = [
            math.exp(estimate_geometric(cross.design(scan.observed), at_level, settings).log_p)
            for cross in (mapped, shuffled, reordered)
        ]
        rows.append([level, np.mean(maxima >= score), *estimates])
        curves[f"{level:.0e}"] = capture_curve(design, at_level, settings)
    columns = ["nominal", "direct", "estimate_1", "estimate_2", "estimate_reordered"]
    return pd.DataFrame(rows, columns=columns), pd.DataFrame(curves).rename_axis("r").reset_index()
