"""Unusual but sound populations, and the ways in which their genotypes are written down."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Rng = np.random.Generator


@dataclass
class Population:
    copies: np.ndarray  # markers x lines, of one allele
    chrom: np.ndarray
    ploidy: int = 2
    # What else is true of it: inbred, related, backcross, unmapped; or female or male.
    facts: set[str] = field(default_factory=set)
    replicates: int = 1


def genome(rng: Rng, chromosomes: int | None = None, most: int = 40) -> np.ndarray:
    names = np.arange(1, (chromosomes or rng.integers(3, 11)) + 1).astype(str)
    return np.repeat(names, rng.integers(most // 3 + 1, most + 1, len(names)))


def gametes(rng: Rng, chrom: np.ndarray, n: int, morgans: float = 1.0) -> np.ndarray:
    """Markers x n: which of a parent's two chromosomes is passed on."""
    _, first, which, sizes = np.unique(chrom, True, True, True)
    chance = (1 - np.exp(-2 * morgans / sizes[which])) / 2
    chance[first] = 0.5
    return np.cumsum(rng.random((len(chrom), n)) < chance[:, None], axis=0) % 2


def selfed(rng: Rng, chrom: np.ndarray, n: int, generations: int) -> np.ndarray:
    pair = np.zeros((len(chrom), n), int), np.ones((len(chrom), n), int)
    for _ in range(generations):
        pair = np.where(gametes(rng, chrom, n), *pair), np.where(gametes(rng, chrom, n), *pair)
    return pair[0] + pair[1]


def haplotypes(rng: Rng, chrom: np.ndarray, n: int, frequency: Any = None) -> np.ndarray:
    """Of a large population, with a little disequilibrium between neighbours."""
    frequency = rng.uniform(0.05, 0.95, len(chrom)) if frequency is None else frequency
    is_new = rng.random((len(chrom), n)) < 0.4
    source = np.maximum.accumulate(is_new * np.arange(len(chrom))[:, None], axis=0)
    return (np.take_along_axis(rng.random(is_new.shape), source, 0) < frequency[:, None]) * 1


