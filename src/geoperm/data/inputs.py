"""What the input files hold, once they are read and joined."""

from dataclasses import dataclass, field

import pandas as pd

from geoperm.common.arrays import BoolArray, FloatArray
from geoperm.data.genotypes import Genotypes


@dataclass(frozen=True)
class Reading:
    """What was understood of the input files, for the log and the report."""

    recognised: list[str] = field(default_factory=list)  # a sentence for each file or choice
    warnings: list[str] = field(default_factory=list)
    unmatched: dict[str, list[str]] = field(default_factory=dict)  # file -> its unused samples
    checksums: dict[str, str] = field(default_factory=dict)  # file -> sha256


@dataclass(frozen=True)
class Handling:
    """What was done with the analysed samples, so that it can be done at further markers."""

    lines: pd.Series  # each sample's line, which is mostly itself
    genotyped_as: list[str]  # the name under which the genotype file has its calls
    sexes: tuple[BoolArray, BoolArray]  # the males and the females, if markers may depend on sex
    hemizygous: BoolArray  # those with one copy of the sex chromosome


@dataclass(frozen=True)
class Inputs:
    """Everything to be analysed, on the same samples in the same order."""

    genotypes: Genotypes
    traits: pd.DataFrame  # traits x samples, float64, in input order, NaN for missing
    covariates: pd.DataFrame | None = None  # samples x covariates, float or text, complete
    strata: pd.Series | None = None  # a text label for each sample
    reading: Reading = field(default_factory=Reading)
    handling: Handling | None = None
    kinship: FloatArray | None = None  # samples x samples, if a file gives it
