"""Leave no genotype unknown."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geoperm.clean.likeliest import likeliest_calls
from geoperm.clean.means import with_means
from geoperm.clean.plan import Imputation
from geoperm.clean.probabilities import genotype_probabilities
from geoperm.common.arrays import IntArray
from geoperm.data.genotypes import Genotypes


@dataclass(frozen=True)
class Imputed:
    genotypes: Genotypes
    filled: int  # calls that were missing or partial
    corrected: int = 0
    model: str = ""  # a sentence on what probabilities assume
    warnings: list[str] = field(default_factory=list)

    def facts(self, markers_before: int) -> dict[str, Any]:
        return {
            "calls_imputed": self.filled,
            "calls_corrected": self.corrected,
            "pseudomarkers": len(self.genotypes.markers) - markers_before,
            "probability_model": self.model,
            "recognised": [self.model] if self.model else [],
            "warnings": self.warnings,
        }


def impute_genotypes(
    genotypes: Genotypes,
    strata: IntArray | None = None,
    error_rate: float = 0,
    *,
    imputation: Imputation = "likeliest",
    step: float = 0,
) -> Imputed:
    """Fill in calls, or replace them by probabilities. On X, each stratum is modelled apart."""
    unknown = genotypes.unknown
    filled = int(unknown.sum())
    if strata is None:
        strata = np.zeros(len(genotypes.samples), dtype=np.int64)
    if imputation == "given":
        return Imputed(genotypes, 0)
    if imputation == "mean":
        return Imputed(_with_shares(genotypes) if filled else genotypes, filled)
    if imputation == "probabilities":
        found, model, warnings = genotype_probabilities(genotypes, strata, error_rate, step)
        return Imputed(found, filled, 0, model, warnings)
    complete = likeliest_calls(genotypes, strata, error_rate)
    corrected = int(np.count_nonzero((complete != genotypes.calls) & ~unknown))
    return Imputed(replace(genotypes, calls=complete), filled, corrected)


def _with_shares(genotypes: Genotypes) -> Genotypes:
    """The mean of two genotypes is the chance of the second, not a dosage of two alleles."""
    filled = with_means(genotypes)
    if genotypes.kind != "binary":
        return filled
    return replace(
        filled, calls=np.stack([1 - filled.calls, filled.calls], -1), kind="probabilities"
    )