def ordinary(rng: Rng, chrom: np.ndarray, n: int) -> Population:
    """Doubled haploids, an F2, inbred lines of a panel, or unrelated diploids."""
    kind = rng.integers(4)
    draw = (gametes, haplotypes)[kind // 2]
    one, other = draw(rng, chrom, 2 * n).reshape(-1, 2, n).swapaxes(0, 1)
    if kind % 2:
        return Population(one + other, chrom)
    return Population(2 * one, chrom, facts={"inbred"})


def sister_lines(rng: Rng, n: int) -> Population:
    """Families from single plants that were nearly inbred already."""
    chrom, families = genome(rng, most=80), rng.integers(6, 20)
    plants = selfed(rng, chrom, families, rng.integers(2, 5))[:, rng.integers(families, size=n)]
    copies = np.where(plants == 1, 2 * gametes(rng, chrom, n), plants)
    return Population(distinct(copies), chrom, facts={"inbred", "related"})


def introgression_lines(rng: Rng, n: int) -> Population:
    chrom = genome(rng, most=60)
    donor = np.prod([gametes(rng, chrom, n) for _ in range(rng.integers(3, 6))], axis=0)
    return Population(distinct(2 * donor), chrom, facts={"inbred", "related"})


def breeding_programme(rng: Rng, n: int) -> Population:
    """Each line is from a cross of two recent ones, and the markers have no map."""
    chrom = genome(rng, 12, 60)
    lines = list(haplotypes(rng, chrom, 12).T)
    for choice in gametes(rng, chrom, n).T:
        mother, father = rng.choice(len(lines[-25:]), 2, replace=False)
        lines.append(np.where(choice, lines[-1 - mother], lines[-1 - father]))
    copies = rng.permutation(distinct(2 * np.transpose(lines)))
    return Population(copies, chrom, facts={"inbred", "related", "unmapped"})


def distinct(copies: np.ndarray) -> np.ndarray:
    return copies[:, np.sort(np.unique(copies, axis=1, return_index=True)[1])]


def few_markers(rng: Rng, n: int) -> Population:
    return ordinary(rng, genome(rng, rng.integers(1, 4), rng.integers(2, 9)), n)


def many_chromosomes(rng: Rng, n: int) -> Population:
    """Some have no markers."""
    chrom = genome(rng, rng.choice([23, 24, 25, 26, 26, 29, 38, 60]), 9)
    return ordinary(rng, chrom[~np.isin(chrom, rng.integers(18, 26, 2).astype(str))], n)


def one_sex(rng: Rng, n: int) -> Population:
    chrom, sex = genome(rng, 4), rng.choice(["female", "male"])
    draw = gametes if (is_cross := rng.random() < 0.5) else haplotypes
    mother, father = draw(rng, chrom, 2 * n).reshape(-1, 2, n).swapaxes(0, 1).copy()
    if sex == "male" or is_cross:
        father[chrom == "4"] = mother[chrom == "4"] * (sex == "male")
    return Population(mother + father, np.where(chrom == "4", "X", chrom), facts={str(sex)})


def test_cross(rng: Rng, n: int) -> Population:
    """Hybrids of many lines with one tester."""
    chrom = genome(rng)
    lines = (gametes, haplotypes)[rng.integers(2)](rng, chrom, n)
    tester = rng.random((len(chrom), 1)) < rng.choice([0, 0.3, 0.5])
    return Population(lines + tester, chrom, facts={"backcross"})


def polyploid(rng: Rng, n: int) -> Population:
    chrom, ploidy = genome(rng), int(rng.choice([3, 4, 4, 6]))
    copies = haplotypes(rng, chrom, ploidy * n).reshape(-1, ploidy, n).sum(axis=1)
    return Population(copies, chrom, ploidy)


def rare_alleles(rng: Rng, n: int) -> Population:
    chrom, is_inbred = genome(rng, most=80), rng.random() < 0.3
    frequency = np.exp(rng.uniform(np.log(0.004), np.log(rng.choice([0.03, 0.2])), len(chrom)))
    one, other = haplotypes(rng, chrom, 2 * n, frequency).reshape(-1, 2, n).swapaxes(0, 1)
    copies = distinct(one + (one if is_inbred else other))
    return Population(copies, chrom, facts={"inbred"} if is_inbred else set())


def residual_heterozygotes(rng: Rng, n: int) -> Population:
    chrom = genome(rng)
    return Population(selfed(rng, chrom, n, rng.integers(2, 8)), chrom, facts={"selfed"})


def distorted_f2(rng: Rng, n: int) -> Population:
    """One homozygote dies at each of a few loci."""
    chrom = genome(rng)
    copies = selfed(rng, chrom, 4 * n, 1)
    alive = (copies[rng.integers(len(chrom), size=rng.integers(1, 4))] != 0).all(axis=0)
    return Population(copies[:, alive][:, :n], chrom)


def replicated(rng: Rng, n: int) -> Population:
    """Each line was typed three times, with errors and gaps."""
    population = ordinary(rng, genome(rng, rng.integers(5, 11), 60), n // 2)
    population.replicates = 3
    return population


POPULATIONS: dict[str, Callable[[Rng, int], Population]] = {
    make.__name__: make
    for make in (
        *(sister_lines, introgression_lines, breeding_programme, few_markers, many_chromosomes),
        *(one_sex, test_cross, polyploid, rare_alleles, residual_heterozygotes, distorted_f2),
        replicated,
    )
}
SPELLINGS = {
    "counts": ["0", "1", "2", "3", "4", "5", "6"],
    "centred": ["-1", "0", "1"],
    "shares": ["0", "0.5", "1"],
    "letters": ["AA", "AB", "BB"],
    "vcf": [],
}


def write(
    folder: Path, rng: Rng, population: Population, spelling: str, traits: np.ndarray
) -> dict[str, Any]:
    """The keys that name the files. `traits` has a column for each replicate of each line."""
    ploidy, times = population.ploidy, population.replicates
    copies = np.repeat(population.copies, times, axis=1)
    if times > 1:  # never two of a line's calls at once, so that its commonest call is right
        at_risk = np.repeat(rng.integers(times, size=population.copies.shape), times, axis=1)
        luck = np.where(at_risk == np.arange(copies.shape[1]) % times, rng.random(copies.shape), 1)
        errors = rng.uniform(0, 0.06)
        wrong = 2 - copies if "inbred" in population.facts else np.where(copies == 1, 0, 1)
        copies = np.select([luck < errors, luck < errors + 0.15], [wrong, -1], copies)
    samples = [f"s{j}" for j in range(copies.shape[1])]
    names = pd.Index([f"m{i}" for i in range(len(copies))], name="marker")
    places = pd.DataFrame(
        {"chrom": population.chrom, "pos": 1000 * np.arange(1, len(names) + 1)}, names
    )
    keys = {"genotypes": folder / "genotypes", "traits": folder / "traits"}
    pd.DataFrame(traits, columns=samples).rename("t{}".format).to_csv(keys["traits"])
    if spelling == "vcf":
        words = ["/".join("0" * (ploidy - k) + "1" * k) for k in range(ploidy + 1)]
        rows = [
            [chrom, str(pos), name, "A", "G", ".", ".", ".", "GT", *calls]
            for (name, chrom, pos), calls in zip(
                places.itertuples(), np.array([*words, "."])[copies], strict=True
            )
        ]
        header = ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]
        lines = ["##fileformat=VCFv4.2", *map("\t".join, [header, *rows])]
        keys["genotypes"].write_text("\n".join(lines) + "\n")
    else:
        table = pd.DataFrame(np.array([*SPELLINGS[spelling], "NA"])[copies], names, samples)
        (table.T if rng.random() < 0.5 else table).to_csv(keys["genotypes"])
        if "unmapped" not in population.facts:
            places.to_csv(keys.setdefault("markers", folder / "markers"))
    return keys
