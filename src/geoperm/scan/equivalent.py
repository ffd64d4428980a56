"""Carry a score between the scan with covariates and the scan of shuffled residuals without them.

The two differ in their degrees of freedom, and may differ in how alike neighbouring markers are.
Equivalent scores have the same nominal p times effective number of tests. `freed` is how many
degrees of freedom a shuffle gives back: one for each covariate, unless blocks confine it.
"""

from geoperm.markers.interface import Design
from geoperm.scan.nominal import f_tail_score, log_f_tail


def to_shuffled(design: Design, freed: float, score: float) -> float:
    if not freed:
        return score
    log_p = log_f_tail(score, design.df, design.width)
    return f_tail_score(log_p + design.log_extra_tests(log_p), design.df + freed, design.width)


def from_shuffled(design: Design, freed: float, score: float) -> float:
    if not freed:
        return score
    log_p = log_f_tail(score, design.df + freed, design.width)
    return f_tail_score(log_p - design.log_extra_tests(log_p), design.df, design.width)
