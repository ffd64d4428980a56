"""Leave no genotype unknown."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geoperm.base.arrays import IntArray
from geoperm.clean.plan import Imputation
from geoperm.data.genotypes import is_unknown
from geoperm.data.store import GenotypeStore


@dataclass(frozen=True)
class Imputed:
    genotypes: GenotypeStore
    filled: int  # So many calls were missing or partial.
    corrected: int = 0
    assumption: str = ""  # This sentence says what the probabilities assume.
    warnings: list[str] = field(default_factory=list)

    def facts(self, markers_before: int) -> dict[str, Any]:
        return {
            "calls_imputed": self.filled,
            "calls_corrected": self.corrected,
            "pseudomarkers": len(self.genotypes) - markers_before,
            "probability_model": self.assumption,
            "recognised": [self.assumption] if self.assumption else [],
            "warnings": self.warnings,
        }


def impute_genotypes(
    genotypes: GenotypeStore,
    strata: IntArray | None = None,
    error_rate: float = 0,
    *,
    imputation: Imputation = "likeliest",
    step: float = 0,
) -> Imputed:
    """Fill in calls, or replace them by probabilities. On X, each stratum is modelled apart."""
    if imputation == "given":
        return Imputed(genotypes, 0)
    filled = sum(int(np.count_nonzero(is_unknown(block))) for block in genotypes.calls.blocks())
    if imputation == "mean":
        return Imputed(genotypes.with_means() if filled else genotypes, filled)

    from geoperm.clean.likeliest import likeliest_calls  # These two import Numba, which is slow.
    from geoperm.clean.probabilities import genotype_probabilities

    cross = genotypes.read()
    if strata is None:
        strata = np.zeros(len(cross.samples), dtype=np.int64)
    if imputation == "probabilities":
        found, assumption, warnings = genotype_probabilities(cross, strata, error_rate, step)
        return Imputed(GenotypeStore.of(found), filled, 0, assumption, warnings)
    complete = likeliest_calls(cross, strata, error_rate)
    corrected = int(np.count_nonzero((complete != cross.calls) & ~cross.unknown))
    return Imputed(GenotypeStore.of(replace(cross, calls=complete)), filled, corrected)
