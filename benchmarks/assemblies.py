"""How often the check of assemblies stops a sound study, and one whose genes are shifted.

python -m benchmarks.assemblies [STUDIES]
"""

import sys

import numpy as np
import pandas as pd

from geoperm.analysis.assembly import strong_loci, weigh
from geoperm.data.genotypes import Genotypes
from geoperm.data.store import GenotypeStore

SAMPLES, MARKERS, SPACING = 150, 2000, 15_000  # on each chromosome

SOUND = {
    "loci near their genes": {},
    "loci up to 1 Mb away": {"spread": 500_000},
    "every locus 300 kb away, on either side": {"spread": 0, "away": 300_000},
    "LD over megabases": {"copied": 0.995},
    "genes in clusters that share a distant enhancer": {"away": 400_000, "cluster": 6},
    "a tenth of the genes misplaced": {"shift": 500_000, "share": 0.1},
}
SHIFTED = {
    f"{loci} loci, shifted by about {shift // 1000} kb": {"loci": loci, "shift": shift}
    for shift in (200_000, 500_000, 3_000_000)
    for loci in (30, 60, 120)
}


def simulate(
    seed: int,
    loci: int = 120,
    shift: float = 0,
    share: float = 1,
    spread: float = 30_000,
    away: float = 0,
    cluster: int = 1,
    copied: float = 0.8,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Calls, markers, traits and genes of two chromosomes. A locus explains a third of its trait.

    It lies `away` from its gene, on either side, give or take a Laplace `spread`. The first `share`
    of the genes are then moved by 0.7 to 1.3 times `shift`, which is drawn anew every 10 Mb, with
    one sign for each chromosome. A site has its neighbour's ancestry with the chance `copied`.
    """
    rng, sites = np.random.default_rng(seed), np.arange(2 * MARKERS)
    is_new = rng.random((len(sites), 2 * SAMPLES)) > copied
    last_new = np.maximum.accumulate(sites[:, None] * is_new, axis=0)
    draws = np.take_along_axis(rng.random(is_new.shape), last_new, axis=0)
    alleles = draws < rng.uniform(0.1, 0.5, (len(sites), 1))
    calls = alleles.reshape(len(sites), 2, SAMPLES).sum(axis=1, dtype=np.int8)
    chrom, pos = sites // MARKERS + 1, 5e6 + SPACING * (sites % MARKERS)

    causal = np.sort(rng.choice(sites, loci // cluster, replace=False)).repeat(cluster)
    sides = rng.choice([-1, 1], loci // cluster).repeat(cluster)
    start = pos[causal] + sides * away + rng.laplace(0, spread, loci)
    shifts = shift * rng.uniform(0.7, 1.3, (3, 4)) * rng.choice([-1, 1], (3, 1))
    start += shifts[chrom[causal], (pos[causal] // 1e7).astype(int)] * (
        np.arange(loci) < share * loci
    )
    values = calls[causal] / calls[causal].std(axis=1, keepdims=True)
    values = values + rng.normal(0, np.sqrt(2), values.shape)

    people = [f"p{k}" for k in range(SAMPLES)]
    markers = pd.DataFrame({"chrom": chrom.astype(str), "pos": pos}).rename("v{}".format)
    genes = pd.DataFrame({"chrom": chrom[causal].astype(str), "start": start.round()})
    genes = genes.assign(end=genes["start"]).rename("gene{}".format)
    traits = pd.DataFrame(values.round(3), genes.index, people)
    return pd.DataFrame(calls, markers.index, people), markers, traits, genes


def is_stopped(seed: int, **design: float) -> bool:
    calls, markers, traits, genes = simulate(seed, **design)  # type: ignore[arg-type]
    held = Genotypes(calls.to_numpy(), markers.reset_index(names="marker"), [*calls], "three_level")
    loci = strong_loci(
        GenotypeStore.of(held), traits.to_numpy(), [*genes.index], (None, None), genes
    )
    return weigh(loci).is_proof


if __name__ == "__main__":
    studies = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for name, design in (SOUND | SHIFTED).items():
        stopped = sum(is_stopped(seed, **design) for seed in range(studies))
        print(f"{name}: {stopped} of {studies} stopped", flush=True)
