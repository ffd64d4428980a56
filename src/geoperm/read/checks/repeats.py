"""Whether the samples that share genotypes are replicates, whose mean may be taken.

They may instead be one person's liver and blood, or one line with and without a treatment. The
mean of those is no trait that anyone measured.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.data.store import GenotypeStore
from geoperm.read.formats.trials import BLOCK, CONDITION, TRIAL
from geoperm.read.genetics.calls import as_numbers, spread_markers
from geoperm.read.log import Log, counted, listing
from geoperm.read.tables.numbers import is_numeric

_MARKERS_COMPARED = 500
_TRAITS_COMPARED = 2000
# Samples with less than this share of inbred lines' variance of genotypes are heterozygous. At
# random mating the share is a half.
_INBRED = 0.75
# A factor is crossed with the lines if this share of them have the same levels of it.
_MOST_CROSSED = 0.8
# A second tissue is taken from more than these shares of the individuals. The first is for samples
# that sample_map joins, and the second for those whose genotypes were copied.
_FEW_MAPPED, _FEW_COPIED = 0.25, 0.5
_ALIKE = 0.7  # Replicates have this correlation, which the tissues of one person do not reach.
_FEWEST_TRAITS = 10  # It takes so many traits to show two kinds of sample.
_FEWEST_PAIRS = 5  # It also takes so many pairs of samples.
# The difference between two kinds of sample makes this share of all the variance.
_SHARED_DIFFERENCE = 0.4
# That difference has a smaller coefficient of variation than this. By chance it is 0.76.
_STEADY = 0.35
_NAMES_TRAITS = re.compile(
    r"(gene|transcript|probe|feature|trait|phenotype|variable)([ _.]?(id|name|symbol))?", re.I
)
_REPLICATE = re.compile(r"(?<![a-z])(bio|tech)?rep(licate)?(?![a-z])", re.I)


def are_individuals(genotypes: GenotypeStore, lines: pd.Series, *, is_mapped: bool) -> bool:
    """Whether the genotypes that several samples share are those of people or animals, which
    cannot be grown again as a line can.

    They are then heterozygous. Unless sample_map joined the samples, they must also be no cross,
    whose plants may be cloned, and be copies of one typing.
    """
    if genotypes.kind == "binary":
        return False
    copies = as_numbers(spread_markers(genotypes, _MARKERS_COMPARED)[0])
    first = pd.Series(range(len(lines))).groupby(lines.to_numpy()).transform("first")
    are_copies = np.array_equal(copies, copies[:, first], equal_nan=True)
    if not (is_mapped or (genotypes.breeding == "unrelated" and are_copies)):
        return False
    shares = copies / (1 if genotypes.kind == "probabilities" else genotypes.ploidy or 2)
    shares = shares[~np.isnan(shares).all(axis=1)]
    frequency = np.nanmean(shares, axis=1)
    return bool(np.nanvar(shares, axis=1).sum() < _INBRED * (frequency * (1 - frequency)).sum())


def check_repeats(
    lines: pd.Series,
    context: pd.Series | None,
    labels: pd.DataFrame,
    in_model: Collection[str],
    traits: pd.DataFrame,
    log: Log,
    *,
    of_individuals: bool,
    is_mapped: bool,
) -> None:
    """Stop if the samples of one line, in one context, may be different kinds of sample.

    `labels` are samples x all that the files say of them, of which those `in_model` are covariates
    or strata. For lines, naming a column so says that its levels are to be averaged over.
    """
    groups = lines if context is None else lines + "\t" + context.astype(str)
    groups = groups[groups.duplicated(keep=False)]
    if groups.empty:
        return
    labels = labels.reindex(groups.index)
    labels = labels.loc[:, labels.groupby(groups).nunique().max() > 1]
    if names := list(filter(_NAMES_TRAITS.fullmatch, labels.columns)):
        raise InputError(
            f"traits: the table has a row for each sample and {names[0]}, which are no replicates. "
            f"Give each {names[0]} a column of its own, as pandas' pivot and R's pivot_wider do."
        )
    design = [
        name
        for name in labels
        if TRIAL.fullmatch(name)
        or BLOCK.fullmatch(name)
        or (name in in_model and not of_individuals)
    ]
    noun = "individual" if of_individuals else "line"
    who = counted(lines[groups.index].nunique(), noun)
    for name, cells in labels.drop(columns=design).items():
        is_nested = any(cells.groupby(labels[other]).nunique().max() == 1 for other in design)
        if (of_individuals or not is_nested) and _is_a_condition(str(name), cells, groups):
            raise _refusal(
                f"{who} in more than one {name} ({listing(cells.dropna().unique())})", name
            )
    if design or all(map(_REPLICATE.search, groups.index[groups.duplicated()])):
        return

    examples = listing((" = ".join(of.index) for _, of in groups.groupby(groups, sort=False)), 2)
    doubt = f"{who} with more than one sample ({examples})"
    if _is_a_condition("", _name_endings(groups), groups):
        raise _refusal(f"{doubt}, whose names tell of different kinds")
    differences = _differences(traits, groups)
    if _differ_alike(differences):
        raise _refusal(f"{doubt}, which differ in the same traits in each {noun}")
    if not of_individuals:
        return
    # Two strangers' standardised values have a mean squared difference of 2.
    are_alike = differences.size and 1 - np.mean(differences**2) / 2 >= _ALIKE
    few = _FEW_MAPPED if is_mapped else _FEW_COPIED
    if not are_alike and lines[groups.index].nunique() > few * lines.nunique():
        raise _refusal(f"{doubt}, whose traits are too unlike to prove them replicates")
    log.warnings.append(
        f"There are {doubt}. Each one's mean is analysed. If those are not replicates, name the "
        "other samples in exclude_samples."
    )


def _refusal(finding: str, column: object = "COLUMN") -> InputError:
    return InputError(
        f"replicates: the files have {finding}. Their mean would mix tissues or conditions. To "
        "scan one of those, keep only its rows in sample_map or in the traits, or name the others "
        f"in exclude_samples. To test what differs between them, set interaction={column}. If they "
        "are replicates, set replicates=mean."
    )


def _is_a_condition(heading: str, cells: pd.Series, groups: pd.Series) -> bool:
    """Whether a column names conditions, by its heading or by words that are more than numbers and
    come with nearly every line."""
    levels = cells.dropna().astype(str)
    are_words = not all(map(is_numeric, levels.unique()))
    if CONDITION.fullmatch(heading) and are_words:
        return True
    # Replicates are told apart by numbers or letters, as in rep1 and rep2, or a and b.
    stems = {re.sub(r"[\W\d_]+|(?<![a-z])[a-z](?![a-z])", "", w.lower()) for w in levels.unique()}
    if levels.empty or not (CONDITION.fullmatch(heading) or len(stems - {""}) > 1):
        return False
    sets = levels.groupby(groups).agg(frozenset).value_counts()
    return len(sets.index[0]) > 1 and bool(sets.iloc[0] >= max(_MOST_CROSSED * sets.sum(), 3))


def _name_endings(groups: pd.Series) -> pd.Series:
    """The words of each sample's name that the others of its line do not all have."""
    words = groups.index.to_series().map(lambda name: frozenset(re.findall(r"[^\W\d_]+", name)))
    common = words.groupby(groups).agg(lambda sets: frozenset.intersection(*sets))
    rest = [" ".join(sorted(words[name] - common[group])) for name, group in groups.items()]
    return pd.Series(rest, groups.index, dtype="str")


