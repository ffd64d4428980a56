"""What is found of a unit. A field is a column of the tables, as docs/outputs.md describes it."""

import math
import sys
from typing import NamedTuple

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.loci.locate import Support
from geoperm.permute.estimate import Estimate
from geoperm.scan.result import Scan


class Peak(NamedTuple):
    """A scan's best marker, and its p-values. Of an untested trait there is only the note."""

    profile: int | None = None  # its row in the study's genotypes
    effect: float = math.nan
    effect_se: float = math.nan
    statistic: float = math.nan
    lod: float = math.nan
    p_nominal: float = math.nan
    log10_p_nominal: float = math.nan
    p_perm: float = math.nan
    log10_p_perm: float = math.nan
    p_perm_se: float = math.nan
    p_method: str | None = None
    note: str | None = None
    flags: int | None = None
    constant_markers: int | None = None
    markers_tested: int | None = None
    heritability: float = math.nan
    variance_explained: float = math.nan
    mean_genotype: float = math.nan
    main_effect: float = math.nan
    main_effect_se: float = math.nan


class LocusResult(NamedTuple):
    unit: int
    rank: int
    peak: Peak
    support: Support
    terms: dict[str, tuple[float, float]]  # each one's effect and its error


class Carriers(NamedTuple):
    """At the peak: what tensorQTL's counts of the minor allele are made from."""

    carriers: float = math.nan
    other_carriers: float = math.nan
    copies: float = math.nan


class ContextTerm(NamedTuple):
    """At the peak of an interaction: the context's effect where the genotype is 0."""

    residual_df: float = math.nan  # NaN only if no interaction was tested
    context_effect: float = math.nan
    context_variance: float = math.nan
    context_covariance: float = math.nan  # with the interaction's effect


class Pairs(NamedTuple):
    """One trait's nominal results at some markers."""

    trait: str
    marker: IntArray  # rows of the study's `all_markers`
    effect: FloatArray
    effect_se: FloatArray
    log_p: FloatArray
    mean_genotype: FloatArray
    threshold: float = math.nan  # the nominal p that a significant trait's pairs pass


class Result(NamedTuple):
    unit: int  # its number
    trait: str  # of a group, the best
    n: int
    peak: Peak
    p_geometric: float = math.nan
    geometric_note: str | None = None
    lod_threshold: float = math.nan
    group_size: int | None = None
    carriers: Carriers = Carriers()
    also_at: str | None = None  # where the peak is as high on other chromosomes
    loci: tuple[LocusResult, ...] = ()
    suggestive: tuple[Pairs, ...] = ()
    context_term: ContextTerm = ContextTerm()


def peak_of(scan: Scan, estimate: Estimate, window: slice) -> Peak:
    log_nominal, p_perm = scan.test.log_p(scan.score), probability(estimate.log_p)
    notes = [estimate.note]
    if estimate.log_p < math.log(sys.float_info.min):
        notes.append("p_perm is below 1e-308: see log10_p_perm")
    return Peak(
        profile=window.start + scan.marker,
        effect=scan.effects.effect,
        effect_se=scan.effects.effect_se,
        statistic=scan.test.statistic(scan.score, scan.effects.effect),
        lod=scan.test.lod(scan.score),
        p_nominal=probability(log_nominal),
        log10_p_nominal=log_nominal / math.log(10),
        p_perm=p_perm,
        log10_p_perm=estimate.log_p / math.log(10),
        p_perm_se=p_perm * estimate.relative_se,
        p_method=estimate.method,
        note="; ".join(filter(None, notes)) or None,
        flags=estimate.flags.value,
        constant_markers=scan.constant_markers,
        markers_tested=scan.markers_tested,
        heritability=scan.effects.heritability,
        variance_explained=scan.effects.variance_explained,
        mean_genotype=scan.mean_genotype,
        main_effect=scan.effects.main_effect,
        main_effect_se=scan.effects.main_effect_se,
    )


def probability(log_p: float) -> float:
    """Never above 1, and never 0: the logarithm carries what a float cannot."""
    return log_p if math.isnan(log_p) else max(math.exp(min(log_p, 0)), sys.float_info.min)
