"""Which events of real-valued markers the sampler picks, and with what probabilities omega.

This is step R2 of docs/method/sampling.md. Omega follows a guess at each event's chance. Nothing
here can bias the p-value, since each pick is weighted by one over its exact probability, and an
event is left out only if a bound shows that it cannot happen.

An anchor is one of a marker's few fixed directions. With one column the anchors are 1 and -1, and
they are all its events. With several, `directions.py` draws directions around them.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.level_tilt import describe_sums, solve_level_tilts
from geoperm.kernels.levels import Events, Levels
from geoperm.kernels.product import Product
from geoperm.markers.columns.levels import group_values, log_labellings

# The tilt of a weak association is solved on this many bins of g in each stratum.
_BINS = 16
# With more strata than this, each gets fewer bins.
_MANY_STRATA = 4
# The levels on which chances are guessed may lose this share of the unexplained variance.
_WITHIN_LEVELS = 0.03
# A first guess uses about this many levels in all strata together.
_GUESSED_LEVELS = 100
# This share of the picks ignores the guesses, in case one of them is far too low.
_UNIFORM_SHARE = 0.02
# If the target is beyond this share of an anchor's largest S, a better direction is sought.
_NEAR_REACH = 0.8
_ROTATIONS = 3
_EVENTS_AT_ONCE = 1024
_NEWTON_STEPS = 4
# Up to this many events are each solved. Of more, one of each kind is.
_FEW_EVENTS = 256
# Events of one kind have like chances if the target is below this share of their largest S.
_WELL_WITHIN = 0.7
# For any other event, this many values at each end of the trait get a level each.
_VALUES_APART = 4
# Within a kind, each of four terms of the log chance varies by at most this much.
_KIND_WIDTH = 0.7
# A term is clipped to this size, so that its class is one of so many.
_LARGEST_TERM, _TERM_CLASSES = 1400, 4096


class Picks(NamedTuple):
    """Events that were picked, each with a theta and with -log omega."""

    events: Events
    theta: FloatArray
    log_weight: FloatArray

    def take(self, index: slice | IntArray) -> "Picks":
        events = Events(*(field[index] for field in self.events))
        return Picks(events, self.theta[index], self.log_weight[index])


class MarkerTests(NamedTuple):
    """The tests whose events can be picked. A test is one marker against one part's trait."""

    part: IntArray
    marker: IntArray
    ld_scores: FloatArray
    # An example stands for many markers, some of which may reach a threshold that it cannot.
    are_examples: bool = False


class Solved(NamedTuple):
    """What the tilt says of some events."""

    theta: FloatArray
    log_mgf: FloatArray  # This is log E exp(theta (S - target)) over uniform shuffles.
    variance: FloatArray  # This is the variance of S under the tilt.
    reach: FloatArray  # This is an upper bound on S.

    @property
    def log_tail(self) -> FloatArray:
        """The saddlepoint approximation to log P(S >= target)."""
        return self.log_mgf - 0.5 * np.log(4 + 2 * np.pi * self.theta**2 * self.variance)


def every_test(spans: IntArray, ld_scores: FloatArray) -> MarkerTests:
    """List the markers of each part, from parts x 2 `spans` and the m markers' LD scores."""
    part = np.repeat(np.arange(len(spans)), np.diff(spans)[:, 0])
    marker = np.concatenate([np.arange(*span) for span in spans])
    return MarkerTests(part, marker, ld_scores[marker])


def anchor_directions(classes: FloatArray) -> FloatArray:
    """Return the m x anchors x c directions in which a skewed trait most easily scores high.

    Those are the directions that single out one class of samples, a genotype or a founder, and
    their opposites. `classes` (m x classes x c) has them at any length. A class that is absent
    takes the direction of the first column.
    """
    anchors = classes.copy()
    anchors[np.linalg.norm(anchors, axis=2) < 1e-4, 0] = 1
    anchors /= np.linalg.norm(anchors, axis=2, keepdims=True)
    return np.concatenate([anchors, -anchors], axis=1)


def log_sphere_mean(x: FloatArray, width: int) -> FloatArray:
    """Return log M(x) - x, where M(x) is the mean of exp(x cos) over a sphere in `width` axes."""
    x, order = np.maximum(x, 1e-4), width / 2 - 1
    return special.gammaln(width / 2) + order * np.log(2 / x) + np.log(special.ive(order, x))


