"""Decide how to clean: which markers stay, how gaps are filled, and who is shuffled with whom.

The paper drops a marker that misses over a tenth of its calls, and fills the other gaps with the
likeliest genotype. That suits a dense, nearly complete map, and ruins a sparse one.
"""

from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray, row_counts
from geoperm.base.errors import InputError
from geoperm.clean.certainty import groups_by_certainty
from geoperm.clean.filter import (
    CONSTANT,
    RARE,
    Filtered,
    alarming_loss,
    filter_markers,
    lack_proxy,
    missing_share,
)
from geoperm.clean.selective import shifted_traits, typing_groups
from geoperm.data.genotypes import NOT_ZERO, is_missing
from geoperm.data.store import GenotypeStore

Imputation = Literal["likeliest", "probabilities", "mean", "given"]

PAPER_MAX_MISSING = 0.1
_LITTLE = 0.02  # This share of the markers may be dropped although they have no proxy.
_FEWEST_IN_FAMILY = 10
_LEAST_STEP = 0.01
_TRAITS_AT_ONCE = 4096
_FILLINGS = {
    "likeliest": "A missing call takes its likeliest genotype",
    "probabilities": "The scan is on probabilities (Haley-Knott regression)",
    "mean": "A missing genotype takes its marker's mean",
    "given": "The scan is on the probabilities of the file",
}


@dataclass(frozen=True)
class CleaningPlan:
    """What later steps need of the decisions."""

    imputation: Imputation
    typing_groups: IntArray  # They are all 0, unless samples were typed selectively.
    strata: pd.Series | None  # The given strata are crossed with the typing groups.
    facts: dict[str, Any]


def plan_cleaning(
    genotypes: GenotypeStore,
    traits: FloatArray,
    strata: pd.Series | None = None,
    *,
    max_missing: float | str = "auto",
    min_maf: float = 0,
    imputation: str = "auto",
    step: float = 0,
) -> tuple[CleaningPlan, Filtered]:
    """Settle each `auto`, and drop markers. `traits` is traits x samples, with NaN for missing."""
    _check_choices(genotypes, imputation, step, min_maf)
    analysed = _have_a_trait(traits)
    limit, on_markers = _choose_limit(genotypes, analysed, max_missing)
    filtered = filter_markers(genotypes, limit, min_maf, analysed)
    kept, sparse = filtered.genotypes, filtered.missing > PAPER_MAX_MISSING
    filling, why = _choose_imputation(kept, sparse, imputation, step)
    groups = typing_groups(kept, sparse, traits, analysed)
    typed = None
    if kept.kind == "dosage" or _are_computed(kept):
        groups, typed = groups_by_certainty(kept, traits, groups, analysed)
    if strata is not None and pd.Series(groups).groupby(strata.to_numpy()).nunique().max() == 1:
        groups[:] = 0  # The strata keep those samples apart already.
    reasons = filtered.dropped["reason"]
    facts: dict[str, Any] = {
        "markers_dropped": len(reasons),
        "markers_constant": int((reasons == CONSTANT).sum()),
        "markers_rare": int((reasons == RARE).sum()),
        "max_missing": limit,
        "imputation": filling,
        "founders": genotypes.founders,
        "typing_groups": int(groups.max()) + 1,
        "recognised": [f"{on_markers} {_FILLINGS[filling]}, {why}."],
        "warnings": list(filtered.warnings),
    }
    if filling == "likeliest" and _paper_loss(kept, sparse):
        facts["warnings"].append(
            "imputation=likeliest treats many guessed calls as known, which costs power and biases "
            "effects. imputation=auto scans genotype probabilities instead."
        )
    if strata is not None and filling in ("likeliest", "probabilities"):
        facts["warnings"] += _untyped_strata_warning(kept, strata)
    if groups.any():
        strata = _with_groups(strata, groups, genotypes.samples)
        facts["strata"] = {str(k): int(n) for k, n in strata.value_counts().sort_index().items()}
        called = 1 - kept.missing_by_sample / len(kept)
        shares = called if typed is None else called + typed - 1
        facts["recognised"].append(_describe_groups(groups, shares))
        facts["warnings"] += _one_tailed_warning(shifted_traits(traits, groups))
    return CleaningPlan(filling, groups, strata, facts), filtered


def _are_computed(genotypes: GenotypeStore) -> bool:
    """Whether the file had probabilities. Those of a four-way cross only spell out its codes."""
    return genotypes.kind == "probabilities" and genotypes.breeding != "fourway"


def _is_cross(genotypes: GenotypeStore) -> bool:
    """Whether a hidden Markov model of recombination describes the calls."""
    are_calls = genotypes.kind != "dosage" and not _are_computed(genotypes)
    return are_calls and genotypes.breeding != "unrelated"


def _check_choices(genotypes: GenotypeStore, imputation: str, step: float, min_maf: float) -> None:
    if 0 < step < _LEAST_STEP:
        raise InputError(f"config: step is {step:g} cM. Use 0, or at least {_LEAST_STEP}.")
    is_cross, has_states = _is_cross(genotypes), genotypes.kind == "probabilities"
    conflicts = {
        f"step={step:g} needs genotype probabilities, but imputation is {imputation}": (
            step and imputation in ("likeliest", "mean")
        ),
        f"step={step:g} needs the calls of a cross, and the genotypes are not that": (
            step and not is_cross
        ),
        "imputation=probabilities needs the calls of a cross, and the genotypes are not that": (
            imputation == "probabilities" and not is_cross and not has_states
        ),
        f"imputation={imputation} needs the calls of two parents, and the genotypes are not that": (
            imputation in ("likeliest", "mean") and (genotypes.founders or has_states)
        ),
        f"min_maf={min_maf:g} needs markers with two alleles, but these have more": (
            min_maf and genotypes.founders and has_states
        ),
    }
    if problems := [
        f"config: {text}. Leave it unset." for text, holds in conflicts.items() if holds
    ]:
        raise InputError(*problems)


