"""A trait made ready for shuffling against hard calls."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.base.parallel import run_blocks
from geoperm.kernels.grid import round_to_grid
from geoperm.kernels.shuffle import Deck, shuffled_maxima
from geoperm.kernels.union import union_scores
from geoperm.kernels.walk import Scoring
from geoperm.markers.calls.events import plan_events
from geoperm.markers.calls.kinds import Kinds
from geoperm.markers.calls.packed import Packed
from geoperm.markers.interface import Null, Sampler
from geoperm.null_model.linear import Model


@dataclass(frozen=True)
class CallNull(Null):
    calls: Packed
    kinds: Kinds
    deck: Deck
    scoring: Scoring
    reach: FloatArray  # the best score that each kind of event can get
    best: float  # the best score of any shuffle, without the help of the tie tolerance

    @property
    def threshold(self) -> float:
        return self.scoring.threshold

    @property
    def ceiling(self) -> float:
        return self.best

    def at(self, threshold: float) -> "CallNull":
        scoring = self.scoring._replace(threshold=max(0.0, min(threshold, self.ceiling)))
        return replace(self, scoring=scoring)

    def maxima(self, key: np.uint64, first: int, blocks: int, reuse: bool = False) -> FloatArray:
        kernel = partial(shuffled_maxima, self.calls.walk, self.scoring, self.deck, reuse, key)
        return run_blocks(kernel, first, blocks)

    def sampler(self, key: np.uint64) -> Sampler:
        calls, deck, scoring = self.calls, self.deck, self.scoring
        events, log_total = plan_events(calls, self.kinds, self.reach, deck, scoring)
        kernel = partial(union_scores, calls.walk, scoring, deck, events, key)
        return Sampler(partial(run_blocks, kernel), log_total, fewest_blocks=5)


def build_null(
    calls: Packed,
    model: Model,
    kinds: Kinds,
    stratum_sums: FloatArray,
    marker_scale: FloatArray,
    trait: FloatArray,
    shift: float,
) -> CallNull:
    """What rounding does to the trait's mean and scale is undone in the scoring. The rest, about a
    millionth of the standard deviation of S, sets the tolerance within which a tie is counted."""
    values, means, sums, gain, tolerance = round_to_grid(
        trait[model.ascending(trait)], model.bounds, calls.largest
    )
    shift, scale = shift * gain, marker_scale / gain
    deck = Deck(values, model.rows.astype(np.uint32), model.bounds, len(model.observed))
    centre = stratum_sums.dot(means).astype(np.float32)
    scoring = Scoring(centre, scale.astype(np.float32), shift - tolerance, 0.0)
    kind_scale = scale[kinds.marker]
    exact = (-shift - sums[kinds.cuts].sum(axis=0)) * kind_scale
    return CallNull(calls, kinds, deck, scoring, exact + tolerance * kind_scale, float(exact.max()))
