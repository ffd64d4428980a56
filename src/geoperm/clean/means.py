"""Where no model links the markers, a missing genotype takes its marker's mean."""

from dataclasses import replace

import numpy as np

from geoperm.data.genotypes import Genotypes


def with_means(genotypes: Genotypes) -> Genotypes:
    unknown, dosages = genotypes.unknown, genotypes.calls.astype(np.float32)
    np.copyto(dosages, dosages.mean(axis=1, where=~unknown, keepdims=True), where=unknown)
    return replace(genotypes, calls=dosages, kind="dosage")
