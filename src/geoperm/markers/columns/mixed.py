"""Real-valued markers under a mixed model. Each trait has its own whitening."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.markers.columns.design import ColumnDesign
from geoperm.markers.columns.null import ColumnNull, join_nulls
from geoperm.markers.interface import Design, Effects, Markers
from geoperm.null_model.kinship import Kinship
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum, Whitened


@dataclass(frozen=True)
class _Part:
    """The markers that share a kinship matrix, and one trait, both whitened."""

    design: ColumnDesign
    y: FloatArray
    length: float  # of y before it was scaled
    heritability: float


class MixedDesign(Design):
    with_kinship = True

    def __init__(self, markers: Markers, values: Array, model: Model, kinship: Kinship) -> None:
        super().__init__(markers, model)
        self._values, self._kinship, self.width = values, kinship, values.shape[1]
        self._last = threading.local()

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

    def means_differ(self, y: FloatArray, marker: int) -> bool:
        k, own = self._place(marker)
        spectrum, values = self._stretches()[k]
        columns = self.model.residuals(values[own][:, self.model.rows].astype(float))
        return spectrum.means_differ(y, columns, self._parts(y)[k].heritability)

    def without_kinship(self) -> ColumnDesign:
        return self.reused(
            "no kinship", lambda: ColumnDesign(self.markers, self._values, self.model)
        )

    def scores(self, y: FloatArray, shift: float) -> FloatArray:
        return np.concatenate([part.design.scores(part.y, 0) for part in self._parts(y)])

    def effects(self, y: FloatArray, length: float, marker: int) -> Effects:
        k, own = self._place(marker)
        part = self._parts(y)[k]
        found = part.design.effects(part.y, length * part.length, own)
        return replace(found, heritability=part.heritability)

    def null(self, y: FloatArray, shift: float) -> ColumnNull:
        return join_nulls([part.design.null(part.y, 0) for part in self._parts(y)])

    def joint_null(
        self, traits: Sequence[tuple[Design, FloatArray]], blocks: IntArray | None
    ) -> ColumnNull:
        return join_nulls([self._null_among(*own) for own in traits]).within(blocks)

    def _null_among(self, own: Design, y: FloatArray) -> ColumnNull:
        """A trait with gaps is whitened on its own samples, and has residuals of 0 at the rest."""
        assert isinstance(own, MixedDesign)
        if own.model.n == self.model.n:
            return own.null(y, 0)
        nulls = []
        for part, (spectrum, values) in zip(own._parts(y), self._stretches(), strict=True):
            filled = np.zeros(self.model.n)
            filled[own.model.among(self.model)] = part.y
            model = Whitened(spectrum, part.heritability)
            nulls.append(ColumnDesign(self.markers, values, model).null(filled, 0))
        return join_nulls(nulls)

    @cached_property
    def _before_whitening(self) -> tuple[BoolArray, FloatArray]:
        plain = ColumnDesign(self.markers, self._values, self.model)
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
                model = Whitened(spectrum, spectrum.heritability(y))
                white = model.residuals(y)
                length = math.sqrt(white @ white)
                design = ColumnDesign(self.markers, values, model)
                self._last.parts.append(_Part(design, white / length, length, model.heritability))
            self._last.y = y
        return self._last.parts
