"""Pick events for markers of several columns, whose events are a continuum of directions.

This is step R4 of docs/method/sampling.md. A direction is a unit vector of length c, and every
density is against the uniform law on the sphere.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.markers.columns.events import AnchorPicker, Picks, Solved

# Candidates scatter about an anchor by these multiples of the narrowest peak that there can be.
_SPREADS = np.array([1, 2, 4, 8, np.inf])
# The mixture of the spreads is tuned on so many candidates, at most so many times.
_PILOT_CANDIDATES, _MOST_PILOTS = 1024, 6
# One pick chooses among at most this many candidates.
_MOST_CANDIDATES = 32
# Theta is at most this multiple of n^2. A steeper tilt would single out shuffles, and the guess
# would then be all spikes.
_STEEPEST = 0.25
# Theta is lowered by this factor at a time.
_EASING = 0.8


def concentration(spread: FloatArray, width: int) -> FloatArray:
    """Return the rho of the spherical Cauchy law that spreads about so many radians an axis."""
    return np.exp(-2 * np.arcsinh(spread * np.sqrt(width - 1) / 2))


def draw_cauchy(modes: FloatArray, rho: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Draw a direction from the spherical Cauchy law around each of draws x c modes.

    It is the Moebius transform of a uniform direction (Kato and McCullagh, 2020).
    """
    pull, normal = rho[:, None] * modes, rng.standard_normal(modes.shape)
    moved = normal / np.linalg.norm(normal, axis=1, keepdims=True) + pull
    return ((1 - rho**2) / (moved**2).sum(axis=1))[:, None] * moved + pull


def cauchy_density(cosine: FloatArray, rho: FloatArray, width: int) -> FloatArray:
    """Return the spherical Cauchy density at a direction that has that cosine with the mode."""
    return ((1 - rho**2) / ((1 - rho) ** 2 + 2 * rho * np.maximum(1 - cosine, 0))) ** (width - 1)


class _Candidates(NamedTuple):
    test: IntArray
    anchor: IntArray  # Each was drawn around this one.
    direction: FloatArray
    log_guess: FloatArray
    densities: FloatArray  # This is candidates x spreads, and a row's sum is the density.


