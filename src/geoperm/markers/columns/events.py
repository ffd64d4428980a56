"""Which events the sampler picks, and how often: near enough to how often they happen.

Nothing here can bias the p-value, since each pick is weighted by one over its exact probability,
and an event is left out only if a bound shows that it cannot happen.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.coupling import solve_couplings
from geoperm.kernels.product import Product
from geoperm.kernels.sketch import Events, Levels
from geoperm.markers.columns.alike import alike_events, alike_neighbours
from geoperm.markers.columns.levels import group_values, log_labellings
from geoperm.markers.columns.sphere import log_sphere_mean

_BINS = 16
_LOST = 0.03  # of the unexplained variance, by the levels on which the chances are guessed
_NEAR_REACH = 0.8  # of the largest S in a direction, beyond which a better one is sought
_BLIND = 0.02  # the share of picks that ignore the guesses, lest one be far too low
_TURNS = 3
_NEWTON_STEPS = 4
_AT_ONCE = 1024
_FEW_EVENTS = 256  # each of which is guessed on its own
_WELL_WITHIN = 0.7  # of the largest S, below which like events have like chances
_GUESSED_LEVELS = 100  # in all strata together, for a first guess
_APART = 4  # values at each end
_MANY_STRATA = 4  # which then need fewer bins each


class Picks(NamedTuple):
    events: Events
    theta: FloatArray
    log_weight: FloatArray  # minus the log density of the pick

    def take(self, own: slice | IntArray) -> "Picks":
        events = Events(*(field[own] for field in self.events))
        return Picks(events, self.theta[own], self.log_weight[own])


class Pickable(NamedTuple):
    """The sites to pick from. A site is a marker in a part."""

    part: IntArray
    marker: IntArray
    ld_scores: FloatArray
    are_examples: bool = False  # each of many markers, which may reach what it cannot


def every_site(spans: IntArray, ld_scores: FloatArray) -> Pickable:
    marker = np.concatenate([np.arange(*span) for span in spans])
    return Pickable(
        np.repeat(np.arange(len(spans)), np.diff(spans)[:, 0]), marker, ld_scores[marker]
    )


class AnchorPicker:
    """Picks among a fixed set of events. With one column, those are all that there are."""

    _powers: tuple[float, ...] = (1,)  # of the guesses, whose mixture is used

    def __init__(
        self, product: Product, bounds: IntArray, anchors: FloatArray, on: Pickable
    ) -> None:
        self._product, self.bounds = product, bounds
        _, self._width, n = product.basis.shape
        unexplained = max(1 - product.threshold**2, 1e-3)
        self._levels = self._grouped()
        fewer = min(math.sqrt(_MANY_STRATA / (len(bounds) - 1)), 1)
        self.bins = max(min(round(fewer * _BINS / math.sqrt(unexplained)), 64), 6)
        # Under a tilt, S scatters across the event's direction too, which adds to its length.
        across = (self._width - 1) * unexplained / max(n - len(bounds) + 1 - self._width, 1)
        self._target = math.sqrt(max(product.threshold**2 - across, product.threshold**2 / 4))

        self._part, self._marker, self._anchors = on.part, on.marker, anchors[on.marker]
        sites, each, _ = self._anchors.shape
        solve = self._solve_by_kind if self._width == 1 else self._solve_by_run
        theta, log_mass, variance, reach = solve(n * max(self._target, 1 / n))
        log_guess = log_mass - 0.5 * np.log(4 + 2 * np.pi * theta**2 * variance)
        short = np.maximum(self._target - reach, 0)
        is_sure = self._width == 1 and not on.are_examples
        log_guess -= np.where(short > 0, np.inf, 0) if is_sure else theta * short
        if self._width > 1:
            log_guess -= self._log_sphere(theta)
        self._theta, self._variance = theta.reshape(sites, each), variance.reshape(sites, each)
        self._log_guess = log_guess.reshape(sites, each) - np.log(on.ld_scores[:, None])
        self.log_total = float(self._log_guess.max())
        if self.log_total > -np.inf:
            self.log_total += math.log(np.exp(self._log_guess - self.log_total).sum())
            self._weigh()

    @property
    def typical_theta(self) -> float:
        return float(np.sum(special.softmax(self._log_guess) * self._theta))

    def rescaling(self, change: float) -> float:
        """By what to multiply the threshold for `log_total` to change by so much.

        Each event's log chance is taken to be a parabola, of slope -theta and curvature
        -1 / variance. The degrees of freedom add a power of the threshold.
        """
        threshold, shares = self._product.threshold, special.softmax(self._log_guess)
        counts, factor = shares > 1e-6, 1.0
        theta, variance, shares = self._theta[counts], self._variance[counts], shares[counts]
        for _ in range(_NEWTON_STEPS):
            step = np.maximum(threshold * (factor - 1), -theta * variance)
            chances = shares * np.exp(np.minimum(-step * (theta + step / variance / 2), 50))
            total = float(chances.sum()) + 1e-300
            slope = max(float(chances @ (theta + step / variance)) * threshold / total, 1)
            excess = math.log(total) + (self._width - 2) * math.log(factor) - change
            factor *= math.exp(min(max(excess / slope / factor, -0.2), 0.2))
        return factor

    def pick(self, count: int, rng: np.random.Generator) -> Picks:
        site, anchor = self._pick_anchors(count, rng)
        events = self._events(site, self._anchors[site, anchor])
        return Picks(events, self._theta[site, anchor], -np.log(2 * self._chance[site, anchor]))

    def _log_sphere(self, theta: FloatArray) -> FloatArray:
        """log M(theta threshold) - theta target: what sharing among directions takes off."""
        threshold = self._product.threshold
        return log_sphere_mean(theta * threshold, self._width) + theta * (threshold - self._target)

    def _weigh(self) -> None:
        possible = self._log_guess > -np.inf
        guess = np.mean([special.softmax(self._log_guess * k) for k in self._powers], axis=0)
        self._chance = (1 - _BLIND) * guess + _BLIND * possible / possible.sum()
        self._cumulative = self._chance.cumsum()

    def _pick_anchors(self, count: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
        darts = rng.random(count) * self._cumulative[-1]
        return np.divmod(self._cumulative.searchsorted(darts, "right"), self._chance.shape[1])

    def _furthest(self, site: IntArray, direction: FloatArray) -> FloatArray:
        """Turn each direction to where S can go furthest, since the threshold may be out of reach
        elsewhere: pair the values with the samples in the order of g, and see where S points."""
        for first in range(0, len(site), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            basis, part = self._product.basis[self._marker[site[some]]], self._part[site[some]]
            ascending = self._product.values[part[:, None], self._levels.order[part]]
            y = np.empty_like(ascending)
            for _ in range(_TURNS):
                g = (direction[some, None] @ basis)[:, 0]
                for start, stop in pairwise(self.bounds):
                    order = start + np.argsort(g[:, start:stop], axis=1)
                    np.put_along_axis(y, order, ascending[:, start:stop], axis=1)
                total = (basis @ y[..., None])[..., 0] + 1e-6 * direction[some]
                direction[some] = total / np.linalg.norm(total, axis=1, keepdims=True)
        return direction

    def _events(self, site: IntArray, direction: FloatArray) -> Events:
        directions = direction.reshape(-1, self._width).astype(np.float32)
        return Events(self._part[site], self._marker[site], directions)

    def _solve_by_run(self, theta: float) -> FloatArray:
        """As `_solve`, for every anchor. Those that fall short are turned to reach further."""
        first, run = alike_neighbours(self._product.basis, self._part, self._marker)
        each = self._anchors.shape[1]
        directions, site = self._anchors[first].reshape(-1, self._width), first.repeat(each)
        found = self._solve(self._events(site, directions), np.full(len(site), theta), True)
        if (hard := _NEAR_REACH * found[3] < self._target).any():
            directions[hard] = self._furthest(site[hard], directions[hard])
            events = self._events(site[hard], directions[hard])
            found[:, hard] = self._solve(events, np.full(hard.sum(), theta), True)
        self._anchors = directions.reshape(len(first), -1, self._width)[run]
        return found.reshape(len(found), len(first), -1)[:, run].reshape(len(found), -1)

    def _solve_by_kind(self, theta: float) -> FloatArray:
        """As `_solve`. Near the largest S, every detail counts: a rare allele gets there only with
        the very highest values. So such an event is solved itself, and with those values apart."""
        sites, each, _ = self._anchors.shape
        events = self._events(np.arange(sites).repeat(each), self._anchors)
        start = np.full(sites * each, theta)

        def solve(some: IntArray, levels: Levels | None = None) -> FloatArray:
            return self._solve(Events(*(own[some] for own in events)), start[some], True, levels)

        if len(start) > _FEW_EVENTS:
            example, kind = alike_events(self._product, self.bounds, events)
            found = solve(example)[:, kind]
        else:
            found = solve(np.arange(len(start)))
        # Small strata bring the largest S nearer, and blur what single values do.
        within = _WELL_WITHIN ** min(_MANY_STRATA / (len(self.bounds) - 1), 1) ** 0.5
        if len(near := np.flatnonzero(within * found[3] < self._target)):
            apart = max(_APART // (len(self.bounds) - 1), 1)
            found[:, near] = solve(near, self._grouped(apart))
        return found

    def _grouped(self, apart: int = 0) -> Levels:
        lost = _LOST * max(1 - self._product.threshold**2, 1e-3)
        most = 32 if apart else max(min(32, _GUESSED_LEVELS // (len(self.bounds) - 1)), 5)
        return group_values(self._product.values, self.bounds, lost, most, apart)

    def _solve(
        self, events: Events, theta: FloatArray, free: bool, levels: Levels | None = None
    ) -> FloatArray:
        """Theta, log E exp(theta (S - target)), the variance of S, and a bound on S."""
        basis, start, levels = self._product.basis, theta.astype(np.float32), levels or self._levels
        solved = solve_couplings(basis, levels, events, self.bins, self._target, start, free)
        facts = solved[:, -4:].T.astype(float)
        facts[1] -= log_labellings(levels)[events.part]
        return facts
