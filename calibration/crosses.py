"""How often the default model adds a kinship or axes to a simple cross, which needs neither.

python -m calibration.crosses [--crosses 1000]

It fails if that is above 2%.
"""

import argparse
import sys

import numpy as np
import pandas as pd

from geoperm.analysis.default_model import choose_model
from geoperm.analysis.study import NullModel
from geoperm.data.genotypes import Genotypes
from geoperm.data.store import GenotypeStore

_LIMIT = 0.02


def simple_cross(rng: np.random.Generator, has_map: bool) -> GenotypeStore:
    """A backcross or an intercross of any common size, with chromosomes of 50 to 150 cM."""
    samples, gametes = int(rng.choice([40, 80, 150, 300, 600])), int(rng.integers(1, 3))
    spacing, chromosomes = rng.choice([1, 5, 20]), rng.choice([1, 2, 3, 5, 10, 20])
    sizes = (rng.uniform(50, 150, chromosomes) / spacing).astype(int) + 1
    recombination = (1 - np.exp(-spacing / 50)) / 2
    parts = []
    for size in sizes:
        switches = rng.random((size, gametes, samples)) < recombination
        switches[0] = rng.random((gametes, samples)) < 0.5
        parts.append((switches.cumsum(axis=0) % 2).sum(axis=1))
    calls = np.vstack(parts).astype(np.int8)
    markers = pd.DataFrame({"chrom": np.arange(chromosomes).repeat(sizes).astype(str)})
    markers["pos"] = spacing * markers.groupby("chrom").cumcount()
    if not has_map:
        calls, markers = rng.permutation(calls), markers.assign(chrom=None, pos=np.nan)
    names = [f"s{k}" for k in range(samples)]
    return GenotypeStore.of(
        Genotypes(calls, markers, names, ("binary", "three_level")[gametes - 1])
    )


def has_addition(seed: int, has_map: bool) -> bool:
    cross = simple_cross(np.random.default_rng(seed), has_map)
    samples = len(cross.samples)
    null = NullModel(np.zeros(samples, dtype=np.int64))
    choice = choose_model(cross, np.zeros((1, samples)), null, "auto", "auto")
    return choice.kinship != "none" or bool(choice.axes.size)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crosses", type=int, default=1000)
    crosses, has_failed = parser.parse_args().crosses, False
    for has_map in (True, False):
        added = sum(has_addition(seed, has_map) for seed in range(crosses))
        has_failed |= added > _LIMIT * crosses
        print(
            f"{added} of {crosses:,} crosses {'with' if has_map else 'without'} a map", flush=True
        )
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
