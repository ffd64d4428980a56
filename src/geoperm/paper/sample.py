"""The cross and the randomly chosen traits that the experiments work on."""

from dataclasses import dataclass

import numpy as np

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.base.errors import InputError
from geoperm.base.recent import Recent
from geoperm.base.settings import PaperSettings, Settings
from geoperm.data.genotypes import Genotypes
from geoperm.markers.calls.design import CallPanel
from geoperm.markers.interface import Design
from geoperm.null_model.linear import Model
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.trait import MIN_SAMPLES, scan_design, transformed


class Cross:
    """Hard calls in some order of the markers, under the paper's model of a mean alone."""

    def __init__(self, calls: Array, order: IntArray | None = None) -> None:
        self.markers = CallPanel(calls, order)
        self._designs: Recent[bytes, Design] = Recent(self.markers.designs_kept)

    def design(self, observed: BoolArray) -> Design:
        n = len(observed)
        model = Model(observed, np.zeros(n, np.int64), np.empty((n, 0)))
        return self._designs.get(observed.tobytes(), lambda: self.markers.under(model))

    def scan(self, name: str, values: FloatArray, settings: Settings) -> Scan | Untestable:
        observed = ~np.isnan(values)
        if (n := int(observed.sum())) < MIN_SAMPLES:
            return Untestable(name, n, f"too few values ({n}; {MIN_SAMPLES} are needed)")
        y = transformed(values[observed], settings)
        return scan_design(self.design(observed), name, y, settings)


@dataclass(frozen=True)
class Sample:
    """As in the paper, there are no covariates and no strata."""

    profiles: Genotypes
    scans: list[Scan]
    settings: PaperSettings

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(self.settings.key("paper", purpose))

    def in_map_order(self) -> Cross:
        return Cross(self.profiles.calls)

    def in_shuffled_order(self) -> Cross:
        """The paper's "location-perturbed" genotypes."""
        order = self.rng("marker order").permutation(len(self.profiles.calls))
        return Cross(self.profiles.calls, order)


def sample_traits(
    profiles: Genotypes, names: list[str], values: FloatArray, count: int, settings: PaperSettings
) -> Sample:
    if profiles.kind != "binary" or not settings.flips:
        raise InputError(
            "The target paper needs a cross with two genotypes, and flips above 0, as the paper's "
            "estimator is defined for nothing else. Leave out the target to analyse this cross."
        )
    sample = Sample(profiles, [], settings)
    cross = sample.in_map_order()
    for index in sample.rng("traits").permutation(len(names)):
        scan = cross.scan(names[index], np.array(values[index]), settings)
        if isinstance(scan, Scan):
            sample.scans.append(scan)
        if len(sample.scans) == count:
            break
    if not sample.scans:
        raise InputError("traits: none can be tested, as each is constant or has too few values.")
    return sample
