"""Keep a cross's parents and F1s from making false loci."""

import numpy as np
import pandas as pd
from scipy import special

from geoperm.read.log import Log, counted, listing

_BY_CHANCE = 0.05  # Ordinary progeny have this chance of standing out as far in some trait.
_LEAST_DEVIATIONS = 2.5
_TRAITS_AT_ONCE = 4096


def parent_groups(parents: list[str], traits: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A column of strata that sets each of those samples apart, if the traits need that.

    A parent has its allele at every marker. So where its value is extreme, as a parent's often is,
    every marker seems to explain it. With ordinary values it is as good as any other sample.
    """
    groups = pd.DataFrame(index=traits.columns)
    if not parents:
        return groups
    is_parent = traits.columns.isin(parents)
    found = (
        f"{counted(len(parents), 'sample')} with one genotype throughout, like a parent or an F1: "
        f"{listing(parents, 10)}."
    )
    way_out = f"To leave them out, set exclude_samples={','.join(parents)}."
    if not _stand_out(traits.to_numpy(), is_parent):
        log.warnings.append(f"{found} Their values are like the others', so they stay. {way_out}")
        return groups
    log.warnings.append(
        f"{found} Their values stand out, and would make false loci. So each is a stratum of its "
        f"own, and has no part in any test. {way_out}"
    )
    return groups.assign(parent=np.where(is_parent, traits.columns, "progeny"))


def _stand_out(traits: np.ndarray, is_parent: np.ndarray) -> bool:
    tails = 2 * len(traits) * is_parent.sum()
    limit = max(-special.ndtri(_BY_CHANCE / tails), _LEAST_DEVIATIONS)
    for first in range(0, len(traits), _TRAITS_AT_ONCE):
        values = pd.DataFrame(traits[first : first + _TRAITS_AT_ONCE].T)
        progeny = values[~is_parent]
        if ((values[is_parent] - progeny.mean()).abs() > limit * progeny.std()).any(axis=None):
            return True
    return False
