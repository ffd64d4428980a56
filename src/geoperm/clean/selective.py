"""Find the groups of samples that were typed alike.

When only a trait's extremes are typed, the typed samples vary more than the rest, and a shuffle
across all samples understates what chance can do. Shuffling within groups of equally typed samples
is valid.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.clean.filter import lack_stand_in
from geoperm.data.store import GenotypeStore

FEWEST_IN_GROUP = 5  # samples on each side of a split
_MARKERS_COMPARED = 500
_ALIKE = 0.5  # the correlation of being typed, between two markers typed in the same samples
_BEYOND_CHANCE = 4.5  # standard errors of that correlation
PANEL_SHARE = 0.1  # so many of the markers, typed in the same samples, are a panel
_FEWEST_IN_PANEL = 3
_FALSE_ALARM = 0.001  # the chance that gaps at random are taken to follow some trait
_SHIFTED = 0.25  # the share of a trait's variance between groups; one tail of a normal has 0.3-0.6
_TRAITS_AT_ONCE = 1024


def typing_groups(
    genotypes: GenotypeStore, sparse: BoolArray, traits: FloatArray, analysed: BoolArray
) -> IntArray:
    """A group for each sample, the best typed first. Those not `analysed` join the first.

    Samples are split again and again, by a panel of `sparse` markers that only some of them were
    typed for, or by one such marker whose typing follows a trait.
    """
    stride = int(sparse.sum()) // _MARKERS_COMPARED + 1
    markers = np.flatnonzero(sparse)[::stride]
    patterns = ~genotypes.read(markers).missing
    panel = max(PANEL_SHARE * len(genotypes) / stride, _FEWEST_IN_PANEL)
    # Calls may fail for one genotype, and so follow a trait through a true locus. Splitting would
    # hide that locus, so one marker may do it only where others cannot make up for its gaps.
    alone = lack_stand_in(genotypes, markers, ~sparse) & (genotypes.pedigree is None)

    def divide(samples: IntArray) -> list[IntArray]:
        side = _split(patterns[:, samples], panel, alone, traits, samples)
        return [samples] if side is None else divide(samples[side]) + divide(samples[~side])

    groups = np.zeros(len(analysed), dtype=np.int64)
    for number, samples in enumerate(divide(np.flatnonzero(analysed))):
        groups[samples] = number
    return groups


def shifted_traits(traits: FloatArray, groups: IntArray) -> int:
    """How many traits have much of their variation between the groups."""
    members = np.eye(groups.max() + 1)[groups]
    count = 0
    for values in _blocks(traits, np.arange(len(groups))):
        scores, sizes = _standardised(values), ~np.isnan(values) @ members
        between = ((scores @ members) ** 2 / np.maximum(sizes, 1)).sum(axis=1)
        count += int(np.sum(between > _SHIFTED))
    return count


def _split(
    typed: BoolArray, panel: float, alone: BoolArray, traits: FloatArray, samples: IntArray
) -> BoolArray | None:
    """The better typed side of these samples, if they were not all typed alike."""
    typed, alone = typed[_divides(typed)], alone[_divides(typed)]
    if not len(typed):
        return None
    unit = _standardised(typed.astype(float))
    alike = unit @ unit.T >= min(max(_ALIKE, _BEYOND_CHANCE / np.sqrt(len(samples))), 0.99)
    seed = alike.sum(axis=1).argmax()
    if alike[seed].sum() < panel:
        follower = follows_a_trait(typed[alone], traits, samples) if alone.any() else None
        if follower is None:
            return None
        seed = np.flatnonzero(alone)[follower]
    # Calls also fail at random, so a sample goes by all the markers that are typed like the seed.
    share = typed[alike[seed]].mean(axis=0)
    side = share > (share[typed[seed]].mean() + share[~typed[seed]].mean()) / 2
    return side if _divides(side) else None


def _divides(sides: BoolArray) -> BoolArray:
    return np.minimum(sides.sum(axis=-1), (~sides).sum(axis=-1)) >= FEWEST_IN_GROUP


def follows_a_trait(typed: BoolArray, traits: FloatArray, samples: IntArray) -> int | None:
    """The marker whose typed samples differ most in the level or the spread of some trait's ranks,
    if that is beyond chance."""
    patterns, strongest = typed.T.astype(float), np.zeros(len(typed))
    for values in _blocks(traits, samples):
        observed = ~np.isnan(values)
        n, among = observed.sum(axis=1, keepdims=True), observed @ patterns
        variance = among * (n - among) / np.maximum(n * (n - 1), 1)  # of a sum of unit scores
        ranks = pd.DataFrame(values).rank(axis=1).to_numpy()
        for scores in (ranks, np.abs(ranks - (n + 1) / 2)):
            z = np.abs(_standardised(scores) @ patterns) / np.sqrt(np.maximum(variance, 1e-9))
            strongest = np.maximum(strongest, z.max(axis=0))
    tests = 4 * len(typed) * len(traits)  # two scores, each with two tails
    return (
        int(strongest.argmax()) if strongest.max() > -special.ndtri(_FALSE_ALARM / tests) else None
    )


def _blocks(traits: FloatArray, samples: IntArray) -> Iterator[FloatArray]:
    for start in range(0, len(traits), _TRAITS_AT_ONCE):
        yield traits[start : start + _TRAITS_AT_ONCE, samples]


def _standardised(rows: FloatArray) -> FloatArray:
    """Each row centred and of length 1, with 0 for NaN."""
    observed = ~np.isnan(rows)
    means = np.nansum(rows, axis=1) / np.maximum(observed.sum(axis=1), 1)
    centred = np.where(observed, rows - means[:, None], 0)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
