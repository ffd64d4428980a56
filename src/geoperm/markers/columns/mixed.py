"""Real-valued markers under a mixed model. Each trait has its own whitening."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.kernels.product import Product
from geoperm.markers.columns.design import near_top
from geoperm.markers.columns.null import ColumnNull, join_nulls
from geoperm.markers.columns.rotated import Rotated, WalkedNull
from geoperm.markers.columns.sphere import anchor_directions
from geoperm.markers.columns.statistic import Rounded
from geoperm.markers.interface import Design, Effects, MarkerFits, Markers, Null
from geoperm.markers.ld_scores import estimate_ld_scores
from geoperm.null_model.kinship import Kinship
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum, Whitened


@dataclass(frozen=True)
class _Part:
    """The markers that share a kinship matrix, and one trait, both whitened."""

    design: Design  # which whitens the markers only when it must
    model: Whitened
    y: FloatArray
    length: float  # of y before it was scaled


class MixedDesign(Design):
    with_kinship = True

    def __init__(self, markers: Markers, values: Array, model: Model, kinship: Kinship) -> None:
        super().__init__(markers, model)
        self._values, self._kinship, self.width = values, kinship, values.shape[1] - markers.given
        self._last, self._plain = threading.local(), markers.least_squares

    @property
    def testable(self) -> BoolArray:
        return self._before_whitening[0]

    @property
    def carriers(self) -> FloatArray:
        return self._before_whitening[1]

    @cached_property
    def axes(self) -> FloatArray:
        return np.column_stack([self.model.axes, self._kinship.spectra(self.model)[0].ancestry])

    def shuffled_values(self, y: FloatArray) -> FloatArray:
        return self._parts(y)[0].y

    def without_kinship(self) -> Design:
        return self.reused("no kinship", lambda: self._plain(self._values, self.model))

    def scores(self, y: FloatArray, shift: float) -> FloatArray:
        if self.width > 1 or not self._rotated:
            return np.concatenate([part.design.scores(part.y, 0) for part in self._parts(y)])
        found = []
        for part, rotated, (_, values) in zip(
            self._parts(y), self._rotated, self._stretches(), strict=True
        ):
            found.append(scores := rotated.rough_scores(part.model, part.y).astype(float))
            if len(near := near_top(scores)):
                scores[near] = self._plain(values[near], part.model).scores(part.y, 0)
        return np.minimum(np.concatenate(found), 1)

    def effects(self, y: FloatArray, length: float, marker: int) -> Effects:
        part = self._parts(y)[self._place(marker)[0]]
        design = self._plain(self._values[marker : marker + 1], part.model)
        found = design.effects(part.y, length * part.length, 0)
        return replace(found, heritability=part.model.heritability)

    def fits(self, y: FloatArray, length: float, markers: IntArray) -> MarkerFits:
        """The markers ascend."""
        starts = self._kinship.starts
        stretches = np.split(markers, markers.searchsorted(starts[1:]))
        found = [
            part.design.fits(part.y, length * part.length, own - start)
            for part, own, start in zip(self._parts(y), stretches, starts, strict=True)
            if len(own)
        ]
        return MarkerFits(*map(np.concatenate, zip(*found, strict=True)))

    def null(self, y: FloatArray, shift: float) -> Null:
        return self.walked_null(y) or join_nulls(
            [part.design.null(part.y, 0) for part in self._parts(y)]
        )

    def walked_null(self, y: FloatArray) -> WalkedNull | None:
        """If one kinship serves all markers, and they are worth a walk."""
        part, *others = self._parts(y)
        if others or self.width > 1 or not self._rotated:
            return None
        if not (incremental := self._rotated[0].incremental(part.model)):
            return None
        basis = cache(lambda: self._rotated[0].basis(part.model))
        lacking, values = np.empty((0, 1, self.model.n), np.float32), part.y.astype(np.float32)

        def guides() -> tuple[FloatArray, FloatArray]:
            return anchor_directions(np.ones((len(basis()), 1, 1))), estimate_ld_scores(
                basis()[:, 0]
            )

        product = Product(
            lacking, values[None], np.array([[0, len(self._values)]]), 0.0, incremental
        )
        return WalkedNull(ColumnNull(product, Rounded(lacking), self.model.bounds, guides), basis)

    def joint_null(
        self, traits: Sequence[tuple[Design, FloatArray]], blocks: IntArray | None
    ) -> Null:
        """A trait with gaps is whitened on its own samples."""
        nulls = []
        for own, y in traits:
            assert isinstance(own, MixedDesign)
            for part, (spectrum, values) in zip(own._parts(y), self._stretches(), strict=True):
                whole = part.design
                if own.model.n < self.model.n:
                    model = spectrum.whitened(part.model.heritability, part.model.alternative)
                    whole = self._plain(values, model)
                nulls.append(whole.joint_null([(part.design, part.y)], blocks))
        return join_nulls(nulls)

    def on_axes(self, y: FloatArray) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
        """Each part's whitened trait, its axes, and its markers on those. For a few shuffles it is
        less work to turn each of them than to turn the markers back."""
        for part, rotated in zip(self._parts(y), self._rotated, strict=True):
            yield part.y.astype(np.float32), rotated.axes, rotated.on_axes(part.model)

    @property
    def can_rotate(self) -> bool:
        """Which pays only for a design that serves many traits."""
        markers = self.markers
        return markers.serves_many and not markers.given and bool(self.model.observed.all())

    @cached_property
    def _rotated(self) -> list[Rotated]:
        if not self.can_rotate:
            return []
        testable = np.split(self.testable, self._kinship.starts[1:])
        stretches = zip(self._stretches(), testable, strict=True)
        return [Rotated(spectrum, values, own) for (spectrum, values), own in stretches]

    @cached_property
    def _before_whitening(self) -> tuple[BoolArray, FloatArray]:
        plain = self._plain(self._values, self.model)
        return plain.testable, plain.carriers

    def _place(self, marker: int) -> tuple[int, int]:
        """The marker's part, and its number there."""
        k = int(np.searchsorted(self._kinship.starts, marker, side="right")) - 1
        return k, marker - self._kinship.starts[k]

    def _stretches(self) -> list[tuple[Spectrum, Array]]:
        """Each kinship matrix, with the markers that it serves."""
        values = np.split(self._values, self._kinship.starts[1:])
        return list(zip(self._kinship.spectra(self.model), values, strict=True))

    def _parts(self, y: FloatArray) -> list[_Part]:
        """Each thread keeps those of its last trait."""
        if getattr(self._last, "y", None) is not y:
            self._last.y, self._last.parts = None, []
            for spectrum, values in self._stretches():
                model = spectrum.fitted(y)
                white = model.residuals(y)
                length = math.sqrt(white @ white)
                design = self._plain(values, model)
                self._last.parts.append(_Part(design, model, white / length, length))
            self._last.y = y
        return self._last.parts