class DirectionPicker(AnchorPicker):
    """Picks a test of a marker with several columns, and a direction from the whole sphere.

    Candidates are drawn around the anchors, afresh for each pick, and one is kept in proportion to
    its guess over its density. All directions of a marker share one theta.
    """

    def adapt(self, rng: np.random.Generator) -> None:
        """Move the anchors uphill and tune the spreads, on draws that are then thrown away."""
        self._share_theta()
        self._mixture = np.full(len(_SPREADS), 1 / len(_SPREADS))
        for _ in range(_MOST_PILOTS):
            drawn = self._candidates(_PILOT_CANDIDATES, rng)
            density = drawn.densities.sum(axis=1)
            weights = special.softmax(drawn.log_guess - np.log(density))
            relative_variance = _PILOT_CANDIDATES * weights @ weights - 1
            # The fewer candidates carry the weight, the less they can say of the spreads.
            trust = 0.8 * _PILOT_CANDIDATES / (_PILOT_CANDIDATES + 10 * relative_variance)
            fitted = 0.1 / len(_SPREADS) + 0.9 * (weights / density) @ drawn.densities
            self._mixture += trust * (fitted - self._mixture)
            self._per_pick = min(math.ceil(2 * relative_variance + 1e-9), _MOST_CANDIDATES)
            if relative_variance < 1:
                break
            # A peak may stand well above the anchor beside it, so the guesses are flattened.
            self._powers = (1, 1 / 2, 1 / 4)
            self._climb(drawn)

    def pick(self, count: int, rng: np.random.Generator) -> Picks:
        """Pick so many events, by sampling and resampling.

        A pick's weight is its candidates' mean of guess / density, over the kept one's guess. That
        takes the place of 1 / omega, and leaves the estimate unbiased.
        """
        wanted, step = count * self._per_pick, _PILOT_CANDIDATES
        chunks = [self._candidates(min(step, wanted - k), rng) for k in range(0, wanted, step)]
        drawn = _Candidates(*map(np.concatenate, zip(*chunks, strict=True)))
        log_ratio = (drawn.log_guess - np.log(drawn.densities.sum(axis=1))).reshape(count, -1)
        kept = (log_ratio + rng.gumbel(size=log_ratio.shape)).argmax(axis=1)
        kept += np.arange(count) * self._per_pick
        log_mean = special.logsumexp(log_ratio, axis=1) - math.log(self._per_pick)
        events = self._events(drawn.test[kept], drawn.direction[kept])
        return Picks(events, self._theta[drawn.test[kept], 0], log_mean - drawn.log_guess[kept])

    def _candidates(self, count: int, rng: np.random.Generator) -> _Candidates:
        """Draw from the mixture, over the anchors and the spreads, of spherical Cauchy laws."""
        test, anchor = self._pick_anchors(count, rng)
        narrowest = 1 / np.sqrt(1 + self._theta[test, :1] * self._product.threshold)
        rho = concentration(narrowest * _SPREADS, self._width)
        spread = rng.choice(len(_SPREADS), count, p=self._mixture)
        direction = draw_cauchy(self._anchors[test, anchor], rho[np.arange(count), spread], rng)
        cosine = np.einsum("caj,cj->ca", self._anchors[test], direction)
        around = cauchy_density(cosine[..., None], rho[:, None], self._width)
        densities = np.einsum("ca,cas->cs", self._omega[test], around) * self._mixture
        log_guess = self._guess(test, direction, self._theta[test, 0])
        return _Candidates(test, anchor, direction, log_guess, densities)

    def _guess(self, test: IntArray, direction: FloatArray, theta: FloatArray) -> FloatArray:
        """Guess the log of each direction's share in its marker's chance, at a fixed theta.

        It is E exp(theta S) / M(theta threshold), less what overshooting the threshold costs.
        """
        solved = Solved(*self._solve(self._events(test, direction), theta, fits_theta=False))
        shortfall = np.maximum(self._target - solved.reach, 0)
        return solved.log_tail - self._log_sphere(solved.theta) - solved.theta * shortfall

    def _share_theta(self) -> None:
        """Give each marker the theta of its likeliest anchor, or less if that suits the others."""
        separate, before = self._theta.copy(), special.logsumexp(self._log_guess, axis=1)
        shared = np.take_along_axis(separate, self._log_guess.argmax(axis=1)[:, None], axis=1)
        shared = np.minimum(shared, _STEEPEST * (self.bounds[-1] - len(self.bounds) + 1) ** 2)
        self._theta[:] = shared
        changed = (self._variance * (shared - separate) ** 2 > 1) | (separate > 2 * shared)
        test, anchor = np.nonzero(changed)
        self._log_guess[changed] = self._guess(test, self._anchors[test, anchor], shared[test, 0])
        self._ease(np.flatnonzero(special.logsumexp(self._log_guess, axis=1) > before + 1))

    def _ease(self, tests: IntArray) -> None:
        """Lower the theta of those tests for as long as the sum of their anchors' guesses falls.

        That sum bounds the marker's chance, and the closer the bound, the fewer draws are wasted.
        """
        anchors = self._anchors.shape[1]
        while tests.size:
            theta = _EASING * self._theta[tests]
            guess = self._guess(tests.repeat(anchors), self._anchors[tests], theta.ravel())
            guess = guess.reshape(theta.shape)
            before = special.logsumexp(self._log_guess[tests], axis=1)
            falls = before - special.logsumexp(guess, axis=1) > 0.3
            tests = tests[falls]
            self._theta[tests], self._log_guess[tests] = theta[falls], guess[falls]
        self._set_omega()

    def _climb(self, drawn: _Candidates) -> None:
        """Move each anchor to its best candidate, if that is clearly better."""
        anchors = self._anchors.shape[1]
        visited, place = np.unique(drawn.test * anchors + drawn.anchor, return_inverse=True)
        test, anchor = np.divmod(visited, anchors)
        at_anchors = self._guess(test, self._anchors[test, anchor], self._theta[test, 0])
        gain = drawn.log_guess - at_anchors[place]
        by_gain = np.argsort(gain)
        for k in by_gain[gain[by_gain] > 1]:
            self._anchors[drawn.test[k], drawn.anchor[k]] = drawn.direction[k]
        best = np.zeros(len(test))
        np.maximum.at(best, place, np.where(gain > 1, gain, 0))
        self._log_guess[test, anchor] += best
        self._ease(np.unique(test[best > 2]))
