"""The cleaned genotypes, as the tables of results/genotypes."""

from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.clean.merge import Profiles
from geoperm.common.files import atomic
from geoperm.common.tsv import table_text, write_table
from geoperm.data.genotypes import Genotypes

_PLACE = ["marker", "chrom", "pos"]
_UNITS = 10_000  # numbers are written to four decimals


def members_table(profiles: Profiles) -> pd.DataFrame:
    """Each marker and its place, with the profile that it went into and that profile's place."""
    named = profiles.genotypes.markers[_PLACE].iloc[profiles.members["profile"]]
    named.columns = ["profile", "profile_chrom", "profile_pos"]
    return profiles.members[_PLACE].join(named.reset_index(drop=True))


def write_profiles(genotypes: Genotypes, path: Path) -> None:
    """Profiles x samples. Probabilities are written as the expected genotype.

    Founders have no order to take a mean over, so each gets a row of its own.
    """
    labels, calls = genotypes.markers[["marker"]], genotypes.calls
    if genotypes.kind != "probabilities":
        write_table(
            pd.concat([labels, pd.DataFrame(calls, columns=genotypes.samples)], axis=1), path
        )
        return
    if genotypes.founders:
        labels = labels.merge(pd.DataFrame({"founder": genotypes.founders}), how="cross")
        values = calls.transpose(0, 2, 1).reshape(len(labels), -1)
    else:
        values = calls @ np.arange(calls.shape[2], dtype=np.float32)
    # Looking each number up is many times faster than formatting it.
    spelt = np.array([f"{units / _UNITS:g}" for units in range(2 * _UNITS + 1)], dtype=object)
    names = table_text(labels, header=False).split("\n")[:-1]
    with atomic(path) as partial, partial.open("w", encoding="utf-8") as stream:
        stream.write(table_text(pd.DataFrame(columns=[*labels, *genotypes.samples])))
        for name, row in zip(names, values, strict=True):
            stream.write("\t".join([name, *spelt[np.rint(row * _UNITS).astype(int)]]) + "\n")
