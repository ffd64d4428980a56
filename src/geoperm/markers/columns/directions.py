"""Picks for markers of several columns, whose events are a continuum of directions."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.markers.columns.events import AnchorPicker, Picks
from geoperm.markers.columns.sphere import (
    cauchy_density,
    concentration,
    draw_cauchy,
)

_SPREADS = np.array([1, 2, 4, 8, np.inf])  # in units of the narrowest peak that there can be
_PILOT = 1024
_PILOT_ROUNDS = 6
_MOST_CANDIDATES = 32
_STEEPEST = 0.25  # theta, over the square of the number of samples
_EASING = 0.8


class _Candidates(NamedTuple):
    site: IntArray
    anchor: IntArray  # the one that each was drawn around
    direction: FloatArray
    log_guess: FloatArray
    densities: FloatArray  # candidates x spreads: each one's term of the density


class DirectionPicker(AnchorPicker):
    """Picks a marker of several columns, and a direction from the whole sphere.

    Candidates are drawn around the anchors, afresh for each pick, and one is kept in proportion to
    its guess over its density. All directions of a marker share one theta.
    """

    def adapt(self, rng: np.random.Generator) -> None:
        """Move the anchors uphill and tune the spreads, on draws that are then thrown away."""
        self._share_theta()
        self._mixture = np.full(len(_SPREADS), 1 / len(_SPREADS))
        for _ in range(_PILOT_ROUNDS):
            drawn = self._candidates(_PILOT, rng)
            density = drawn.densities.sum(axis=1)
            weights = special.softmax(drawn.log_guess - np.log(density))
            unevenness = _PILOT * weights @ weights - 1
            # The fewer candidates carry the weight, the less they can say of the spreads.
            trust = 0.8 * _PILOT / (_PILOT + 10 * unevenness)
            fitted = 0.1 / len(_SPREADS) + 0.9 * (weights / density) @ drawn.densities
            self._mixture += trust * (fitted - self._mixture)
            self._each = min(math.ceil(2 * unevenness + 1e-9), _MOST_CANDIDATES)
            if unevenness < 1:
                break
            self._powers = (1, 1 / 2, 1 / 4)  # a peak may stand well above the anchor beside it
            self._climb(drawn)

    def pick(self, count: int, rng: np.random.Generator) -> Picks:
        wanted = count * self._each
        batches = [self._candidates(min(_PILOT, wanted - k), rng) for k in range(0, wanted, _PILOT)]
        drawn = _Candidates(*map(np.concatenate, zip(*batches, strict=True)))
        log_ratio = (drawn.log_guess - np.log(drawn.densities.sum(axis=1))).reshape(count, -1)
        kept = (log_ratio + rng.gumbel(size=log_ratio.shape)).argmax(axis=1)
        kept += np.arange(count) * self._each
        log_mean = special.logsumexp(log_ratio, axis=1) - math.log(self._each)
        events = self._events(drawn.site[kept], drawn.direction[kept])
        return Picks(events, self._theta[drawn.site[kept], 0], log_mean - drawn.log_guess[kept])

    def _candidates(self, count: int, rng: np.random.Generator) -> _Candidates:
        site, anchor = self._pick_anchors(count, rng)
        narrowest = 1 / np.sqrt(1 + self._theta[site, :1] * self._product.threshold)
        rho = concentration(narrowest * _SPREADS, self._width)
        spread = rng.choice(len(_SPREADS), count, p=self._mixture)
        direction = draw_cauchy(self._anchors[site, anchor], rho[np.arange(count), spread], rng)
        cosine = np.einsum("caj,cj->ca", self._anchors[site], direction)
        around = cauchy_density(cosine[..., None], rho[:, None], self._width)
        densities = np.einsum("ca,cas->cs", self._chance[site], around) * self._mixture
        log_guess = self._guess(site, direction, self._theta[site, 0])
        return _Candidates(site, anchor, direction, log_guess, densities)

    def _guess(self, site: IntArray, direction: FloatArray, theta: FloatArray) -> FloatArray:
        """E exp(theta S) / M(theta threshold), less what overshooting the threshold costs."""
        found = self._solve(self._events(site, direction), theta, free=False)
        theta, log_mass, variance, reach = found
        overshoot = 0.5 * np.log(4 + 2 * np.pi * theta**2 * variance)
        short = np.maximum(self._target - reach, 0)
        return log_mass - overshoot - self._log_sphere(theta) - theta * short

    def _share_theta(self) -> None:
        """Give each marker the theta of its likeliest anchor, or less if that suits the others."""
        own, before = self._theta.copy(), special.logsumexp(self._log_guess, axis=1)
        shared = np.take_along_axis(own, self._log_guess.argmax(axis=1)[:, None], axis=1)
        # Steeper than this, a tilt would single out shuffles, and its guess be all spikes.
        shared = np.minimum(shared, _STEEPEST * (self.bounds[-1] - len(self.bounds) + 1) ** 2)
        self._theta[:] = shared
        changed = (self._variance * (shared - own) ** 2 > 1) | (own > 2 * shared)
        site, anchor = np.nonzero(changed)
        self._log_guess[changed] = self._guess(site, self._anchors[site, anchor], shared[site, 0])
        self._ease(np.flatnonzero(special.logsumexp(self._log_guess, axis=1) > before + 1))

    def _ease(self, sites: IntArray) -> None:
        """Lower those markers' theta for as long as the sum of their anchors' guesses falls. That
        sum bounds the marker's chance, and the closer it does the fewer draws are wasted."""
        each = self._theta.shape[1]
        while sites.size:
            theta = _EASING * self._theta[sites]
            guess = self._guess(sites.repeat(each), self._anchors[sites], theta.ravel())
            guess = guess.reshape(theta.shape)
            fall = special.logsumexp(self._log_guess[sites], axis=1) - special.logsumexp(
                guess, axis=1
            )
            sites, theta, guess = sites[fall > 0.3], theta[fall > 0.3], guess[fall > 0.3]
            self._theta[sites], self._log_guess[sites] = theta, guess
        self._weigh()

    def _climb(self, drawn: _Candidates) -> None:
        """Each anchor moves to its best candidate, if that is clearly better."""
        visited = np.unique(drawn.site * self._chance.shape[1] + drawn.anchor, return_inverse=True)
        site, anchor = np.divmod(visited[0], self._chance.shape[1])
        gain = (
            drawn.log_guess
            - self._guess(site, self._anchors[site, anchor], self._theta[site, 0])[visited[1]]
        )
        by_gain = np.argsort(gain)
        for k in by_gain[gain[by_gain] > 1]:
            self._anchors[drawn.site[k], drawn.anchor[k]] = drawn.direction[k]
        best = np.zeros(len(site))
        np.maximum.at(best, visited[1], gain * (gain > 1))
        self._log_guess[site, anchor] += best
        self._ease(np.unique(site[best > 2]))
