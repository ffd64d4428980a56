"""The importance sampler of real-valued markers: pick events, solve their tilts, and deal."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.base.parallel import run_blocks
from geoperm.kernels.coupling import solve_couplings
from geoperm.kernels.dealing import Pack, Proposal, dealt_scores
from geoperm.kernels.lanes import LANES
from geoperm.kernels.near import EVERYWHERE
from geoperm.kernels.product import Product
from geoperm.kernels.sketch import Events
from geoperm.markers.columns.events import AnchorPicker, Picks
from geoperm.markers.columns.levels import MarkerLevels, group_values
from geoperm.markers.columns.sites import SitePicker
from geoperm.markers.columns.sphere import log_sphere_table

_NOISE = 0.5  # the variance of theta S that the values within levels may add
_MOST_LEVELS = 128
_MOST_LIKINGS = 2**19  # samples x levels; 130 MB
_STEERED_DRAWS = 6

Deal = Callable[[Pack, Proposal, np.uint64, int, int], FloatArray]


class Dealer:
    """`picker` has guessed the chances of the events of `product`. If those are only `sample`'s
    examples, the picks are spread over all its centres, and events are counted near them."""

    def __init__(
        self,
        product: Product,
        picker: AnchorPicker,
        crowding: FloatArray,
        sample: SitePicker | None,
        genotypes: Callable[[], MarkerLevels] | None,
        deal: Deal | None,
    ) -> None:
        """With a `deal` of its own, the product only guides the draws, so they are not steered."""
        self._product, self._picker, self._crowding = product, picker, crowding
        self._sample, self._genotypes = sample, genotypes
        _, self._width, self._n = product.basis.shape
        self._deal = deal or partial(dealt_scores, product)
        self._target = product.threshold * (self._width == 1 and not deal)

    def scores(self, key: np.uint64, first: int, blocks: int) -> FloatArray:
        pack, rng = self._pack, np.random.default_rng([int(key), first, 1])
        picks = self._picker.pick(blocks * LANES, rng)
        picks = self._sample.spread(picks, rng) if self._sample else picks

        def some(start: int, count: int) -> FloatArray:
            own = slice((start - first) * LANES, (start - first + count) * LANES)
            return self._deal(pack, self._propose(picks, own), key, start, count)

        return run_blocks(some, first, blocks)

    @cached_property
    def _pack(self) -> Pack:
        """A marker's few genotypes need fewer levels than a trait, and with a trait's outliers
        taking their turns first, the rest is steered more surely. But levels made beforehand are
        too coarse for a steep tilt."""
        product, tolerance = self._product, _NOISE * self._n / self._picker.typical_theta**2
        if self._target and self._genotypes and (centres := self._genotypes()).lost < tolerance:
            return Pack(centres.values, centres.levels, product.values[:, None], True)
        most = min(_MOST_LEVELS, max(_MOST_LIKINGS // self._n, 16))
        levels = group_values(product.values, self._picker.bounds, tolerance, most)
        return Pack(product.values, levels, product.basis, False)

    def _propose(self, picks: Picks, own: slice) -> Proposal:
        pack, threshold, width = self._pack, self._product.threshold, self._width
        part, marker, direction = (field[own] for field in picks.events)
        events = Events(part, marker, direction)
        if pack.is_swapped and self._genotypes:
            events = Events(self._genotypes().marker.searchsorted(marker), part, direction)
        theta, bins = picks.theta[own].astype(np.float32), 3 * self._picker.bins
        solved = solve_couplings(
            pack.basis, pack.levels, events, bins, threshold, theta, width == 1
        )
        crowd = self._crowding[marker % len(self._crowding)]
        draws = min(max(round(1.5 * threshold * math.sqrt(self._n)), 4), 16)
        return Proposal(
            marker=marker,
            events=events,
            tilts=np.ascontiguousarray(solved[:, :-3]),
            log_weight=picks.log_weight[own] - np.log(crowd) - self._picker.log_total,
            crowding=crowd,
            log_sphere=log_sphere_table(width),
            draws=_STEERED_DRAWS if pack.is_swapped else draws,
            target=self._target,
            near=self._sample.near if self._sample else EVERYWHERE,
        )
