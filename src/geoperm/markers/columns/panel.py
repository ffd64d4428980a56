"""Markers as real-valued columns: dosages, probabilities, or calls under a test that needs them."""

import numpy as np

from geoperm.base.arrays import Array, FloatArray
from geoperm.markers.columns.design import ColumnDesign
from geoperm.markers.columns.mixed import MixedDesign
from geoperm.markers.interface import Design, Markers
from geoperm.null_model.kinship import Kinship
from geoperm.null_model.linear import Model

_FEWEST_CARRIERS = 0.25


class ColumnPanel(Markers):
    """Markers x columns x samples. The first column counts the effect allele."""

    designs_kept = 2  # each is as large as the markers

    def __init__(self, values: Array, kinship: Kinship | None = None) -> None:
        self.values, self.first_columns = values, values[:, 0]
        self.order = np.arange(len(values))
        self.samples = values.shape[2]
        self._kinship, self.has_kinship = kinship, kinship is not None
        self.not_two_genotypes = "defined for two genotypes only" + (
            ", without kinship" if kinship else ", as hard calls"
        )

    def under(self, model: Model) -> Design:
        if self._kinship:
            return MixedDesign(self, self.values, model, self._kinship)
        return ColumnDesign(self, self.values, model)

    def columns(self, marker: int) -> Array:
        return self.values[marker].T


class DominancePanel(ColumnPanel):
    """The second column is 1 for a heterozygote. Genotypes are measured from the midparent."""

    class_weights = np.array([[-0.5, -0.5], [0, 1], [0.5, -0.5]], dtype=np.float32)

    def terms(self, columns: FloatArray) -> dict[str, FloatArray]:
        additive, dominance = np.eye(2)
        genotypes = {"genotype 0": -additive, "genotype 1": dominance, "genotype 2": additive}
        return {"additive": additive, "dominance": dominance, **genotypes}


class FounderPanel(ColumnPanel):
    """The columns are the probabilities of all founders but the last."""

    counts_an_allele = False

    def __init__(self, probabilities: Array, names: list[str], kinship: Kinship | None) -> None:
        super().__init__(probabilities[..., :-1].swapaxes(1, 2), kinship)
        self._names = names
        self.class_weights = np.eye(len(names), len(names) - 1, dtype=np.float32)
        self.class_weights[-1] = -1

    def classes(self, marker: int) -> Array:
        return np.rint(2 * self.columns(marker))

    def terms(self, columns: FloatArray) -> dict[str, FloatArray]:
        """A sample with only that founder's alleles, against the mean of the samples. A founder
        that is all but absent has no effect to estimate."""
        shares = columns.mean(axis=0, dtype=float)
        present = np.append(shares, 1 - shares.sum()) * len(columns) > _FEWEST_CARRIERS
        weights = (np.eye(len(self._names), len(shares)) - shares) * present[:, None]
        return dict(zip(self._names, weights, strict=True))
