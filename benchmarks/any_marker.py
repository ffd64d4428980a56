"""Dosages, probabilities, dominance and kinship: speed on one thread, and memory of whole runs."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    DATA,
    FIGURES,
    MICE,
    Work,
    baseline,
    compare,
    machine,
    mice,
    record,
    repeated,
    whole,
)
from cyvcf2 import VCF
from scale import measure
from threadpoolctl import threadpool_limits

from geoperm.data.simulate import simulate_cross

ROUNDS = 3


def warm(genotypes: pd.DataFrame) -> Work:
    """The baseline, once its memory has been touched."""
    work = baseline(genotypes)
    work()
    return repeated(work, 2)


def soft_cross(markers: int, traits: int = 100) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """An F2's calls, the same blurred as expected genotypes are, and its traits."""
    sizes = {"samples": 250, "markers": markers, "chromosomes": markers // 100, "traits": traits}
    cross = simulate_cross(**sizes, intercross=True, effects=(0.3, 1))
    soft = cross.genotypes.rolling(5, center=True, min_periods=1).mean().astype(np.float32)
    return cross.genotypes, soft, cross.traits


def on_simulations() -> None:
    calls, soft, traits = soft_cross(2000)
    compare(
        "baseline / probabilities, 250 x 2,000", ">= 3", warm(soft), whole(soft, traits), ROUNDS
    )
    both = warm(pd.concat([calls, calls]))
    compare("baseline / model=full", ">= 3", both, whole(calls, traits, model="full"), ROUNDS)
    _, longer, others = soft_cross(20_000, 30)
    compare("10 times the markers", "<= 11", whole(longer, others), whole(soft, traits), ROUNDS)


def on_dosages() -> None:
    """The genes of one stretch, against its variants."""
    folder = DATA / "human" / "dosages"
    sites = VCF(str(folder / "genotypes.vcf.gz"))
    rows = [site.format("DS")[:, 0].copy() for site in sites("22:23000000-25000000")]
    dosages = pd.DataFrame(rows, columns=sites.samples)
    dosages = dosages[(dosages.mean(axis=1) - 1).abs() <= 0.9]
    genes = pd.read_csv(folder / "phenotypes.bed.gz", sep="\t", index_col=3)
    traits = genes[genes["end"].between(22e6, 26e6)][sites.samples]
    name = f"baseline / dosages, {len(traits)} genes x {len(dosages):,} variants"
    compare(name, ">= 3", warm(dosages), whole(dosages, traits), ROUNDS)


def on_mice(folder: Path) -> None:
    calls, traits, chrom = mice(1000)
    some = calls[traits.columns]
    overall = partial(whole, some, kinship="overall")
    compare("baseline / overall, 1,000 traits", ">= 2", warm(some), overall(traits), 1)
    loco = whole(some, traits[:25], kinship="loco", chromosomes=chrom)
    compare("loco / overall", "<= 4", loco, overall(traits[:25]), ROUNDS)

    if shutil.which("gemma"):
        gemma = partial(subprocess.run, check=True, capture_output=True, cwd=folder)
        words = ["env", "OPENBLAS_NUM_THREADS=1", "gemma", "-bfile", MICE, "-o", "k"]
        gemma([*words, "-gk"])
        scan = partial(gemma, [*words, "-k", "output/k.cXX.txt", "-lmm"]), 1
        cd8 = pd.read_csv(f"{MICE}.fam", sep=r"\s+", header=None, index_col=1)[[5]].T
        compare(
            "GEMMA's scan / CD8's p-value", "> 1", scan, whole(calls, cd8, kinship="overall"), 1
        )


def whole_runs(folder: Path) -> list[dict[str, object]]:
    sizes = {"samples": 500, "markers": 2000, "chromosomes": 20, "traits": 8}
    cross = simulate_cross(**sizes, intercross=True, missing=0.2)
    tables = {"genotypes": cross.genotypes, "traits": cross.traits}
    tables["markers"] = cross.markers.rename(columns={"pos": "cM"})
    for key, table in tables.items():
        table.to_csv(folder / key, sep="\t", na_rep="NA")
    config = {key: str(folder / key) for key in tables} | {"model": "full", "step": "0.11"}
    runs = [measure(folder / "dense", "500 samples x 20,000 positions x 2 columns", 2, config)]
    if DATA.is_dir():
        recla = {"genotypes": str(DATA / "multiparent" / "recla.zip"), "kinship": "loco"}
        runs.append(measure(folder / "recla", "recla with loco", 2, recla))
    return runs


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        with threadpool_limits(1):
            on_simulations()
            if DATA.is_dir():
                on_dosages()
                on_mice(Path(scratch))
        record("any_marker", FIGURES | {"runs": whole_runs(Path(scratch))})