def _have_a_trait(traits: FloatArray) -> BoolArray:
    """Which samples have a value of some trait.

    If none has, all count, and the scan says what is wrong.
    """
    found = np.zeros(traits.shape[1], dtype=bool)
    for start in range(0, len(traits), _TRAITS_AT_ONCE):
        found |= ~np.isnan(traits[start : start + _TRAITS_AT_ONCE]).all(axis=0)
        if found.all():
            break
    return found if found.any() else ~found


def _choose_limit(
    genotypes: GenotypeStore, analysed: BoolArray, max_missing: float | str
) -> tuple[float, str]:
    if not isinstance(max_missing, str):
        return max_missing, f"A marker may miss {100 * max_missing:g}% of its calls, as set."
    if genotypes.founders or genotypes.kind == "probabilities":
        return 1, "No marker is dropped for missing calls."
    sparse = genotypes.calls.columns(analysed).per_marker(missing_share) > PAPER_MAX_MISSING
    if loss := _paper_loss(genotypes, sparse):
        return 1, f"No marker is dropped for missing calls: a limit of 10% would drop {loss}."
    return PAPER_MAX_MISSING, "A marker may miss 10% of its calls, a limit that loses little here."


def _choose_imputation(
    kept: GenotypeStore, sparse: BoolArray, imputation: str, step: float
) -> tuple[Imputation, str]:
    if _are_computed(kept):
        return "given", "as they are"
    if kept.founders:
        return "probabilities", "since no marker tells all the founders apart"
    if not _is_cross(kept):
        what = "these are dosages" if kept.kind == "dosage" else "the samples are not a cross"
        return "mean", f"since {what}"
    if imputation != "auto":
        return cast(Imputation, imputation), "as set"
    if step:
        return "probabilities", "since step asks for pseudomarkers"
    if _paper_loss(kept, sparse):
        return "probabilities", "since too many calls are missing to guess them"
    if kept.kind == "three_level" and _paper_loss(kept, kept.calls.per_marker(_is_mostly_partial)):
        return "probabilities", "since many markers are dominant"
    return "likeliest", "since few are missing"


def _paper_loss(genotypes: GenotypeStore, sparse: BoolArray) -> str | None:
    """What the paper's limit would drop, in words, unless that is little."""
    if (loss := alarming_loss(genotypes.markers["chrom"], sparse)) or not _is_cross(genotypes):
        return loss
    if sparse.mean() <= _LITTLE:
        return None
    without_proxy = lack_proxy(genotypes, np.flatnonzero(sparse), ~sparse).sum()
    if without_proxy <= _LITTLE * len(sparse):
        return None
    dropped = f"{sparse.sum():,} of {len(sparse):,} markers"
    return f"{dropped}, {without_proxy:,} with no close neighbour left"


def _is_mostly_partial(calls: Array) -> BoolArray:
    return row_counts(calls >= NOT_ZERO) > calls.shape[1] / 2


def _untyped_strata_warning(genotypes: GenotypeStore, strata: pd.Series) -> list[str]:
    """A warning if many markers have no call throughout some stratum.

    In families that share a parent, a marker is often blanked where it does not segregate.
    """
    members = pd.get_dummies(strata).to_numpy(np.float32)
    members = members[:, members.sum(axis=0) >= _FEWEST_IN_FAMILY]
    untyped = genotypes.calls.per_marker(
        lambda block: (~is_missing(block) @ members == 0).any(axis=1)
    )
    if genotypes.founders or untyped.mean() <= _LITTLE:
        return []
    return [
        f"{untyped.sum():,} of {len(untyped):,} markers have no call throughout some stratum. "
        "There they are imputed from their neighbours, and so show which parent a stretch came "
        "from. If they do not segregate in such a family, and it is each marker's own allele that "
        "you want to test, set imputation=mean."
    ]


def _with_groups(strata: pd.Series | None, groups: IntArray, samples: list[str]) -> pd.Series:
    labels = pd.Series([f"typing group {g + 1}" for g in groups], samples, "str", name="stratum")
    return labels if strata is None else strata.astype("str") + " / " + labels


def _describe_groups(groups: IntArray, typed: FloatArray) -> str:
    parts = [
        f"{size:,} samples with {typed[groups == group].mean():.0%} of their calls"
        for group, size in enumerate(np.bincount(groups))
    ]
    return (
        f"Samples were typed selectively: {'; '.join(parts)}. These typing groups join the strata, "
        "so a sample is shuffled only with those that were typed like it."
    )


def _one_tailed_warning(shifted: int) -> list[str]:
    warning = (
        f"The typing groups differ greatly in the mean of {shifted:,} of the traits, as when only "
        "one tail is typed. Samples are compared within a group, so the p-values hold, but a locus "
        "for such a trait is easily missed. If some markers were typed in all samples, "
        "max_missing=0.1 tests those alone, across the groups."
    )
    return [warning] if shifted else []
