"""Trans runs: 700 samples x 5,000,000 variants x 1,000 traits, and a tenth of the variants."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cohort import cohort_calls
from common import Usage, job_usage, machine, record, snakemake
from hlc import write_traits

SAMPLES, VARIANTS, TRAITS, CHROMOSOMES, SPACING = 700, 5_000_000, 1000, 20, 600
GENES, TISSUE_VARIANTS, BIOBANK = 20_000, 10_000_000, 10_000
_CODES = np.array([3, 2, 0], np.uint8)  # of PLINK, for 0, 1 and 2 copies


def write_study(folder: Path, chromosomes: int) -> dict[str, Path]:
    """The files, unless an earlier call has left them."""
    files = {
        "genotypes": "cohort.bed",
        "traits": "expression.bed.gz",
        "covariates": "covariates.tsv",
    }
    paths = {key: folder / file for key, file in files.items()}
    if paths["covariates"].exists():
        return paths
    folder.mkdir(parents=True, exist_ok=True)
    rng, samples = np.random.default_rng(0), [f"s{k}" for k in range(SAMPLES)]
    pos, loci = SPACING * np.arange(1, VARIANTS // CHROMOSOMES + 1), []
    (folder / "cohort.fam").write_text("".join(f"{name} {name} 0 0 0 -9\n" for name in samples))
    with paths["genotypes"].open("wb") as bed, (folder / "cohort.bim").open("w") as bim:
        bed.write(b"\x6c\x1b\x01")
        for chrom in range(1, chromosomes + 1):
            calls = cohort_calls(SAMPLES, len(pos), rng)
            loci.append(calls[rng.integers(len(pos), size=2)])
            codes = _CODES[calls]
            bed.write(sum(codes[:, k::4] << 2 * k for k in range(4)).tobytes())
            bim.writelines(f"{chrom}\tv{chrom}_{at}\t0\t{at}\tG\tA\n" for at in pos.tolist())
    genes = {"chrom": rng.integers(chromosomes, size=TRAITS) + 1, "pos": rng.choice(pos, TRAITS)}
    write_traits(folder, samples, pd.DataFrame(genes), np.vstack(loci))
    return paths


def measure(name: str, files: dict[str, Path], cores: int) -> dict[str, Usage]:
    with tempfile.TemporaryDirectory(dir=files["traits"].parent) as folder:
        taken = snakemake(Path(folder), "--cores", str(cores), **files, scope="trans", min_maf=0.01)
        usage = job_usage(Path(folder))
    peak = max(own.peak_mb for own in usage.values())
    print(
        f"{name}: {taken:.0f} s on {cores} cores, {total(usage):.0f} core s, at most {peak:.0f} MB"
    )
    for rule, own in usage.items():
        print(f"    {rule:<22}{own.seconds:7.1f} s{own.peak_mb:7.0f} MB", flush=True)
    return usage


def total(usage: dict[str, Usage]) -> float:
    return sum(own.seconds for own in usage.values())


def project(tenth: dict[str, Usage], whole: dict[str, Usage]) -> dict[str, float]:
    """Along the line through the two runs; and the traits' own step goes with their number."""

    def at_tissue(small: float, large: float) -> float:
        return large + (large - small) / 0.9 * (TISSUE_VARIANTS / VARIANTS - 1)

    seconds = {rule: at_tissue(tenth[rule].seconds, own.seconds) for rule, own in whole.items()}
    hours = (sum(seconds.values()) + seconds["analyse_tasks"] * (GENES / TRAITS - 1)) / 3600
    peak = max(at_tissue(tenth[rule].peak_mb, own.peak_mb) for rule, own in whole.items())
    print(f"ten times the variants take {total(whole) / total(tenth):.1f} times the core time")
    print(
        f"projected, {GENES:,} genes x {TISSUE_VARIANTS:,}: {hours:.1f} core hours; {peak:.0f} MB"
    )
    print(f"projected, the same in {BIOBANK:,} samples: {hours * BIOBANK / SAMPLES:.0f} core hours")
    return {"tissue_hours": hours, "tissue_mb": peak}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the simulated files are kept")
    parser.add_argument("--cores", type=int, default=2)
    given, usage = parser.parse_args(), {}
    print(machine())
    for name, chromosomes in (("a tenth", CHROMOSOMES // 10), ("the whole", CHROMOSOMES)):
        files = write_study(given.folder.resolve() / f"trans-{chromosomes}", chromosomes)
        usage[name] = measure(name, files, given.cores)
    record("trans_scale", usage | project(*usage.values()))


if __name__ == "__main__":
    main()
