"""A study on HLC, from Debian's gemma-doc: 427 people at 358,499 markers, with simulated traits.

python benchmarks/hlc.py TRAITS writes so many, and their covariates, into the present folder.
"""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.base.arrays import FloatArray

HLC = Path("/usr/share/doc/gemma/example/HLC.bed.gz")
KINDS = ("normal", "log-normal", "mostly zero")
COVARIATES = 20
_ZEROS = 0.8
WITH_A_LOCUS = 0.05


def hlc_samples() -> list[str]:
    if not HLC.is_file():
        sys.exit(f"{HLC} is absent. Install Debian's gemma-doc.")
    return list(pd.read_csv(HLC.with_name("HLC.fam.gz"), sep=r"\s+", header=None, dtype=str)[1])


def shaped(kind: str, latent: FloatArray, rng: np.random.Generator) -> FloatArray:
    if kind == "mostly zero":
        is_seen = latent > np.quantile(latent, _ZEROS, axis=-1, keepdims=True)
        return is_seen * rng.lognormal(size=latent.shape)
    return np.exp(latent) if kind == "log-normal" else latent


def write_traits(
    folder: Path, samples: list[str], genes: pd.DataFrame, loci: FloatArray | None = None
) -> None:
    """expression.bed.gz, with the kinds of trait in turn, and covariates.tsv.

    `genes` has chrom and pos. Some traits get an effect of one of the `loci`, which are genotypes.
    """
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(COVARIATES, len(samples)))
    latent = rng.normal(size=(len(genes), len(samples)))
    latent += rng.normal(0, 0.1, (len(genes), COVARIATES)) @ covariates
    if loci is not None:
        count = round(WITH_A_LOCUS * len(genes))
        own = loci[rng.integers(len(loci), size=count)]
        latent[-count:] += rng.uniform(0.3, 0.8, (count, 1)) * own / own.std(axis=1, keepdims=True)
    kinds = [KINDS[k % len(KINDS)] for k in range(len(genes))]
    names = [f"{kind.split()[-1]}{k}" for k, kind in enumerate(kinds)]
    values = [shaped(kind, own, rng) for kind, own in zip(kinds, latent, strict=True)]
    pos = genes["pos"].to_numpy(int)
    places = {"#chr": genes["chrom"].to_numpy(), "start": pos - 1, "end": pos, "gene": names}
    table = pd.concat([pd.DataFrame(places), pd.DataFrame(values, columns=samples)], axis=1)
    table.to_csv(folder / "expression.bed.gz", sep="\t", index=False, float_format="%.4f")
    table = pd.DataFrame(covariates, columns=samples).rename(lambda k: f"c{k}")
    table.to_csv(folder / "covariates.tsv", sep="\t", index_label="id", float_format="%.5f")


def write_hlc_study(folder: Path, traits: int) -> None:
    """One trait in twenty has a locus, and those share forty."""
    samples, rng = hlc_samples(), np.random.default_rng(1)
    columns = ["chrom", "marker", "cm", "pos", "a", "b"]
    markers = pd.read_csv(HLC.with_name("HLC.bim.gz"), sep=r"\s+", names=columns)
    with gzip.open(HLC) as stream:
        packed = np.frombuffer(stream.read(), np.uint8, offset=3).reshape(len(markers), -1)
    codes = packed[rng.integers(len(markers), size=200), :, None] >> np.arange(0, 8, 2) & 3
    doses = np.array([2, 1, 1, 0])[codes.reshape(len(codes), -1)[:, : len(samples)]]
    genes = markers[markers["pos"] > 1].sample(traits, random_state=1)
    write_traits(folder, samples, genes, doses[doses.std(axis=1) > 0.5][:40])


if __name__ == "__main__":
    write_hlc_study(Path(), int(sys.argv[1]))
