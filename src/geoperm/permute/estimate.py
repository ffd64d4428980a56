"""A permutation p-value, and what must be known about it."""

import enum
import math
from dataclasses import dataclass, field, replace
from typing import Literal

from geoperm.markers.interface import Sampler


class Flag(enum.Flag):
    """What must be known of an estimate. The analysis goes by these, and people get notes."""

    NONE = 0
    AT_FLOOR = enum.auto()
    UNADJUSTED = enum.auto()
    UNREACHED = enum.auto()
    WORK_BOUND = enum.auto()
    UNEVEN = enum.auto()
    DISTRUSTED = enum.auto()
    IN_BLOCKS = enum.auto()
    CURVED = enum.auto()
    BOUND = enum.auto()
    FAILED = UNREACHED | UNEVEN  # A sampler's estimate with either of these is never reported.
    NO_ESTIMATE = AT_FLOOR | UNADJUSTED | BOUND  # With these, p is not the chance of the score.


_NOTES = {
    Flag.AT_FLOOR: "at the floor of {work} permutations, so p_perm is an upper bound",
    Flag.UNADJUSTED: "too few shuffles were found that score as high after the covariates, so "
    "p_perm is that of the residuals' plain correlation",
    Flag.BOUND: "shuffles that score as high are too rare to sample, so p_perm is an upper bound",
    Flag.WORK_BOUND: "work bound of {work} permutations reached before the precision",
    Flag.DISTRUSTED: "unreliable: nominal p is below 1e-20",
    Flag.IN_BLOCKS: "its spread differs with ancestry or a covariate, so it was shuffled within "
    "blocks of like spread",
    Flag.CURVED: "it is curved in the context, which p_perm allows for and p_nominal does not: add "
    "the context's square to the covariates for more power",
}


@dataclass(slots=True)
class Estimate:
    log_p: float
    relative_se: float  # It is NaN for the paper's estimator, whose error is mostly bias.
    method: Literal["direct", "importance", "geometric"]
    flags: Flag = Flag.NONE
    work: int = 0  # So many shuffles were scanned.
    # If a shuffle's separate peaks were counted: their mean number, and the sampler that found it.
    log_peaks: float = math.nan
    sampler: Sampler | None = field(default=None, compare=False, repr=False)

    @property
    def p(self) -> float:
        return math.exp(self.log_p)

    @property
    def note(self) -> str:
        if not self.flags:
            return ""
        return "; ".join(_NOTES[flag].format(work=self.work) for flag in self.flags)

    def flagged(self, flags: Flag) -> "Estimate":
        return replace(self, flags=self.flags | flags)


@dataclass(frozen=True)
class Permuted:
    """What following a plan has found."""

    estimate: Estimate
    lod_threshold: float  # 5% of the shuffles reach it.
    scheme: str  # As in the column of that name.
    best: int = 0  # The place in its group of the trait with the least nominal p.
