"""The null of a trait against hard calls, with its importance sampler.

The steps are those of docs/method/sampling.md. This module finds the events, their tilts (step 4)
and the probabilities omega with which they are picked (step 6). `kernels/call_sampler.py` draws.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import special

from geoperm.base.arrays import BoolArray, FloatArray, IntArray, distinct
from geoperm.base.parallel import run_bundles
from geoperm.kernels.call_sampler import CallEvents, estimate_union
from geoperm.kernels.call_tilt import Bins, bin_values, solve_call_tilts
from geoperm.kernels.shuffle import StratifiedValues, round_to_grid, shuffled_maxima
from geoperm.kernels.walk import Scoring
from geoperm.markers.calls.packed import Packed
from geoperm.markers.interface import Null, Sampler
from geoperm.null_model.linear import Model

# So many labellings are drawn for each event that is picked, since they cost less than a scan.
_DRAWS = 3
# The spread of the estimates can be trusted from this many bundles on.
_FEWEST_BUNDLES = 5
# The tilt is solved on bins of the trait that are this many standard deviations wide. They narrow
# to 0 as the threshold nears the highest possible score.
_BIN_WIDTH = 0.25
# An event is nearly out of reach if the threshold leaves it less than this share of the slack that
# it leaves the event that can score highest.
_NEAR_REACH = 0.25


@dataclass(frozen=True)
class Kinds:
    """The kinds of event. Events with the same genotype counts and sign are equally likely.

    In event 2k marker k's sum S is high, and in event 2k + 1 it is low. Kinds alternate likewise.
    """

    of_event: IntArray  # This has the kind of each of the 2m events.
    marker: IntArray  # This names one marker of each kind.
    counts: FloatArray  # This is kinds x (3 strata), in float32.
    log_labellings: FloatArray  # This is -log U, for the uniform probability U of one labelling.
    # This is (2 strata) x kinds. In the kind's most extreme labelling, the genotype changes at
    # these places among the ascending values.
    cuts: IntArray


def classify(counts: IntArray, largest: int, model: Model) -> Kinds:
    """Find the kinds of event, from m x strata x 3 counts of genotypes up to `largest`."""
    count_class = _number_rows(counts[..., 1 : 1 + largest].reshape(len(counts), -1))
    example = np.empty(count_class.max() + 1, np.int64)
    example[count_class] = np.arange(len(counts))
    marker = example.repeat(2)
    of_event = (2 * count_class).repeat(2)
    of_event[1::2] += 1

    counts = counts[marker]
    # S is highest when the lowest values get genotype 0, and lowest when they get genotype 2.
    rising = counts.copy()
    rising[1::2] = counts[1::2, :, ::-1]
    cuts = model.bounds[:-1, None] + rising[..., :2].cumsum(axis=2)
    log_factorial = _log_factorials(len(model.observed))
    counts = counts.reshape(len(marker), -1)
    return Kinds(
        of_event=of_event,
        marker=marker,
        counts=counts.astype(np.float32),
        log_labellings=log_factorial[model.sizes].sum() - log_factorial[counts].sum(axis=1),
        cuts=np.ascontiguousarray(cuts.reshape(len(marker), -1).T),
    )


@lru_cache(8)
def _log_factorials(n: int) -> FloatArray:
    return special.gammaln(np.arange(1, n + 2))


def _number_rows(rows: IntArray) -> IntArray:
    """Number the rows from 0, so that equal rows get the same number."""
    code, base = rows[:, 0].astype(np.int64), int(rows.max()) + 1
    for column in rows.T[1:]:
        code = (code if code.max() < 2**62 // base else distinct(code)[1]) * base + column
    return distinct(code)[1]


@dataclass(frozen=True)
class CallNull(Null):
    """The law of the top score over hard calls, when a trait is shuffled within strata."""

    calls: Packed
    kinds: Kinds
    trait: StratifiedValues
    scoring: Scoring
    reach: FloatArray  # This is the highest score that each kind of event can have.
    best: float  # This is the highest score of any shuffle, without the tolerance for ties.

    @property
    def threshold(self) -> float:
        return self.scoring.threshold

    @property
    def ceiling(self) -> float:
        return self.best

    def at(self, threshold: float) -> "CallNull":
        scoring = self.scoring._replace(threshold=max(0.0, min(threshold, self.ceiling)))
        return replace(self, scoring=scoring)

    def maxima(self, key: np.uint64, first: int, bundles: int, reuse: bool = False) -> FloatArray:
        kernel = partial(shuffled_maxima, self.calls.walk, self.scoring, self.trait, reuse, key)
        return run_bundles(kernel, first, bundles)

    def sampler(self, key: np.uint64) -> Sampler:
        events, log_total = self.events()
        kernel = partial(estimate_union, self.calls.walk, self.scoring, self.trait, events, key)
        return Sampler(partial(run_bundles, kernel), log_total, _FEWEST_BUNDLES)

    def events(self) -> tuple[CallEvents, float]:
        """Tilt each event that can happen (step 4), and set its probability omega (step 6).

        Omega is in proportion to the saddlepoint guess at P(A_e), times the marker's LD weight.
        Return the events, and the log of the sum of those products.
        """
        threshold, reach = self.threshold, self.reach
        is_possible = reach >= threshold
        slack = max(1 - threshold / reach.max(), 0)
        # A rare allele may reach the threshold only with the very highest values. Bins would blur
        # those, and make its event look impossible.
        is_near_reach = is_possible & (reach * (1 - _NEAR_REACH * slack) < threshold)

        width = _BIN_WIDTH * slack / math.sqrt(len(self.trait.values))
        tilts, log_guess = self._tilts(is_possible & ~is_near_reach, width)
        if is_near_reach.any():
            fine_tilts, fine_guess = self._tilts(is_near_reach, 0.0)
            tilts[is_near_reach] = fine_tilts[is_near_reach]
            log_guess[is_near_reach] = fine_guess[is_near_reach]

        top = log_guess.max()
        cumulative = (np.exp(log_guess - top)[self.kinds.of_event] * self.calls.ld_weights).cumsum()
        events = CallEvents(
            genotypes=self.calls.genotypes,
            cumulative=cumulative,
            kind=self.kinds.of_event,
            counts=self.kinds.counts,
            tilts=tilts,
            log_guess=log_guess,
            ld_scores=self.calls.ld_scores,
            draws=_DRAWS,
            has_twos=self.calls.largest > 1,
        )
        return events, top + math.log(cumulative[-1])

    def _tilts(self, wanted: BoolArray, width: float) -> tuple[FloatArray, FloatArray]:
        """Return the tilt and the guess at log P(A_e) of each kind, on bins of that width."""
        kinds, bins = self.kinds, Bins(*bin_values(self.trait.values, self.trait.bounds, width))
        tilts, log_holding = solve_call_tilts(
            bins, self.scoring, kinds.marker, kinds.counts, wanted
        )
        # An event that is possible holds in at least one labelling.
        np.maximum(log_holding, 0, out=log_holding, where=wanted)
        return tilts, log_holding - kinds.log_labellings


def build_null(
    calls: Packed,
    model: Model,
    kinds: Kinds,
    stratum_sums: FloatArray,
    marker_scale: FloatArray,
    y: FloatArray,
    shift: float,
) -> CallNull:
    """Make the null of the scores (|S| - shift) * scale, for a trait shuffled within strata.

    y (n) is centred within strata and has length 1. `stratum_sums` (m x strata) has the markers'
    sums, `marker_scale` (m) is one over their lengths, and `shift` is Yates' correction.

    The trait is rounded to a grid. What that does to its mean and scale is undone in the scoring.
    The rest, about a millionth of the standard deviation of S, sets the tolerance for ties.
    """
    values, means, sums, gain, tolerance = round_to_grid(
        y[model.ascending(y)], model.bounds, calls.largest
    )
    shift, scale = shift * gain, marker_scale / gain
    samples = model.rows.astype(np.uint32)
    trait = StratifiedValues(values, samples, model.bounds, len(model.observed))
    centre = stratum_sums.dot(means).astype(np.float32)
    scoring = Scoring(centre, scale.astype(np.float32), shift - tolerance, 0.0)
    kind_scale = scale[kinds.marker]
    highest = (-shift - sums[kinds.cuts].sum(axis=0)) * kind_scale
    reach = highest + tolerance * kind_scale
    return CallNull(calls, kinds, trait, scoring, reach, float(highest.max()))
