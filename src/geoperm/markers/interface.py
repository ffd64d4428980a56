"""All that the scan and the estimators know of markers.

`Markers` under a `Model` make a `Design`, which scores a trait. A trait under a design makes a
`Null`, which scores shuffles and proposes rare ones. There are three implementations:
`calls` and `columns` in memory, and `streamed`.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.null_model.context import Context
from geoperm.null_model.linear import Model

Result = TypeVar("Result")

DIRECT_ABOVE = 0.15
_RESULTS_KEPT = 1000


class Sampler(NamedTuple):
    """`scores(first, blocks)` has a row for each block. Its mean, times exp(log_unit), is p."""

    scores: Callable[[int, int], FloatArray]
    log_unit: float
    fewest_blocks: int = 8  # from which the variance of the scores can be trusted
    # If the events are a random sample of all, what that adds to the relative variance, given
    # each score's share of their sum so far.
    of_sample: Callable[[FloatArray], float] | None = None
    # By what to multiply the threshold, for `log_unit` to change by about so much.
    rescaling: Callable[[float], float] | None = None
    # The share of the genome that can hold only one peak. Where one value decides, it meets the
    # rare alleles of one carrier or of another, so peaks are not independent.
    one_peak_in: float = 0.0
    known_error: float = 0.0  # relative, of the approximation; no amount of sampling lessens it
    # If that has been measured: how much further the true log number of peaks moves than a
    # rescaling was meant to move it, as a share of that.
    drift: float = math.nan


class Null(ABC):
    """The law of a shuffled trait's top score, and the threshold of interest in it."""

    counts_peaks = False  # if so, its sampler gives the mean number of separate peaks, and not p

    @property
    def direct_above(self) -> float:
        """The p that costs plain shuffles and the sampler about the same."""
        return DIRECT_ABOVE

    @property
    @abstractmethod
    def threshold(self) -> float:
        """What a shuffle must score to count, the tolerance for ties included."""

    @property
    @abstractmethod
    def ceiling(self) -> float:
        """No shuffle scores more."""

    @abstractmethod
    def at(self, threshold: float) -> "Null":
        """The same law with another threshold, which stops at the ceiling."""

    @abstractmethod
    def maxima(self, key: np.uint64, first: int, blocks: int, reuse: bool = False) -> FloatArray:
        """The top scores of those blocks of an endless, repeatable sequence of shuffles.

        With `reuse`, only any two shuffles need be independent. A count of them then has the same
        mean and variance, and may cost less.
        """

    @abstractmethod
    def sampler(self, key: np.uint64) -> Sampler:
        """An unbiased importance sampler for the chance of reaching the threshold."""


@dataclass
class Effects:
    """One marker's least-squares fit, in the unit of the trait."""

    columns: int  # those that could be fitted, which are the test's degrees of freedom
    effect: float  # of one step of genotype
    effect_se: float
    variance_explained: float  # the share of what the rest of the model leaves
    terms: dict[str, tuple[float, float]] = field(default_factory=dict)  # effect and error
    heritability: float = math.nan
    # Of an interaction:
    given: int = 0  # columns that were fitted too, but not tested
    main_effect: float = math.nan
    main_effect_se: float = math.nan
    tempered: float = 1.0  # what is left of the score, by the statistic that the shuffles have


class MarkerFits(NamedTuple):
    """As `Effects`, for many markers."""

    columns: Array
    given: Array
    effect: FloatArray
    effect_se: FloatArray
    variance_explained: FloatArray


class Fitted(NamedTuple):
    """A trait on its own samples."""

    model: Model
    y: FloatArray  # residuals, of length 1
    power: float  # of its 1 - r^2


class TopHits(NamedTuple):
    """What a scan keeps of a large genome: every marker that scores above the floor."""

    markers: IntArray  # ascending
    scores: FloatArray
    floor: float
    tested: int


def by_marker(method: Callable[[Any], Result]) -> "cached_property[Result]":
    """A design's cached array, or tuple of them, with a row for each marker. A design that is
    `part_of` another takes its rows of the other's."""

    @wraps(method)
    def get(design: "Design") -> Any:
        if not design.part_of:
            return method(design)
        whole, rows = design.part_of
        found = getattr(whole, method.__name__)
        return tuple(own[rows] for own in found) if isinstance(found, tuple) else found[rows]

    return cached_property(get)


