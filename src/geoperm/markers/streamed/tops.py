"""The nominal scan of many traits, as matrix products in one pass over the genome."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.markers.interface import Tops
from geoperm.markers.streamed.chunks import centred, chunks, read_doses
from geoperm.markers.streamed.design import StreamedDesign
from geoperm.markers.streamed.highest import Entries, Highest
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum

_CONSTANT = 2e-5  # of a marker's squares; with less left, rounding would decide its score
_TRAITS_AT_ONCE = 512
_NUMBERS_HELD = 5e7  # for the models and the traits of one pass

Asked = tuple[StreamedDesign, FloatArray]  # a design, and a trait under it
# From a chunk's rows and centred doses: its testable markers, and some traits' scores at a time.
_Scorer = Callable[[IntArray, FloatArray], tuple[BoolArray, Iterator[FloatArray]]]


def find_tops(asked: Sequence[Asked], limits: FloatArray, most: int) -> list[Tops]:
    """For each trait, the markers that score above the first of its two limits. Of those below the
    second, only so many are kept as make `most` in all."""
    found: dict[int, Tops] = {}
    for groups in _passes(asked, most):
        numbers = [k for group in groups for k in group]
        scorers = [_scorer(asked[group[0]][0], [asked[k][1] for k in group]) for group in groups]
        highest = Highest(limits[numbers, 0], most, limits[numbers, 1])
        tops = _one_pass([asked[k][0] for k in numbers], scorers, highest)
        found.update(zip(numbers, tops, strict=True))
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


def _one_pass(designs: list[StreamedDesign], scorers: list[_Scorer], found: Highest) -> list[Tops]:
    genome, tested = designs[0].markers.genome, np.zeros(len(designs), dtype=int)
    without = np.array([(own.markers.without.start, own.markers.without.stop) for own in designs])
    for rows in chunks(genome.store, genome.kinship.starts.tolist() if genome.kinship else [0]):
        doses, first = centred(read_doses(genome.store, rows)), 0
        ends = (without - rows[0]).clip(0, len(rows))
        for scorer in scorers:
            testable, blocks = scorer(rows, doses)
            before = np.append(0, testable.cumsum())
            for scores in blocks:
                own = slice(first, first + len(scores))
                tested[own] += before[-1] - before[ends[own, 1]] + before[ends[own, 0]]
                for k in np.flatnonzero(ends[own, 0] < ends[own, 1]):
                    scores[k, slice(*ends[first + k])] = 0
                trait, j = np.divmod(np.flatnonzero(scores > found.floor[own, None]), len(rows))
                found.add(Entries(first + trait, rows[j], scores[trait, j]))
                first = own.stop
    owner, markers, scores = found.entries()
    cuts = owner.searchsorted(np.arange(1, len(designs)))
    parts = np.split(markers, cuts), np.split(scores, cuts), found.floor.tolist(), tested.tolist()
    return [Tops(*own) for own in zip(*parts, strict=True)]


def _scorer(design: StreamedDesign, traits: list[FloatArray]) -> _Scorer:
    starts = range(0, len(traits), _TRAITS_AT_ONCE)
    blocks = [np.array(traits[first : first + _TRAITS_AT_ONCE]) for first in starts]
    if design.width + design.markers.given == 1:
        return (_Whitened if design.with_kinship else _Plain)(design, blocks)

    def by_design(rows: IntArray, _: FloatArray) -> tuple[BoolArray, Iterator[FloatArray]]:
        own = design.on(rows)
        return own.testable, (own.rough_scores(y) for y in blocks)

    return by_design


class _Plain:
    """A trait is orthogonal to its model, so only a marker's length needs the model taken out."""

    def __init__(self, design: StreamedDesign, blocks: list[FloatArray]) -> None:
        model = design.model
        self._observed = model.observed.astype(np.float32)
        self._fitted = _on_all_samples(np.vstack([model.indicators.T, model.basis.T]), model)
        self._blocks = [_on_all_samples(traits, model) for traits in blocks]

    def __call__(self, _: IntArray, doses: FloatArray) -> tuple[BoolArray, Iterator[FloatArray]]:
        squares, explained = np.square(doses) @ self._observed, doses @ self._fitted.T
        left = squares - np.einsum("kq,kq->k", explained, explained)
        testable = left > _CONSTANT * squares + 1e-8
        unit = doses * (testable / np.sqrt(np.maximum(left, 1e-8)))[:, None]
        return testable, (_sizes(traits @ unit.T) for traits in self._blocks)


class _Whitened:
    """On the kinship's eigenvectors, each trait's whitening is only a weight for each axis."""

    def __init__(self, design: StreamedDesign, blocks: list[FloatArray]) -> None:
        kinship = design.markers.genome.kinship
        assert kinship is not None
        self._spectra, self._starts = kinship.spectra(design.model), kinship.starts
        self._blocks, self._spectrum = blocks, None

    def __call__(self, rows: IntArray, doses: FloatArray) -> tuple[BoolArray, Iterator[FloatArray]]:
        self._prepare(self._spectra[self._starts.searchsorted(rows[0], "right") - 1])
        turned = doses @ self._axes.T
        squares = np.square(turned)
        testable = squares.sum(axis=1) > _CONSTANT * np.einsum("ki,ki->k", doses, doses) + 1e-8
        turned[~testable], squares[~testable] = 0, 1
        return testable, (_sizes(y @ turned.T) / np.sqrt(w @ squares.T) for y, w in self._weighted)

    def _prepare(self, spectrum: Spectrum) -> None:
        if spectrum is self._spectrum:
            return
        self._spectrum, self._weighted = spectrum, []  # type: ignore[assignment]
        self._axes = _on_all_samples(spectrum.model.residuals(spectrum.vectors.T), spectrum.model)
        for traits in self._blocks:
            heritabilities = np.array([spectrum.heritability(y) for y in traits])
            weights = 1 / (1 + np.outer(heritabilities, spectrum.values - 1))
            turned = traits @ spectrum.vectors
            turned *= weights / np.sqrt(np.sum(weights * turned**2, axis=1, keepdims=True))
            self._weighted.append((turned.astype(np.float32), weights.astype(np.float32)))


def _on_all_samples(vectors: FloatArray, model: Model) -> FloatArray:
    everyone = np.zeros((len(vectors), len(model.observed)), np.float32)
    everyone[:, model.rows] = vectors
    return everyone


def _sizes(values: FloatArray) -> FloatArray:
    return np.abs(values, out=values)
