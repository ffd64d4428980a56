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
from geoperm.clean.filter import lack_proxy
from geoperm.data.store import GenotypeStore

FEWEST_IN_GROUP = 5  # Each side of a split needs so many samples.
_MARKERS_COMPARED = 500
# Two markers are typed in the same samples if being typed has this correlation between them.
_ALIKE = 0.5
_BEYOND_CHANCE = 4.5  # That correlation must also be so many standard errors from 0.
PANEL_SHARE = 0.1  # This share of the markers, typed in the same samples, is a panel.
_FEWEST_IN_PANEL = 3
# Gaps that fall at random have this chance of being taken to follow some trait.
_FALSE_ALARM = 0.001
# A trait is shifted if this share of its variance lies between the groups. Typing one tail of a
# normal trait gives 0.3 to 0.6.
_SHIFTED = 0.25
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
    lacks_proxy = lack_proxy(genotypes, markers, ~sparse) & (genotypes.pedigree is None)

    def divide(samples: IntArray) -> list[IntArray]:
        side = _split(patterns[:, samples], panel, lacks_proxy, traits, samples)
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
    typed: BoolArray, panel: float, lacks_proxy: BoolArray, traits: FloatArray, samples: IntArray
) -> BoolArray | None:
    """The better typed side of these samples, if they were not all typed alike."""
    typed, lacks_proxy = typed[_divides(typed)], lacks_proxy[_divides(typed)]
    if not len(typed):
        return None
    unit = _standardised(typed.astype(float))
    alike = unit @ unit.T >= min(max(_ALIKE, _BEYOND_CHANCE / np.sqrt(len(samples))), 0.99)
    seed = alike.sum(axis=1).argmax()
    if alike[seed].sum() < panel:
        follower = (
            follows_a_trait(typed[lacks_proxy], traits, samples) if lacks_proxy.any() else None
        )
        if follower is None:
            return None
        seed = np.flatnonzero(lacks_proxy)[follower]
    # Calls also fail at random, so a sample goes by all the markers that are typed like the seed.
    share = typed[alike[seed]].mean(axis=0)
    side = share > (share[typed[seed]].mean() + share[~typed[seed]].mean()) / 2
    return side if _divides(side) else None


def _divides(sides: BoolArray) -> BoolArray:
    return np.minimum(sides.sum(axis=-1), (~sides).sum(axis=-1)) >= FEWEST_IN_GROUP


def follows_a_trait(typed: BoolArray, traits: FloatArray, samples: IntArray) -> int | None:
    """The marker whose typed samples differ most from the others in some trait, if that is beyond
    chance.

    `typed` is m markers x the n `samples`, and `traits` is traits x all samples. A sample's scores
    are its rank in y, for the level, and that rank's distance from the middle, for the spread. If
    typing is at random, the sum of the typed samples' scores is about normal. Its limit has
    Bonferroni's correction for all markers and traits.
    """
    patterns, strongest = typed.T.astype(float), np.zeros(len(typed))
    for values in _blocks(traits, samples):
        observed = ~np.isnan(values)
        n, among = observed.sum(axis=1, keepdims=True), observed @ patterns
        # This is the variance of a sum of unit scores.
        variance = among * (n - among) / np.maximum(n * (n - 1), 1)
        ranks = pd.DataFrame(values).rank(axis=1).to_numpy()
        for scores in (ranks, np.abs(ranks - (n + 1) / 2)):
            z = np.abs(_standardised(scores) @ patterns) / np.sqrt(np.maximum(variance, 1e-9))
            strongest = np.maximum(strongest, z.max(axis=0))
    tests = 4 * len(typed) * len(traits)  # There are two scores, each with two tails.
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
