"""The cross and the randomly chosen traits that the experiments work on."""

from dataclasses import dataclass

import numpy as np

from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.data.genotypes import Genotypes
from geoperm.markers.calls.panel import CallPanel
from geoperm.scan.result import Scan
from geoperm.scan.scanner import Scanner
from geoperm.scan.trait import scan_trait


@dataclass(frozen=True)
class Sample:
    """As in the paper, there are no covariates and no strata."""

    profiles: Genotypes
    scans: list[Scan]
    settings: Settings

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(self.settings.key("paper", purpose))

    def in_map_order(self) -> Scanner:
        return Scanner(CallPanel(self.profiles.calls))

    def in_shuffled_order(self) -> Scanner:
        """The paper's "location-perturbed" genotypes."""
        order = self.rng("marker order").permutation(len(self.profiles.calls))
        return Scanner(CallPanel(self.profiles.calls, order))


def sample_traits(
    profiles: Genotypes, names: list[str], values: FloatArray, count: int, settings: Settings
) -> Sample:
    if profiles.kind != "binary" or not settings.flips:
        raise InputError(
            "The target paper needs a cross with two genotypes, and flips above 0, as the paper's "
            "estimator is defined for nothing else. Leave out the target to analyse this cross."
        )
    sample = Sample(profiles, [], settings)
    scanner = sample.in_map_order()
    for index in sample.rng("traits").permutation(len(names)):
        scan = scan_trait(scanner, names[index], np.array(values[index]), settings)
        if isinstance(scan, Scan):
            sample.scans.append(scan)
        if len(sample.scans) == count:
            break
    if not sample.scans:
        raise InputError("traits: none can be tested, as each is constant or has too few values.")
    return sample
