"""A simulated cross with planted eQTLs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoperm.base.arrays import IntArray

CHROMOSOME_CM = 100.0


@dataclass(frozen=True)
class Simulation:
    genotypes: pd.DataFrame  # markers x samples
    markers: pd.DataFrame  # It has each marker's chrom, and its pos in cM.
    traits: pd.DataFrame  # traits x samples
    trait_positions: pd.DataFrame  # It has each trait's chrom, start and end.
    planted: pd.DataFrame  # It has the marker, chrom, pos and effect of each trait's locus.


def simulate_cross(
    *,
    samples: int = 120,
    markers: int = 400,
    traits: int = 600,
    chromosomes: int = 8,
    planted_share: float = 0.4,
    effects: tuple[float, float] = (0.6, 2.0),
    intercross: bool = False,
    missing: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Traits are standard normal noise. The first `planted_share` of them also get an effect of one
    marker: at the gene itself, or for a third of them at a hotspot."""
    rng = np.random.default_rng(seed)
    chrom = np.arange(markers) * chromosomes // markers + 1
    pos = rng.uniform(0, CHROMOSOME_CM, markers).round(3)
    pos = pos[np.lexsort((pos, chrom))]
    marker_names = pd.Index([f"m{k + 1}" for k in range(markers)], name="marker")
    marker_map = pd.DataFrame({"chrom": chrom, "pos": pos}, index=marker_names)
    calls = sum(_gametes(marker_map, samples, rng) for _ in range(2 if intercross else 1))

    trait_names = pd.Index([f"gene{k + 1}" for k in range(traits)], name="trait")
    values = rng.standard_normal((traits, samples))
    gene_at = rng.integers(markers, size=traits)
    count = round(planted_share * traits)
    locus = np.where(rng.random(count) < 1 / 3, rng.integers(markers), gene_at[:count])
    effect = rng.uniform(*effects, count) * rng.choice([-1, 1], count)
    values[:count] += effect[:, None] * np.asarray(calls)[locus]

    sample_names = [f"s{i + 1}" for i in range(samples)]
    genotypes = pd.DataFrame(calls, index=marker_names, columns=sample_names)
    if missing:
        genotypes = genotypes.astype("Int8").mask(rng.random(genotypes.shape) < missing)
    genes = {"chrom": chrom[gene_at], "start": pos[gene_at], "end": (pos[gene_at] + 0.01).round(3)}
    return Simulation(
        genotypes,
        marker_map,
        pd.DataFrame(values.round(4), index=trait_names, columns=sample_names),
        pd.DataFrame(genes, index=trait_names),
        marker_map.iloc[locus].reset_index().set_index(trait_names[:count]).assign(effect=effect),
    )


def _gametes(marker_map: pd.DataFrame, samples: int, rng: np.random.Generator) -> IntArray:
    """Markers x samples, with crossovers by Haldane's map function."""
    morgans = marker_map.groupby("chrom")["pos"].diff().fillna(np.inf).to_numpy() / 100
    recombination = (1 - np.exp(-2 * morgans)) / 2
    switches = rng.random((len(morgans), samples), dtype=np.float32) < recombination[:, None]
    return np.logical_xor.accumulate(switches, axis=0).astype(np.int8)