def _differences(traits: pd.DataFrame, groups: pd.Series) -> FloatArray:
    """Standardised traits x lines: the second sample less the first, or 0 if one is missing."""
    some = traits.iloc[:: len(traits) // _TRAITS_COMPARED + 1]
    some = some[some.std(axis=1) > 0]
    standard = some.div(some.std(axis=1), axis=0)
    place = groups.groupby(groups).cumcount()
    first, second = (groups[place == k].sort_values().index for k in (0, 1))
    differences = standard[second].to_numpy() - standard[first].to_numpy()
    is_known = ~np.isnan(differences)
    # Scaled so that the gaps leave the mean square as it is.
    scale = np.sqrt(is_known.size / max(is_known.sum(), 1))
    return np.asarray(np.nan_to_num(differences) * scale if is_known.any() else differences[:0])


def _differ_alike(differences: FloatArray) -> bool:
    """Whether one large difference parts the two samples of every line, one way or the other."""
    traits, pairs = differences.shape
    if traits < _FEWEST_TRAITS or pairs < _FEWEST_PAIRS:
        return False
    # What moves all traits together is the depth of a library, and no tissue.
    _, sizes, axes = np.linalg.svd(differences - differences.mean(axis=0), full_matrices=False)
    along = np.abs(sizes[0] * axes[0])
    # Two kinds that made all of a trait's variance would lie 2 standard deviations apart.
    share = np.mean(along**2) / (4 * traits)
    return bool(share > _SHARED_DIFFERENCE and along.std() < _STEADY * along.mean())