class AnchorPicker:
    """Picks a test and one of its marker's anchors, about in proportion to that event's chance.

    `anchors` is m x anchors x c. `log_total` is the log of the sum of all guesses, each times its
    marker's LD weight, and so is itself a guess at log p.
    """

    # Omega is a mixture of these powers of the guesses.
    _powers: tuple[float, ...] = (1,)

    def __init__(
        self, product: Product, bounds: IntArray, anchors: FloatArray, tests: MarkerTests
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

        self._part, self._marker, self._anchors = tests.part, tests.marker, anchors[tests.marker]
        solve = self._solve_one_column if self._width == 1 else self._solve_several_columns
        solved = Solved(*solve(n * max(self._target, 1 / n)))
        shortfall = np.maximum(self._target - solved.reach, 0)
        if self._width == 1 and not tests.are_examples:
            log_guess = np.where(shortfall > 0, -np.inf, solved.log_tail)
        else:  # Another direction or another marker may reach what this one cannot.
            log_guess = solved.log_tail - solved.theta * shortfall
        if self._width > 1:
            log_guess -= self._log_sphere(solved.theta)

        shape = self._anchors.shape[:2]
        self._theta, self._variance = solved.theta.reshape(shape), solved.variance.reshape(shape)
        self._log_guess = log_guess.reshape(shape) - np.log(tests.ld_scores[:, None])
        self.log_total = float(self._log_guess.max())
        if self.log_total > -np.inf:
            self.log_total += math.log(np.exp(self._log_guess - self.log_total).sum())
            self._set_omega()

    @property
    def typical_theta(self) -> float:
        return float(np.sum(special.softmax(self._log_guess) * self._theta))

    def rescaling(self, change: float) -> float:
        """Return the factor on the threshold that would change `log_total` by so much.

        Each event's log chance is taken to be a parabola in the threshold, of slope -theta and
        curvature -1 / variance. The c degrees of freedom add a power of the threshold.
        """
        threshold, shares = self._product.threshold, special.softmax(self._log_guess)
        matters, factor = shares > 1e-6, 1.0
        theta, variance, shares = self._theta[matters], self._variance[matters], shares[matters]
        for _ in range(_NEWTON_STEPS):
            step = np.maximum(threshold * (factor - 1), -theta * variance)
            chances = shares * np.exp(np.minimum(-step * (theta + step / variance / 2), 50))
            total = float(chances.sum()) + 1e-300
            slope = max(float(chances @ (theta + step / variance)) * threshold / total, 1)
            excess = math.log(total) + (self._width - 2) * math.log(factor) - change
            factor *= math.exp(min(max(excess / slope / factor, -0.2), 0.2))
        return factor

    def pick(self, count: int, rng: np.random.Generator) -> Picks:
        """Pick so many events independently.

        Omega is given as a density against the uniform law on directions, which has the mass 1/2
        on each sign of one column.
        """
        test, anchor = self._pick_anchors(count, rng)
        events = self._events(test, self._anchors[test, anchor])
        return Picks(events, self._theta[test, anchor], -np.log(2 * self._omega[test, anchor]))

    def _log_sphere(self, theta: FloatArray) -> FloatArray:
        """Return log M(theta threshold) - theta target, which step R4 takes off a guess."""
        threshold = self._product.threshold
        return log_sphere_mean(theta * threshold, self._width) + theta * (threshold - self._target)

    def _set_omega(self) -> None:
        possible = self._log_guess > -np.inf
        guess = np.mean([special.softmax(self._log_guess * k) for k in self._powers], axis=0)
        self._omega = (1 - _UNIFORM_SHARE) * guess + _UNIFORM_SHARE * possible / possible.sum()
        self._cumulative = self._omega.cumsum()

    def _pick_anchors(self, count: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
        u = rng.random(count) * self._cumulative[-1]
        return np.divmod(self._cumulative.searchsorted(u, "right"), self._omega.shape[1])

    def _events(self, test: IntArray, direction: FloatArray) -> Events:
        directions = direction.reshape(-1, self._width).astype(np.float32)
        return Events(self._part[test], self._marker[test], directions)

    def _solve_one_column(self, theta: float) -> FloatArray:
        """Call `_solve` for both signs of every test. Events of one kind share a solution.

        Near the largest S every detail counts: a rare allele gets there only with the very highest
        values. So such an event is solved itself, and with those values apart.
        """
        tests, signs, _ = self._anchors.shape
        events = self._events(np.arange(tests).repeat(signs), self._anchors)
        start, strata = np.full(tests * signs, theta), len(self.bounds) - 1

        def solve(some: IntArray, levels: Levels | None = None) -> FloatArray:
            return self._solve(
                Events(*(field[some] for field in events)), start[some], True, levels
            )

        if len(start) > _FEW_EVENTS:
            example, kind = _kinds_of_event(self._product, self.bounds, events)
            found = solve(example)[:, kind]
        else:
            found = solve(np.arange(len(start)))
        # Small strata bring the largest S nearer, and blur what single values do.
        within = _WELL_WITHIN ** min(_MANY_STRATA / strata, 1) ** 0.5
        if len(near := np.flatnonzero(within * Solved(*found).reach < self._target)):
            found[:, near] = solve(near, self._grouped(apart=max(_VALUES_APART // strata, 1)))
        return found

    def _solve_several_columns(self, theta: float) -> FloatArray:
        """Call `_solve` for every anchor. Those that fall short are rotated to reach further."""
        tests, anchors, _ = self._anchors.shape
        directions, test = self._anchors.reshape(-1, self._width), np.arange(tests).repeat(anchors)
        found = self._solve(self._events(test, directions), np.full(len(test), theta), True)
        if (is_short := _NEAR_REACH * Solved(*found).reach < self._target).any():
            directions[is_short] = self._furthest(test[is_short], directions[is_short])
            events = self._events(test[is_short], directions[is_short])
            found[:, is_short] = self._solve(events, np.full(is_short.sum(), theta), True)
        self._anchors = directions.reshape(self._anchors.shape)
        return found

    def _furthest(self, test: IntArray, direction: FloatArray) -> FloatArray:
        """Rotate each of tests x c directions, in place, towards where S can go furthest.

        The values are paired with the samples in the order of g, and the direction in which S then
        points is the next one.
        """
        for first in range(0, len(test), _EVENTS_AT_ONCE):
            some = slice(first, first + _EVENTS_AT_ONCE)
            basis, part = self._product.basis[self._marker[test[some]]], self._part[test[some]]
            ascending = self._product.values[part[:, None], self._levels.order[part]]
            y = np.empty_like(ascending)
            for _ in range(_ROTATIONS):
                g = (direction[some, None] @ basis)[:, 0]
                for start, stop in pairwise(self.bounds):
                    order = start + np.argsort(g[:, start:stop], axis=1)
                    np.put_along_axis(y, order, ascending[:, start:stop], axis=1)
                total = (basis @ y[..., None])[..., 0] + 1e-6 * direction[some]
                direction[some] = total / np.linalg.norm(total, axis=1, keepdims=True)
        return direction

    def _grouped(self, apart: int = 0) -> Levels:
        tolerance = _WITHIN_LEVELS * max(1 - self._product.threshold**2, 1e-3)
        most = 32 if apart else max(min(32, _GUESSED_LEVELS // (len(self.bounds) - 1)), 5)
        return group_values(self._product.values, self.bounds, tolerance, most, apart)

    def _solve(
        self, events: Events, theta: FloatArray, fits_theta: bool, levels: Levels | None = None
    ) -> FloatArray:
        """Solve the events' tilts, and return the fields of `Solved` as 4 x events."""
        basis, start, levels = self._product.basis, theta.astype(np.float32), levels or self._levels
        tilts = solve_level_tilts(basis, levels, events, self.bins, self._target, start, fits_theta)
        found = tilts[:, -4:].T.astype(float)
        found[1] -= log_labellings(levels)[events.part]  # This turns a sum into a mean.
        return found


def _kinds_of_event(
    product: Product, bounds: IntArray, events: Events
) -> tuple[IntArray, IntArray]:
    """Class the events of markers of one column into kinds that are about equally likely.

    A kind has one part, and nearly the same `_log_tail_terms`. Return an example of each kind, and
    the kind of each event.
    """
    terms = np.empty((4, len(events.part)))
    for part, values in enumerate(product.values):
        in_part = np.flatnonzero(events.part == part)
        markers, place = np.unique(events.marker[in_part], return_inverse=True)
        sums = describe_sums(product.basis, markers, values, bounds)[place]
        sign = events.direction[in_part, 0]
        terms[:, in_part] = _log_tail_terms(sums.T, sign, values, product.threshold)
    code = events.part.astype(np.int64)
    for classes in np.rint(terms.clip(-_LARGEST_TERM, _LARGEST_TERM) / _KIND_WIDTH):
        code = code * _TERM_CLASSES + classes.astype(np.int64) % _TERM_CLASSES
    _, example, kind = np.unique(code, return_index=True, return_inverse=True)
    return example, kind


def _log_tail_terms(
    sums: FloatArray, sign: FloatArray, values: FloatArray, threshold: float
) -> FloatArray:
    """Return 4 x events terms that nearly settle log P(sign * S >= threshold).

    They are the normal tail, its corrections for skewness and for kurtosis, and what the trait's
    most extreme value can gain. `sums` is 6 x events, from `describe_sums`, and `values` is n.
    """
    mean, variance, third, fourth, least, greatest = sums
    sd = np.sqrt(np.maximum(variance, 1e-12))
    z = np.maximum(threshold - sign * mean, 0) / sd
    theta = z.astype(float) / sd
    ends = np.multiply.outer([values.min(), values.max()], sign * np.array([least, greatest]))
    largest_term = ends.max(axis=(0, 1)) / sd
    return np.array(
        [z * z / 2, sign * third * theta**3 / 6, fourth * theta**4 / 24, z * largest_term]
    )
