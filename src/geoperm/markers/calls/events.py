"""The events of hard calls: how to tilt each, and how often to pick it."""

import math

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.kernels.shuffle import Deck
from geoperm.kernels.tilt import Bins, bin_values, solve_tilts
from geoperm.kernels.union import Events
from geoperm.kernels.walk import Scoring
from geoperm.markers.calls.kinds import Kinds
from geoperm.markers.calls.packed import Packed

_DRAWS = 3  # for each event; they are cheaper than scans
_OWN_TILTS = 0.5  # the score from which a family's kinds differ too much to share a tilt
_BIN = 0.25  # standard deviations of the trait; it narrows to 0 at the highest possible score


def plan_events(
    calls: Packed, kinds: Kinds, reach: FloatArray, deck: Deck, scoring: Scoring
) -> tuple[Events, float]:
    """Tilt each kind of event that can happen, and guess its probability; also sum the guesses."""
    family = kinds.family if scoring.threshold < _OWN_TILTS else np.arange(len(reach))
    width = _BIN * max(1 - scoring.threshold / reach.max(), 0) / math.sqrt(len(deck.values))
    bins = Bins(*bin_values(deck.values, deck.bounds, width))
    tilts, log_ways, leader = solve_tilts(
        bins, scoring, kinds.marker, kinds.counts, family, reach >= scoring.threshold
    )
    log_guess = log_ways - kinds.log_arrangements[leader]
    top = log_guess.max()
    cumulative = (np.exp(log_guess - top)[kinds.of_event] * calls.solitude).cumsum()
    events = Events(
        genotypes=calls.genotypes,
        cumulative=cumulative,
        kind=kinds.of_event,
        counts=kinds.counts,
        tilts=tilts,
        log_guess=log_guess,
        crowding=calls.crowding,
        draws=_DRAWS,
        three=calls.largest > 1,
    )
    return events, top + math.log(cumulative[-1])
