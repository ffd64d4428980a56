"""Fit the null model to the samples: the one rule behind kinship=auto and genotype_pcs=auto."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from geoperm.analysis.halves import Halves
from geoperm.analysis.study import NullModel
from geoperm.analysis.trait_structure import are_inflated, differ_beyond_kinship
from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.data.store import GenotypeStore
from geoperm.null_model.structure import (
    FEWEST_DF,
    NO_STRUCTURE,
    Structure,
    find_structure,
    follow_ancestry,
)

Need = Literal["relatives", "rough axes", "ancestry", "inflation", "founders"]

MOST_AXES = 10
_SAMPLES_AN_AXIS = 10
_DENSE = 5000  # independent markers, with which the axes are as good as they need be
_SET_APART = 2  # times the variance along the axes that families make
_FEWEST_FOR_OVERALL = 20  # independent markers; with fewer, a locus is much of the kinship
MOST_SAMPLES_UNASKED = 10_000  # for a kinship, whose decomposition grows with their cube


@dataclass(frozen=True)
class ModelChoice:
    """What the samples need, and what the settings then put into the model."""

    kinship: str  # none, overall, loco or file
    axes: FloatArray  # samples x axes of ancestry
    need: Need | None = None  # why the samples need a kinship, whether or not they get one
    is_one_region: bool = False  # if so, their structure could not be judged
    has_long_linkage: bool = False  # whether a locus shows far along its chromosome
    # Samples x columns: the products of a context with the terms that follow ancestry.
    products: FloatArray = field(default_factory=lambda: np.empty((0, 0)))


def choose_model(
    genotypes: GenotypeStore,
    traits: FloatArray,
    null: NullModel,
    kinship: str,
    genotype_pcs: int | str,
    can_be_judged: bool = True,
) -> ModelChoice:
    """`null` has the user's strata, covariates and context, and `genotypes` every marker.

    `kinship` is auto, none, overall, loco or file. `genotype_pcs` is auto or a number.
    Without `can_be_judged`, the markers are taken to be one region, whatever they look like.
    """
    if not (can_be_judged or null.context or genotype_pcs not in ("auto", 0)):
        return ModelChoice("none" if kinship == "auto" else kinship, np.empty((0, 0)))
    halves, given = Halves(genotypes), null.on_all_samples()
    has_enough_samples = halves.on_compared(given).df >= FEWEST_DF
    is_one_region = not can_be_judged or (has_enough_samples and halves.is_one_region)
    is_judged = has_enough_samples and not is_one_region

    def structure_after(model: NullModel) -> Structure:
        if not is_judged:
            return NO_STRUCTURE
        return find_structure(halves.on_compared(model.on_all_samples()), halves.one, halves.other)

    # Axes of ancestry come first, since they cost little.
    found = structure_after(null)
    if isinstance(genotype_pcs, str):
        count = min(found.real_axes, MOST_AXES, given.df // _SAMPLES_AN_AXIS)
    else:
        count = _checked_count(genotype_pcs, halves, null)
    variances: FloatArray = np.zeros(1)
    axes: FloatArray = np.empty((given.n, 0))
    if count:
        variances, axes = halves.principal_axes(given, count + 1)
        axes = axes[:, :count]

    # A kinship is needed for whatever they leave. A few large families leave only their linkage.
    adjusted = null.with_covariates(axes)
    left = structure_after(adjusted) if count else found
    is_sparse = is_judged and halves.independent_markers < _DENSE
    has_long_linkage = left.has_relatives or (
        is_judged and halves.has_long_linkage(adjusted.on_all_samples())
    )
    are_families = bool(count) and is_sparse and has_long_linkage and not left.has_relatives
    is_cohort = genotypes.breeding == "unrelated"
    need: Need | None = None
    if left.has_relatives or are_families:
        need = "relatives"
    elif left.real_axes and count < min(found.real_axes, MOST_AXES):
        need = "ancestry"
    elif is_sparse and found.has_rough_axes:
        need = "rough axes"
    elif is_sparse and is_cohort and are_inflated(halves, adjusted.on_all_samples(), traits):
        need = "inflation"
    elif genotypes.founders and not is_one_region:
        need = "founders"
    is_set = kinship != "auto"
    kinship = kinship if is_set else _default_kinship(need, halves)

    # Families are the kinship's work, and axes for them would cost much power.
    if genotype_pcs == "auto" and kinship != "none":
        if left.has_relatives:
            axes = axes[:, variances[:count] > _SET_APART * variances[-1]]
        # Then, and beside a kinship that was set, the traits must show that it does not suffice.
        # They cannot show that of an interaction.
        needs_proof = (are_families or is_set) and axes.size and not null.context
        if needs_proof and not differ_beyond_kinship(halves, given, traits, axes.shape[1]):
            axes = axes[:, :0]

    choice = ModelChoice(kinship, axes, need, is_one_region, has_long_linkage)
    if null.context and genotype_pcs != 0:
        return replace(choice, products=_products_with_context(null, axes, halves))
    return choice


def with_choice(null: NullModel, choice: ModelChoice) -> NullModel:
    """With the axes and the products among its covariates. The kinship is built elsewhere."""
    null = null.with_covariates(choice.axes).with_covariates(choice.products)
    if null.context:
        null.context.check_testable(null.on_all_samples())
    return null


def _default_kinship(need: Need | None, halves: Halves) -> str:
    if not need:
        return "none"
    if (samples := len(halves.compared)) > MOST_SAMPLES_UNASKED:
        raise InputError(
            f"These {samples:,} samples need a kinship, since they differ in more than axes of "
            "ancestry can describe. For so many, that takes much time and about "
            f"{96 * samples**2 / 1e9:.0f} GB. Set kinship=overall to go on, or leave out close "
            "relatives with exclude_samples."
        )
    is_narrow = halves.has_several_chromosomes and halves.independent_markers < _FEWEST_FOR_OVERALL
    return "loco" if is_narrow else "overall"


def _checked_count(count: int, halves: Halves, null: NullModel) -> int:
    most = min(halves.on_compared(null.on_all_samples()).df // 2, len(halves.columns) // 2)
    if count > most:
        raise InputError(
            f"genotype_pcs is {count}, but these samples and markers allow at most {most}. Set "
            "fewer, or auto."
        )
    return count


def _products_with_context(null: NullModel, axes: FloatArray, halves: Halves) -> FloatArray:
    """If ancestry's effect differs by context, so does that of every marker that follows ancestry.

    Its product with the context must then be in the model too (Keller 2014). Ancestry may be in the
    axes, or in the user's own covariates or strata.
    """
    assert null.context
    context = null.context.columns - null.context.columns.mean(axis=0)
    terms = np.column_stack([null.besides_context, null.strata[:, None] == np.unique(null.strata)])
    follows = follow_ancestry(terms[halves.compared], halves.one, halves.other)
    terms = np.column_stack([terms[:, follows], axes])
    terms -= terms.mean(axis=0)
    return (terms[:, :, None] * context[:, None, :]).reshape(len(terms), -1)
