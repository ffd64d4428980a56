"""Cis runs: 700 samples x 1,000,000 variants x 2,500 genes x 60 covariates, and a tenth of it."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from cohort import cohort_calls, vcf_header, vcf_lines, write_bgzf
from common import Usage, job_usage, machine, record, snakemake

SAMPLES, VARIANTS, GENES, COVARIATES = 700, 1_000_000, 2500, 60
CHROMOSOMES = 10  # of which the tenth has one, so that its windows are as full
SPACING = 375  # bp, as for 8 million variants in 3 Gb
WITH_EQTL = 0.4
TISSUE = 8  # 20,000 genes and 8 million variants are so many times the study
BIOBANK = 10_000
# The rules whose work follows the data, and those of them that hold every site or trait at once.
GROWING = ("decode_genotypes", "read_inputs", "store_genotypes", "analyse_tasks", "find_pairs")
HOLDING = ("read_inputs", "store_genotypes")


def write_study(folder: Path, chromosomes: int, shrink: int) -> dict[str, Path]:
    """The files, unless an earlier call has left them."""
    files = {"genotypes": "cohort.vcf.gz", "covariates": "covariates.tsv", "traits": "genes.bed"}
    paths = {key: folder / file for key, file in files.items()}
    if paths["traits"].exists():
        return paths
    folder.mkdir(parents=True, exist_ok=True)
    rng, samples = np.random.default_rng(0), [f"s{k}" for k in range(SAMPLES)]
    names, rows = [f"chr{k + 1}" for k in range(chromosomes)], []
    covariates = rng.normal(size=(COVARIATES, SAMPLES))
    variants, genes = (count // CHROMOSOMES // shrink for count in (VARIANTS, GENES))

    def text() -> Iterator[bytes]:
        yield vcf_header(samples, names)
        for chrom in names:
            calls = cohort_calls(SAMPLES, variants, rng)
            for at in np.sort(rng.integers(1, variants, genes)):
                effect = rng.normal(0, 0.35) * (rng.random() < WITH_EQTL) / calls[at].std()
                noise = rng.normal(0, 0.1, COVARIATES) @ covariates + rng.normal(size=SAMPLES)
                place = chrom, SPACING * at - 1, SPACING * at, f"gene{len(rows)}"
                rows.append((*place, *(effect * calls[at] + noise).round(4)))
            yield from vcf_lines(chrom, SPACING * np.arange(1, variants + 1), calls)

    write_bgzf(text(), paths["genotypes"])
    table = pd.DataFrame(covariates, [f"factor{k}" for k in range(COVARIATES)], samples)
    table.to_csv(paths["covariates"], sep="\t", index_label="id")
    bed = pd.DataFrame(rows, columns=["#chr", "start", "end", "phenotype_id", *samples])
    bed.to_csv(folder / "partial.bed", sep="\t", index=False)
    (folder / "partial.bed").replace(paths["traits"])
    return paths


def measure(name: str, files: dict[str, Path], cores: int) -> dict[str, Usage]:
    with tempfile.TemporaryDirectory(dir=files["traits"].parent) as folder:
        options = {"scope": "cis", "transform": "rank_normal", "min_maf": 0.01}
        taken = snakemake(Path(folder), "--cores", str(cores), **files, **options)
        usage = job_usage(Path(folder))
    peak = max(own.peak_mb for own in usage.values())
    print(
        f"{name}, measured: {taken:.0f} s on {cores} cores, {total(usage):.0f} s of core time; "
        f"largest job {peak:.0f} MB (target under 2000)"
    )
    for rule, own in usage.items():
        print(f"    {rule:<22}{own.seconds:7.1f} s{own.peak_mb:7.0f} MB")
    return usage


def total(usage: dict[str, Usage], rules: tuple[str, ...] | None = None) -> float:
    return sum(usage[rule].seconds for rule in rules or usage)


def project(tenth: dict[str, Usage], whole: dict[str, Usage]) -> dict[str, float]:
    """Along the line through the two measurements, and then in step with the samples."""

    def at_tissue(small: float, large: float) -> float:
        return large + (large - small) / 0.9 * (TISSUE - 1)

    hours = at_tissue(total(tenth), total(whole)) / 3600
    peak = max(at_tissue(tenth[rule].peak_mb, whole[rule].peak_mb) for rule in HOLDING)
    larger = hours * BIOBANK / SAMPLES
    print(f"ten times the data takes {total(whole) / total(tenth):.1f} times the processor time,")
    print(f"    and {total(whole, GROWING) / total(tenth, GROWING):.1f} in the rules that grow")
    print(f"20,000 genes x 8 million variants, projected: {hours:.1f} core hours; {peak:.0f} MB")
    print(f"the same in {BIOBANK:,} samples, projected: at least {larger:.0f} core hours")
    return {"tissue_hours": hours, "tissue_mb": peak, "biobank_hours": larger}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the simulated files are kept")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--shrink", type=int, default=1, help="for a trial: divide both studies")
    args = parser.parse_args()
    print(machine())
    usage = {}
    for name, chromosomes in (("a tenth", 1), ("the whole", CHROMOSOMES)):
        folder = args.folder.resolve() / f"{chromosomes}-{args.shrink}"
        usage[name] = measure(name, write_study(folder, chromosomes, args.shrink), args.cores)
    record("cis_scale", usage | (project(*usage.values()) if args.shrink == 1 else {}))


if __name__ == "__main__":
    main()
