"""Run a cell as a user would, follow its warnings, and count the small p-values."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geoperm
from calibration.cells import Cell
from calibration.studies import Study, simulate

LIMITS = {0.05: 0.07, 0.002: 0.006}  # the share of null traits that may fall below each level
PRECISION = 0.1
_ADVICE = {"kinship": "kinship=overall", "groups": "Add the groups"}  # as the warnings word it


class Verdict(NamedTuple):
    cell: Cell
    units: int  # null traits or groups, in the last run
    shares: list[float]  # below each level of LIMITS, once all advice has been followed
    advice: list[str]
    unadvised: float  # the share below 0.05 in the first run
    in_blocks: float
    is_sound: bool

    @property
    def holds(self) -> bool:
        return all(np.less_equal(self.shares, list(LIMITS.values())))

    @property
    def cries_wolf(self) -> bool:
        return self.is_sound and bool(self.advice)


def judge(cell: Cell, units: int, seed: int = 0) -> Verdict:
    study = simulate(cell, units, seed)
    arguments, followed, runs = dict(study.arguments), [], []
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            found = geoperm.map_qtl(**arguments, precision=PRECISION, flips=0, seed=seed)
        runs.append(_null_pvalues(found, study))
        said = " ".join(found.summary["warnings"])
        advice = [key for key, words in _ADVICE.items() if words in said and key not in followed]
        if not advice:
            break
        followed += advice
        arguments |= _advised(advice, arguments, study)
    shares = [float(np.mean(runs[-1] <= level)) for level in LIMITS]
    blocked = found.summary["in_blocks"] / found.summary["traits_tested"]
    first = float(np.mean(runs[0] <= 0.05))
    return Verdict(cell, len(runs[-1]), shares, followed, first, blocked, study.is_sound)


def _null_pvalues(found: Any, study: Study) -> np.ndarray:
    """With a planted locus: those of a second locus, where the peak is the planted one."""
    table = found.eqtl.dropna(subset="p_perm")
    if study.planted is None:
        return table["p_perm"].to_numpy()
    traits = table["trait"][table["significant"] & (table["marker"] == study.planted)]
    second = found.loci[found.loci["rank"] == 2].set_index("trait")["p_perm"]
    return second.reindex(traits, fill_value=1.0).to_numpy()


def _advised(advice: list[str], arguments: dict[str, Any], study: Study) -> dict[str, Any]:
    changes: dict[str, Any] = {"kinship": "overall"} if "kinship" in advice else {}
    if "groups" in advice:
        given = arguments.get("covariates")
        if study.groups is not None and given is None:
            changes["covariates"] = study.groups.to_frame("group")
        else:
            genotypes = arguments["genotypes"]
            centred = genotypes.sub(genotypes.mean(axis=1), axis=0)
            components = pd.DataFrame(np.linalg.svd(centred)[2][:5].T, genotypes.columns)
            changes["covariates"] = pd.concat([given, components.add_prefix("pc")], axis=1)
    return changes
