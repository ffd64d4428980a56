"""The importance sampler of real-valued markers: pick events, solve their tilts, and deal."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.base.parallel import run_blocks
from geoperm.kernels.blocks import choose_draws, score_block
from geoperm.kernels.coupling import solve_couplings
from geoperm.kernels.dealing import Draws, arrange, deal_hands
from geoperm.kernels.hands import Hands, Pack, plan_likings, take_events
from geoperm.kernels.lanes import LANES
from geoperm.kernels.product import Product
from geoperm.kernels.sketch import Events
from geoperm.markers.columns.events import AnchorPicker, Picks
from geoperm.markers.columns.levels import MarkerLevels, group_values
from geoperm.markers.columns.sampled import SamplePicker
from geoperm.markers.columns.sphere import log_share
from geoperm.markers.columns.statistic import Statistic

_NOISE = 0.5  # the variance of theta S that the values within levels may add
_MOST_LEVELS = 128
_MOST_LIKINGS = 2**19  # samples x levels; 130 MB
_STEERED_DRAWS = 4
_SWAPPED_BELOW = 0.7  # a score; higher ones turn on more of a trait's detail than its bins keep


class Dealer:
    """`picker` has guessed the chances of the events of `product`. If those are only `sample`'s
    examples, the picks are spread over all its centres, and events are counted near them."""

    def __init__(
        self,
        product: Product,
        picker: AnchorPicker,
        ld_scores: FloatArray,
        sample: SamplePicker | None,
        centres: Callable[[], MarkerLevels] | None,
        statistic: Statistic,
    ) -> None:
        self._product, self._picker, self._ld_scores = product, picker, ld_scores
        self._sample, self._centres = sample, centres
        _, self._width, self._n = product.basis.shape
        is_steered = self._width == 1 and not statistic.refits  # or the product is only a guide
        self._statistic, self._target = statistic, product.threshold if is_steered else 0.0

    def scores(self, key: np.uint64, first: int, blocks: int) -> FloatArray:
        rng = np.random.default_rng([int(key), first, 1])
        picks = self._picker.pick(blocks * LANES, rng)
        picks = self._sample.spread(picks, rng) if self._sample else picks
        z = self._product.threshold * math.sqrt(self._n)
        count = _STEERED_DRAWS if self._target else min(max(round(1.5 * z), 4), 16)
        dealt = self._dealt

        def some(start: int, blocks: int) -> FloatArray:
            draws, scores = Draws.empty(count, self._n), np.zeros((blocks, LANES))
            for block, own in enumerate(scores, start):
                picked = picks.take(slice((block - first) * LANES, (block - first + 1) * LANES))
                hands = self._draw(dealt, picked, draws, key, block)
                self._score(picked, hands, draws, key, block, own)
            return scores

        return run_blocks(some, first, blocks)

    @cached_property
    def _dealt(self) -> Pack | MarkerLevels:
        """A marker's few genotypes need fewer levels than a trait, and with a trait's outliers
        taking their turns first, the rest is steered more surely. But so few levels of a dosage are
        too coarse for a steep tilt."""
        product, tolerance = self._product, _NOISE * self._n / self._picker.typical_theta**2
        if (markers := self._marker_levels()) and markers.lost < tolerance / 2:
            return markers
        most = min(_MOST_LEVELS, max(_MOST_LIKINGS // self._n, 16))
        levels = group_values(product.values, self._picker.bounds, tolerance, most)
        return Pack(product.values, levels, product.basis, False)

    def _marker_levels(self) -> MarkerLevels | None:
        if self._target and self._centres:
            return self._centres()
        if self._width == 1 and self._product.threshold < _SWAPPED_BELOW:
            likely = self._picker.pick(LANES, np.random.default_rng(0)).events.marker
            return MarkerLevels(self._product.basis, self._picker.bounds, likely)
        return None

    def _draw(
        self, dealt: Pack | MarkerLevels, picks: Picks, draws: Draws, key: np.uint64, block: int
    ) -> Hands:
        """Each use of a block's random numbers has a stream of its own."""
        events, threshold = picks.events, self._product.threshold
        if isinstance(dealt, MarkerLevels):
            rows, values, levels = dealt.of(events.marker)
            pack = Pack(values, levels, self._product.values[:, None], True)
            events = Events(rows, events.part, events.direction)
        else:
            pack = dealt
        hands = Hands.empty(pack)
        theta = picks.theta.astype(np.float32)
        bins = self._picker.bins * (1 if pack.is_swapped else 3)
        tilts = solve_couplings(
            pack.basis, pack.levels, events, bins, threshold, theta, self._width == 1
        )
        take_events(pack, events, tilts, hands, key, 3 * block)
        plan_likings(pack.levels, hands)
        deal_hands(pack.levels, hands, self._target, draws, key, 3 * block + 1)
        return hands

    def _score(
        self, picks: Picks, hands: Hands, draws: Draws, key: np.uint64, block: int, out: FloatArray
    ) -> None:
        """Weigh the draws, keep LANES of those whose event holds, and count the events in each."""
        statistic, (part, marker, _) = self._statistic, picks.events
        shuffles = partial(arrange, hands, draws, isinstance(self._dealt, MarkerLevels))
        holds = statistic.holds(part, marker, draws.length, shuffles)
        crowd, theta = self._ld_scores[marker % len(self._ld_scores)], hands.tilt[-1].astype(float)
        log_weight = picks.log_weight - np.log(crowd) - self._picker.log_total + draws.log_ratio
        log_weight += log_share(theta * draws.along, theta * draws.length, self._width)
        weights = np.exp(np.where(holds, np.minimum(log_weight, 200), -np.inf)).ravel()
        if not weights.any():
            return
        chosen = choose_draws(weights, key, 3 * block + 2)
        if self._sample:
            reached = statistic.count_near(
                self._sample.near, marker[chosen % LANES], shuffles(chosen)
            )
        else:
            reached = statistic.count(shuffles(chosen))
        # The event's own marker counts, even if the scan rounds its score differently.
        score_block(weights, chosen, np.maximum(reached, 1), crowd, out)
