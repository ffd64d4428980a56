"""Run a cell's studies, follow their warnings as a user would, and count the small p-values."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from calibration.cells import Cell
from calibration.studies import Study, simulate
from geoperm.analysis.chain import analyse_units
from geoperm.analysis.planning import plan_units
from geoperm.api.prepare import prepare, requested
from geoperm.base.facts import merge_facts
from geoperm.base.settings import Settings
from geoperm.read.genetics.genes import read_genes
from geoperm.summarise.fdr import control_fdr
from geoperm.summarise.outputs import gather

LEVELS, LIMITS = np.array([0.05, 0.002]), np.array([0.07, 0.006])
UNITS_A_STUDY = 500
_DOUBT = 0.05
_ADVICE = {"kinship": "kinship=overall", "groups": "Add the groups"}  # as the warnings word it
# A planted locus lies deep in the tail, where the sampler would spend nearly all the time.
_BY_COUNTING = {"method": "direct", "max_permutations": 2048}


class Run(NamedTuple):
    p: np.ndarray  # of the null traits or groups
    advice: list[str]
    in_blocks: float
    is_streamed: bool


class Verdict(NamedTuple):
    cell: Cell
    first: list[Run]  # of each study, as it was asked for
    last: list[Run]  # once all advice has been followed
    is_sound: bool

    @property
    def units(self) -> int:
        return sum(len(run.p) for run in self.last)

    @property
    def counts(self) -> np.ndarray:
        return np.sum([(run.p[:, None] <= LEVELS).sum(axis=0) for run in self.last], axis=0)

    @property
    def holds(self) -> bool:
        return bool(self.units and all(self.counts <= LIMITS * self.units))

    @property
    def surely_holds(self) -> bool:
        """Whether shares at their limits would seldom give so few."""
        return all(stats.binom.cdf(self.counts, self.units, LIMITS) < _DOUBT)

    @property
    def false_warnings(self) -> int:
        return self.is_sound * sum(bool(run.advice) for run in self.first)


def judge(cell: Cell, most_studies: int, seed: int = 0, units: int = UNITS_A_STUDY) -> Verdict:
    """Fresh studies are added until there are enough traits to tell."""
    first, last = [], []
    for number in range(most_studies):
        study = simulate(cell, units, (seed, number))
        keys = study.keys | {"precision": 0.15, "flips": 0, "seed": seed + number}
        keys |= _BY_COUNTING if study.planted and cell.scope != "streamed" else {}
        first.append(run := _run(keys, study))
        followed: list[str] = []
        while advice := [key for key in run.advice if key not in followed]:
            followed += advice
            keys |= _advised(advice, keys, study)
            run = _run(keys, study)
        last.append(run._replace(advice=followed))
        if (verdict := Verdict(cell, first, last, study.is_sound)).surely_holds:
            break
    return verdict


def _run(keys: dict[str, Any], study: Study) -> Run:
    """The steps of `map_qtl` as far as the FDR. With a planted locus, the p-values are those of
    a second locus, in the traits whose peak is the planted one."""
    with requested(keys) as request:
        config = request.config
        inputs, _, built, facts = prepare(request)
        names = inputs.names
        genes, _ = read_genes(config, names, inputs.genotypes)
        units, _ = plan_units(names, built.genotypes, genes, config)
        settings = Settings.of(config)
        traits, loci = gather(analyse_units(built, units, settings, 1), units, built.genotypes)
    said = merge_facts([*facts, control_fdr(traits, 0.05, "bh").facts()])
    p = traits["p_perm"].dropna()
    if study.planted:
        second = loci[loci["rank"] == 2].set_index("trait")["p_perm"]
        p = second.reindex(traits["trait"][traits["marker"] == study.planted], fill_value=1.0)
    advice = [key for key, words in _ADVICE.items() if words in " ".join(said["warnings"])]
    return Run(
        p.to_numpy(), advice, said["in_blocks"] / said["traits_tested"], bool(built.layout.sample)
    )


def _advised(advice: list[str], keys: dict[str, Any], study: Study) -> dict[str, Any]:
    changes: dict[str, Any] = {"kinship": "overall"} if "kinship" in advice else {}
    if "groups" in advice:
        given = keys.get("covariates")
        if study.groups is not None and given is None:
            changes["covariates"] = study.groups.to_frame("group")
        else:
            genotypes = keys["genotypes"]
            centred = genotypes.sub(genotypes.mean(axis=1), axis=0)
            components = pd.DataFrame(np.linalg.svd(centred)[2][:5].T, genotypes.columns)
            changes["covariates"] = pd.concat([given, components.add_prefix("pc")], axis=1)
    return changes
