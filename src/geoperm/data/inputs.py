"""What the input files hold, once they are read and joined."""

from dataclasses import dataclass, field

import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.data.store import GenotypeStore


@dataclass(frozen=True)
class Reading:
    """What was understood of the input files, for the log and the report."""

    recognised: list[str] = field(default_factory=list)  # a sentence for each file or choice
    warnings: list[str] = field(default_factory=list)
    unmatched: dict[str, list[str]] = field(default_factory=dict)  # file -> its unused samples
    checksums: dict[str, str] = field(default_factory=dict)  # file -> sha256


@dataclass(frozen=True)
class Inputs:
    """Everything to be analysed, on the same samples in the same order."""

    genotypes: GenotypeStore
    traits: pd.DataFrame  # traits x samples, float64, in input order, NaN for missing
    covariates: pd.DataFrame | None = None  # samples x covariates, float or text, complete
    strata: pd.Series | None = None  # a text label for each sample
    reading: Reading = field(default_factory=Reading)
    kinship: FloatArray | None = None  # samples x samples, if a file gives it
