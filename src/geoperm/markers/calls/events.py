"""The events of hard calls: how to tilt each, and how often to pick it."""

import math

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.kernels.shuffle import Deck
from geoperm.kernels.tilt import Bins, bin_values, solve_tilts
from geoperm.kernels.union import Events
from geoperm.kernels.walk import Scoring
from geoperm.markers.calls.kinds import Kinds
from geoperm.markers.calls.packed import Packed

_DRAWS = 3  # for each event; they are cheaper than scans
_OWN_TILTS = 0.5  # the score from which a family's kinds differ too much to share a tilt
_BIN = 0.25  # standard deviations of the trait; it narrows to 0 at the highest possible score
_NEAR_REACH = 0.25  # of the slack that the threshold leaves the kind that can score highest


def plan_events(
    calls: Packed, kinds: Kinds, reach: FloatArray, deck: Deck, scoring: Scoring
) -> tuple[Events, float]:
    """Tilt each kind of event that can happen, and guess its probability; also sum the guesses."""
    is_possible = reach >= scoring.threshold
    slack = max(1 - scoring.threshold / reach.max(), 0)
    # A rare allele may reach the threshold only with the very highest values. Bins would blur
    # those, and make its event look impossible.
    is_near_reach = is_possible & (reach * (1 - _NEAR_REACH * slack) < scoring.threshold)
    alone = np.arange(len(reach))
    family = kinds.family if scoring.threshold < _OWN_TILTS else alone

    def solve(chosen: BoolArray, family: IntArray, width: float) -> tuple[FloatArray, FloatArray]:
        bins = Bins(*bin_values(deck.values, deck.bounds, width))
        tilts, log_ways, leader = solve_tilts(
            bins, scoring, kinds.marker, kinds.counts, family, chosen
        )
        np.maximum(log_ways, 0, out=log_ways, where=chosen)  # it can happen in at least one way
        return tilts, log_ways - kinds.log_arrangements[leader]

    width = _BIN * slack / math.sqrt(len(deck.values))
    tilts, log_guess = solve(is_possible & ~is_near_reach, family, width)
    if is_near_reach.any():
        fine_tilts, fine_guess = solve(is_near_reach, alone, 0.0)
        tilts[is_near_reach] = fine_tilts[is_near_reach]
        log_guess[is_near_reach] = fine_guess[is_near_reach]
    top = log_guess.max()
    cumulative = (np.exp(log_guess - top)[kinds.of_event] * calls.ld_weights).cumsum()
    events = Events(
        genotypes=calls.genotypes,
        cumulative=cumulative,
        kind=kinds.of_event,
        counts=kinds.counts,
        tilts=tilts,
        log_guess=log_guess,
        ld_scores=calls.ld_scores,
        draws=_DRAWS,
        three=calls.largest > 1,
    )
    return events, top + math.log(cumulative[-1])
