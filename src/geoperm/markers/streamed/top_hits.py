"""The nominal scan of many traits, as matrix products in one pass over the genome."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, pairwise

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.kernels.lanes import LANES
from geoperm.kernels.product import Coarse, passing_pairs, round_markers, round_traits
from geoperm.markers.interface import TopHits
from geoperm.markers.streamed.chunks import chunks, read_doses
from geoperm.markers.streamed.design import StreamedDesign
from geoperm.markers.streamed.highest import Entries, Highest
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum

_CONSTANT = (
    2e-5  # With a smaller share of its squares left, rounding would decide a marker's score.
)
_TRAITS_AT_ONCE = 512
_NUMBERS_HELD = 5e7  # The models and the traits of one pass may take so many.

Asked = tuple[StreamedDesign, FloatArray]  # This is a design, and a trait under it.
_Passing = tuple[
    BoolArray, Iterator[Entries]
]  # The testable markers come with the scores that pass.
# A scorer is given a chunk's rows and centred doses, and the traits' floors.
_Scorer = Callable[[IntArray, FloatArray, FloatArray], _Passing]


def find_top_hits(asked: Sequence[Asked], limits: FloatArray, most: int) -> list[TopHits]:
    """For each trait, the markers that score above the first of its two limits. Of those below the
    second, only so many are kept as make `most` in all."""
    found: dict[int, TopHits] = {}
    for groups in _passes(asked, most):
        numbers = [k for group in groups for k in group]
        scorers = [_scorer(asked[group[0]][0], [asked[k][1] for k in group]) for group in groups]
        highest = Highest(limits[numbers, 0], most, limits[numbers, 1])
        ends = pairwise(np.cumsum([0, *map(len, groups)]))
        runs = [(scorer, slice(*run)) for scorer, run in zip(scorers, ends, strict=True)]
        top_hits = _one_pass([asked[k][0] for k in numbers], runs, highest)
        found.update(zip(numbers, top_hits, strict=True))
    return [found[k] for k in range(len(asked))]


def _passes(asked: Sequence[Asked], most: int) -> Iterator[list[list[int]]]:
    """The traits of each model, for as many models and traits at a time as memory allows."""
    by_model: dict[Model, list[int]] = defaultdict(list)
    for k, (design, _) in enumerate(asked):
        by_model[design.model].append(k)
    groups: list[list[int]] = []
    held = 0.0
    for model, numbers in by_model.items():
        kinship = asked[numbers[0]][0].markers.genome.kinship
        matrices = 3 * (1 + len(kinship.starts)) * model.n**2 if kinship else model.basis.size
        step = int(_NUMBERS_HELD / (each := 3 * model.n + most)) + 1
        for group in (numbers[first : first + step] for first in range(0, len(numbers), step)):
            if groups and held + matrices + len(group) * each > _NUMBERS_HELD:
                yield groups
                groups, held = [], 0.0
            groups.append(group)
            held += matrices + len(group) * each
    yield from filter(None, [groups])


def _one_pass(
    designs: list[StreamedDesign], scorers: list[tuple[_Scorer, slice]], found: Highest
) -> list[TopHits]:
    """Each scorer has a run of the traits."""
    genome, tested = designs[0].markers.genome, np.zeros(len(designs), dtype=int)
    without = np.array([(d.markers.without.start, d.markers.without.stop) for d in designs])
    for rows in chunks(genome.store, genome.kinship.starts.tolist() if genome.kinship else [0]):
        doses = read_doses(genome.store, rows)
        start, stop = (without - rows[0]).clip(0, len(rows)).T
        for scorer, run in scorers:
            testable, passing = scorer(rows, doses, found.floor[run])
            before = np.append(0, testable.cumsum())
            tested[run] += before[-1] - before[stop[run]] + before[start[run]]
            trait, j, score = map(np.concatenate, zip(*passing, strict=True))
            trait += run.start
            is_far = (j < start[trait]) | (j >= stop[trait])
            found.add(Entries(trait[is_far], rows[j[is_far]], score[is_far]))
    owner, markers, scores = found.entries()
    cuts = owner.searchsorted(np.arange(1, len(designs)))
    parts = np.split(markers, cuts), np.split(scores, cuts), found.floor.tolist(), tested.tolist()
    return [TopHits(*fields) for fields in zip(*parts, strict=True)]


def _scorer(design: StreamedDesign, traits: list[FloatArray]) -> _Scorer:
    has_one_column = design.width + design.markers.given == 1
    if has_one_column and not design.with_kinship:
        return _Plain(design.model, np.array(traits))
    starts = range(0, len(traits), _TRAITS_AT_ONCE)
    bundles = [np.array(traits[first : first + _TRAITS_AT_ONCE]) for first in starts]

    def by_design(rows: IntArray, _: FloatArray, floor: FloatArray) -> _Passing:
        chunk = design.on(rows)
        return chunk.testable, _above(map(chunk.rough_scores, bundles), floor)

    return _Whitened(design, bundles) if has_one_column else by_design


def _above(bundles: Iterable[FloatArray], floor: FloatArray) -> Iterator[Entries]:
    for first, scores in zip(count(0, _TRAITS_AT_ONCE), bundles):
        is_above = scores > floor[first : first + len(scores), None]
        trait, j = np.divmod(np.flatnonzero(is_above), scores.shape[1])
        yield Entries(first + trait, j, scores[trait, j])


class _Plain:
    """A trait is orthogonal to its model, so only a marker's length needs the model taken out."""

    def __init__(self, model: Model, traits: FloatArray) -> None:
        self._observed = model.observed.astype(np.float32)
        self._fitted = _on_all_samples(np.vstack([model.indicators.T, model.basis.T]), model)
        bundles = np.split(_on_all_samples(traits, model), range(LANES, len(traits), LANES))
        self._bundles = [(bundle, *round_traits(bundle)) for bundle in bundles]

    def __call__(self, _: IntArray, doses: FloatArray, floor: FloatArray) -> _Passing:
        seen = doses if self._observed.all() else doses * self._observed
        squares, explained = np.vecdot(seen, seen), doses @ self._fitted.T
        left = squares - np.vecdot(explained, explained)
        testable = left > _CONSTANT * squares + 1e-8
        unit = doses * (testable / np.sqrt(np.maximum(left, 1e-8)))[:, None]
        return testable, self._screened(unit, floor)

    def _screened(self, markers: FloatArray, floor: FloatArray) -> Iterator[Entries]:
        coarse = Coarse(*round_markers(markers[:, None]))
        floors = np.append(floor, np.full(-len(floor) % LANES, np.inf, np.float32))
        for k, (bundle, least) in enumerate(
            zip(self._bundles, floors.reshape(-1, LANES), strict=True)
        ):
            lane, j, score = passing_pairs(coarse, markers, *bundle, least)
            yield Entries(k * LANES + lane, j, score)