class Design(ABC):
    """Markers under a model. A trait `y` is its residuals over the model's rows, of length 1."""

    width: int = 1  # columns that a marker tests
    with_kinship = False
    part_of: tuple[Any, slice] | None = None  # a design of more markers, and the rows of these

    def __init__(self, markers: "Markers", model: Model) -> None:
        self.markers, self.model = markers, model
        self._cached: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def cached(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """What several traits on this design need, made by the first."""
        with self._lock:
            if key not in self._cached:
                if len(self._cached) == _RESULTS_KEPT:
                    self._cached.clear()
                self._cached[key] = make()
            return self._cached[key]

    def reused(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """As `cached`, for what is too large to keep for each pattern of missing values."""
        return self.cached(key, make) if self.model.observed.all() else make()

    def under(self, model: Model) -> "Design":
        """The same markers under another model."""
        return self.markers.under(model)

    @property
    def df(self) -> int:
        """What is left, once a marker is fitted."""
        return self.model.df - self.width - self.markers.given

    @property
    def representative(self) -> "Design":
        """One in memory, from which to judge the markers as a whole."""
        return self

    @property
    def leverage(self) -> float:
        """The most that a score moves if one unit passes from one sample's value to another's."""
        return math.sqrt(2)

    @property
    @abstractmethod
    def testable(self) -> BoolArray:
        """The markers that vary beyond what the model explains."""

    @property
    @abstractmethod
    def carriers(self) -> FloatArray:
        """For each marker, one over the largest share that one sample has in what the model
        leaves of it. For a rare allele, that is about how many carry it."""

    @property
    def axes(self) -> FloatArray:
        """Rows x directions in which samples may differ: the covariates, and any ancestry."""
        return self.model.axes

    def shuffled_values(self, y: FloatArray) -> FloatArray:
        return y

    @cached_property
    def tested(self) -> int:
        return int(np.count_nonzero(self.testable))

    @abstractmethod
    def scores(self, y: FloatArray, shift: float) -> FloatArray:
        """Each marker's partial correlation with y, in size; `shift` is Yates' correction."""

    def scores_together(self, traits: FloatArray, shifts: FloatArray) -> FloatArray:
        """Traits x markers. A trait's best markers and their score do not depend on the others."""
        return np.array([self.scores(*own) for own in zip(traits, shifts, strict=True)])

    def rough_scores(self, traits: FloatArray) -> FloatArray:
        """As `scores_together`, but single precision will do."""
        return self.scores_together(traits, np.zeros(len(traits)))

    def scores_at(self, y: FloatArray, shift: float, markers: IntArray) -> FloatArray:
        return self.scores(y, shift)[markers]

    @abstractmethod
    def effects(self, y: FloatArray, length: float, marker: int) -> Effects:
        """The fit of `length * y`."""

    def fits(self, y: FloatArray, length: float, markers: IntArray) -> MarkerFits:
        """For one or more testable markers."""
        each = [self.effects(y, length, marker) for marker in markers]
        return MarkerFits(*(np.array([vars(own)[k] for own in each]) for k in MarkerFits._fields))

    @abstractmethod
    def null(self, y: FloatArray, shift: float) -> Null:
        """Its threshold is yet to be set."""

    def as_columns(self) -> "Design":
        """The same design, in an implementation that has a `joint_null`."""
        return self

    def without_kinship(self) -> "Design":
        return self

    def joint_null(
        self, traits: Sequence[tuple["Design", FloatArray]], blocks: IntArray | None
    ) -> Null:
        """For the top score of one or more traits, each under its own design, in one shuffle."""
        raise NotImplementedError

    def refitted_null(self, traits: Sequence[Fitted], blocks: IntArray | None) -> Null:
        """The same, where each shuffle fits the traits' models again."""
        raise NotImplementedError

    def log_extra_tests(self, log_p: float) -> float:
        """The effective number of tests of the scan over that of the shuffles, at a nominal p."""
        return 0.0


class Markers(ABC):
    """Complete genotypes, in the order in which they are scanned."""

    order: IntArray  # each one's number in the order in which the markers were given
    samples: int
    first_columns: Array  # markers x samples
    not_two_genotypes: str  # why Yates' correction and the paper's estimator do not apply, if so
    # How the probability of each genotype or founder varies with the columns.
    class_weights: FloatArray = np.ones((1, 1), dtype=np.float32)
    designs_kept = 32
    has_kinship = False
    left_out = 0  # markers that are given, but are not to be tested
    sampling_weights: FloatArray | None = (
        None  # of a sample: how many of the genome's markers, each
    )
    serves_many = False  # traits, so that dear preparations pay
    is_of_streamed = False  # whether they are only a part of a streamed genome
    context: Context | None = None  # of an interaction
    given = 0  # so many of a marker's first columns are fitted, but not tested
    # Weights on the columns' coefficients, for the effect and for an interaction's main effect.
    reported: FloatArray = np.array([[1.0], [0.0]])
    part_of: tuple["Markers", slice] | None = None  # more markers, and the rows of these
    shared: Design | None = None  # with the runs that are part of these

    @abstractmethod
    def under(self, model: Model) -> Design: ...

    def shared_under(self, model: Model) -> Design:
        """As `under`, for a model that neighbouring windows have too."""
        design = self.under(model)
        if self.part_of:
            whole, rows = self.part_of
            if not whole.shared or whole.shared.model is not model:
                # Of a copy, since a cycle would keep a stretch until the garbage is collected.
                (twin := copy(whole)).shared = None
                whole.shared = twin.under(model)
            design.part_of = whole.shared, rows
        return design

    def within(self, rows: slice) -> Self:
        """A run of markers that are in map order. It shares what has been prepared of them."""
        part = copy(self)
        part.part_of, part.order = (self, rows), np.arange(rows.stop - rows.start)
        part.first_columns = self.first_columns[rows]
        return part

    def least_squares(self, values: Array, model: Model) -> Design:
        """For some of the markers' real-valued columns, with no regard to a kinship."""
        raise NotImplementedError

    @abstractmethod
    def columns(self, marker: int) -> Array:
        """Samples x columns."""

    def classes(self, marker: int) -> Array:
        """Samples x columns, alike for samples that most likely have the same genotype."""
        return np.rint(self.columns(marker))

    def terms(self, columns: FloatArray) -> dict[str, FloatArray]:
        """The effects to report besides the first, as weights on the columns' coefficients."""
        return {}

    def find(self, given: int) -> int:
        """The place in the scan of the marker that was given with that number."""
        return int(np.argmax(self.order == given))
