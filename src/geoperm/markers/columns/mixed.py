"""Real-valued markers under a mixed model. Each trait has its own whitening."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.markers.columns.null import join_nulls
from geoperm.markers.interface import Design, Effects, MarkerFits, Markers, Null
from geoperm.null_model.kinship import Kinship
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum, Whitened


@dataclass(frozen=True)
class _Part:
    """The markers that share a kinship matrix, and one trait, both whitened."""

    design: Design
    y: FloatArray
    length: float  # of y before it was scaled
    heritability: float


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

    def means_differ(self, y: FloatArray, marker: int) -> bool:
        k, own = self._place(marker)
        spectrum, values = self._stretches()[k]
        columns = self.model.residuals(values[own][:, self.model.rows].astype(float))
        return spectrum.means_differ(y, columns, self._parts(y)[k].heritability)

    def without_kinship(self) -> Design:
        return self.reused("no kinship", lambda: self._plain(self._values, self.model))

    def scores(self, y: FloatArray, shift: float) -> FloatArray:
        return np.concatenate([part.design.scores(part.y, 0) for part in self._parts(y)])

    def effects(self, y: FloatArray, length: float, marker: int) -> Effects:
        k, own = self._place(marker)
        part = self._parts(y)[k]
        found = part.design.effects(part.y, length * part.length, own)
        return replace(found, heritability=part.heritability)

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
        return join_nulls([part.design.null(part.y, 0) for part in self._parts(y)])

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
                    whole = self._plain(values, Whitened(spectrum, part.heritability))
                nulls.append(whole.joint_null([(part.design, part.y)], blocks))
        return join_nulls(nulls)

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
                model = Whitened(spectrum, spectrum.heritability(y))
                white = model.residuals(y)
                length = math.sqrt(white @ white)
                design = self._plain(values, model)
                self._last.parts.append(_Part(design, white / length, length, model.heritability))
            self._last.y = y
        return self._last.parts