class _Whitened:
    """On the kinship's eigenvectors, each trait's whitening is only a weight for each axis."""

    def __init__(self, design: StreamedDesign, bundles: list[FloatArray]) -> None:
        kinship = design.markers.genome.kinship
        assert kinship is not None
        self._spectra, self._starts = kinship.spectra(design.model), kinship.starts
        self._bundles, self._spectrum = bundles, None

    def __call__(self, rows: IntArray, doses: FloatArray, floor: FloatArray) -> _Passing:
        self._prepare(self._spectra[self._starts.searchsorted(rows[0], "right") - 1])
        rotated = doses @ self._axes.T
        squares = np.square(rotated)
        testable = squares.sum(axis=1) > _CONSTANT * np.einsum("ki,ki->k", doses, doses) + 1e-8
        rotated[~testable], squares[~testable] = 0, 1
        scores = (np.abs(y @ rotated.T) / np.sqrt(w @ squares.T) for y, w in self._weighted)
        return testable, _above(scores, floor)

    def _prepare(self, spectrum: Spectrum) -> None:
        if spectrum is self._spectrum:
            return
        self._spectrum, self._weighted = spectrum, []  # type: ignore[assignment]
        self._axes = _on_all_samples(spectrum.model.residuals(spectrum.vectors.T), spectrum.model)
        for traits in self._bundles:
            heritabilities = np.array([spectrum.heritability(y) for y in traits])
            weights = 1 / (1 + np.outer(heritabilities, spectrum.values - 1))
            rotated = traits @ spectrum.vectors
            rotated *= weights / np.sqrt(np.sum(weights * rotated**2, axis=1, keepdims=True))
            self._weighted.append((rotated.astype(np.float32), weights.astype(np.float32)))


def _on_all_samples(vectors: FloatArray, model: Model) -> FloatArray:
    everyone = np.zeros((len(vectors), len(model.observed)), np.float32)
    everyone[:, model.rows] = vectors
    return everyone
