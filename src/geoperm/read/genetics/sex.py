"""Each sample's sex and direction of cross, and the markers that merely tell the sexes apart."""

import math

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray
from geoperm.data.matrix import CallMatrix
from geoperm.read.genetics.calls import class_counts
from geoperm.read.tables.attributes import SEX_WORDS, find_column
from geoperm.read.tables.numbers import plain_code

_MISLABELLED = 0.1  # At most this share of either sex may have the other's genotype.
# Of all the markers, so many may be expected to match the sexes as well by chance.
_BY_CHANCE = 0.001


def sample_groups(columns: pd.DataFrame, samples: list[str]) -> pd.DataFrame:
    """Samples x sex and pgm, R/qtl's direction of the cross. A column of no values is absent."""
    groups = pd.DataFrame(index=samples)
    if (sex := find_column(columns, "sex", "gender")) is not None:
        groups["sex"] = _spelt_out(_codes(sex))
    if (direction := find_column(columns, "pgm")) is not None:
        groups["pgm"] = _codes(direction)
    return groups.dropna(axis=1, how="all")


def is_sex(groups: pd.DataFrame, sex: str) -> BoolArray:
    return (groups["sex"] == sex).to_numpy() if "sex" in groups else np.zeros(len(groups), bool)


def tells_sexes_apart(calls: CallMatrix, male: BoolArray, female: BoolArray) -> BoolArray:
    """The markers at which males have one genotype and females another, beyond any chance."""
    if not (male.any() and female.any()):
        return np.zeros(len(calls), dtype=bool)
    males, females = class_counts(calls.columns(male)), class_counts(calls.columns(female))
    found = males.argmax(axis=1) != females.argmax(axis=1)
    for counts in (males, females):
        found &= counts.max(axis=1) > (1 - _MISLABELLED) * counts.sum(axis=1)
    for marker in np.flatnonzero(found):
        sizes = int(males[marker].sum()), int(females[marker].sum())
        n, misfits = sum(sizes), sum(sizes) - int(males[marker].max() + females[marker].max())
        # The ways to label the samples that fit as well, against all the ways.
        chance = 2 * math.comb(n, misfits) / math.comb(n, sizes[0])
        found[marker] = chance * len(calls) < _BY_CHANCE
    return np.asarray(found)


def _codes(column: pd.Series) -> pd.Series:
    return column.astype("str").map(plain_code, na_action="ignore").astype("str")


def _spelt_out(codes: pd.Series) -> pd.Series:
    """1 is male to both R/qtl and PLINK. 0 is female to R/qtl, and unknown where 2 is female."""
    zero = None if (codes == "2").any() else "female"
    words = SEX_WORDS | {"1": "male", "2": "female", "0": zero, "u": None, "unknown": None}
    return codes.map(lambda code: words.get(code, code), na_action="ignore").astype("str")
