"""What all traits that are scanned against one window share."""

from copy import copy
from functools import lru_cache

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.markers.interface import Design, Markers
from geoperm.null_model.linear import Model

_MODELS_KEPT = 8


class Scanner:
    """Genotypes, strata and covariates. Traits observed in the same samples share a design."""

    def __init__(
        self, markers: Markers, strata: IntArray | None = None, covariates: FloatArray | None = None
    ) -> None:
        strata = np.zeros(markers.samples, dtype=np.int64) if strata is None else strata
        covariates = np.empty((markers.samples, 0)) if covariates is None else covariates
        self._model = lru_cache(_MODELS_KEPT)(
            lambda observed: Model(np.frombuffer(observed, dtype=bool), strata, covariates)
        )
        self._take(markers)

    def design(self, observed: BoolArray) -> Design:
        return (self._complete if observed.all() else self._with_gaps)(observed.tobytes())

    def on(self, markers: Markers) -> "Scanner":
        """The same samples with other markers, such as the next window's."""
        other = copy(self)
        other._take(markers)
        return other

    def _take(self, markers: Markers) -> None:
        # The cache does not refer to the scanner, so a window's arrays are freed as soon as it is.
        self.markers, model = markers, self._model
        self._complete = lru_cache(1)(lambda key: markers.shared_under(model(key)))
        self._with_gaps = lru_cache(markers.designs_kept - 1)(lambda key: markers.under(model(key)))
