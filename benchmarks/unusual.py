"""Whether unusual but sound populations get least squares' answer, and how often warnings err.

python -m benchmarks.unusual [--rounds 100] [--first 0] [POPULATION ...]

Where the first answer is wrong or refused, the sweep does as a user would who knows the population:
it takes each setting that a message offers and that is true, and runs again.
"""

import argparse
import re
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import geoperm
from benchmarks.populations import POPULATIONS, SPELLINGS, Population, write

TRAITS = 3
# Warnings that are true wherever they are given, or that are not about the inputs.
FACTS = [
    *("pi0 cannot", "only an upper bound", "equally high peak", "identical genotypes, so a locus"),
    *("no map was given", "Chromosome X .*no sex is given", "No sex is given. Chromosome X"),
]
# And those that are true of a population with any of these facts.
TRUE_OF = {
    "kinship=none is set|nearly the same genotypes": {"related", "replicated"},
    "are replicates of": {"replicated"},
    "mostly inbred|heterozygous in inbred lines": {"selfed"},
    "copies of an allele in a polyploid": {"polyploid"},
}


class Outcome(NamedTuple):
    verdict: str  # right, advised or wrong
    messages: list[str]  # of the first run
    false: list[str]  # those of them that are false warnings
    detail: str


def least_squares(copies: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each marker's LOD score, and its slope for one copy."""
    x, y = copies - copies.mean(axis=1, keepdims=True), y - y.mean()
    slope = x @ y / np.maximum((x * x).sum(axis=1), 1e-12)
    left = ((y - slope[:, None] * x) ** 2).sum(axis=1)
    return len(y) / 2 * np.log10(y @ y / left), slope


def fault(found: Any, population: Population, traits: np.ndarray, spelling: str) -> str:
    """How the answer differs from that of least squares, if it does."""
    copies = population.copies
    if (found.summary["markers"], found.summary["samples"]) != copies.shape:
        return f"{found.summary['markers']} x {found.summary['samples']}, not {copies.shape}"
    step = 2 if "inbred" in population.facts or not (copies == 1).any() else 1
    # A table of two numbers does not say that one of them is a heterozygote.
    tells_frequency = step == 2 or len(np.unique(copies)) > 2 or spelling in ("letters", "vcf")
    for row, y in zip(found.eqtl.itertuples(), traits, strict=True):
        lod, slope = least_squares(copies, y.reshape(-1, population.replicates).mean(axis=1))
        at = int(row.marker[1:])
        share = copies[at].mean() / population.ploidy
        checks = {
            "peak": (lod[at], lod.max()),
            "lod": (row.lod, lod.max()),
            "effect": (abs(row.effect), step * abs(slope[at])),
            "frequency": (abs(row.allele_frequency - 0.5), abs(share - 0.5)),
        }
        for name, (ours, right) in checks.items():
            if not np.isclose(ours, right, 1e-5, 1e-6) and (tells_frequency or name != "frequency"):
                return f"{name} {ours:.4f}, not {right:.4f}"
    return ""


def true_advice(messages: list[str], population: Population, folder: Path) -> dict[str, Any]:
    text, facts, n = " ".join(messages), population.facts, population.copies.shape[1]
    samples = pd.Index([f"s{j}" for j in range(n * population.replicates)], name="sample")
    keys: dict[str, Any] = {}
    kind = next((own for own in ("inbred", "backcross") if own in facts), "intercross")
    if population.ploidy == 2 and f"cross_type={kind}" in text:
        keys["cross_type"] = kind
    if population.ploidy > 2 and re.search(rf"set ploidy(={population.ploidy})?\.", text):
        keys["ploidy"] = population.ploidy
    if "x_chrom=none" in text and "X" not in population.chrom:
        keys["x_chrom"] = "none"
    if "a column named sex" in text and (sex := facts & {"female", "male"}):
        keys["covariates"] = pd.DataFrame({"sex": min(sex)}, samples)
    if "replicates=FILE" in text and population.replicates > 1:
        lines = np.repeat([f"line{k}" for k in range(n)], population.replicates)
        keys["replicates"] = pd.DataFrame({"line": lines}, samples)
    if "replicates=keep" in text and population.replicates == 1:
        keys["replicates"] = "keep"
    return keys


def try_one(name: str, seed: int, folder: Path) -> Outcome:
    rng = np.random.default_rng([list(POPULATIONS).index(name), seed])
    population = POPULATIONS[name](rng, int(rng.integers(40, 160)))
    allowed = list(SPELLINGS) if population.ploidy == 2 else ["counts", "vcf"]
    spelling = allowed[seed % (len(allowed) - ("unmapped" in population.facts))]
    copies = np.repeat(population.copies, population.replicates, axis=1)
    varying = np.flatnonzero(copies.std(axis=1))
    causes = copies[[*rng.choice(varying, TRAITS - 1), varying[-1]]]
    traits = 0.7 * causes / causes.std(axis=1, keepdims=True) + rng.normal(size=causes.shape)
    keys = write(folder, rng, population, spelling, traits)

    if "related" in population.facts:  # the oracle is least squares, which has no kinship
        keys |= {"kinship": "none", "genotype_pcs": 0}

    def run(**more: Any) -> tuple[str, list[str]]:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = geoperm.map_qtl(**keys, **more, method="direct", max_permutations=1024)
        except ValueError as error:
            return "refused", [str(error)]
        return fault(found, population, traits, spelling), found.summary["warnings"]

    first, messages = run()
    facts = population.facts | {name}
    true = "|".join([*FACTS, *(text for text, own in TRUE_OF.items() if own & facts)])
    false = [text for text in messages if first != "refused" and not re.search(true, text)]
    if not first:
        return Outcome("right", messages, false, spelling)
    advice = true_advice(messages, population, folder)
    last = run(**advice)[0] if advice else first
    detail = f"{spelling}: {first}; with {', '.join(advice) or 'no advice'}: {last or 'right'}"
    return Outcome("wrong" if last else "advised", messages, false, detail)


def main() -> None:
    parser = argparse.ArgumentParser(description="Scan unusual but sound populations.")
    parser.add_argument("populations", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    given, counts = parser.parse_args(), {}
    for name in given.populations:
        counts[name] = tally = Counter(right=0, advised=0, wrong=0, falsely_warned=0)
        for seed in range(given.first, given.first + given.rounds):
            with tempfile.TemporaryDirectory() as folder:
                outcome = try_one(name, seed, Path(folder))
            tally.update([outcome.verdict, *["falsely_warned"] * bool(outcome.false)])
            if outcome.verdict != "right":
                print(name, seed, outcome.verdict, outcome.detail, flush=True)
            for text in outcome.messages if outcome.verdict == "wrong" else outcome.false:
                print(name, seed, "said:", text, flush=True)
    table = pd.DataFrame(counts).T
    print(pd.concat([table, table.sum().to_frame("all").T]))
    raise SystemExit(bool(table["wrong"].any()))


if __name__ == "__main__":
    main()
