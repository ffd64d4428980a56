"""A small cohort with planted cis eQTLs, and plain least squares to hold its results to."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from chance import share
from oracles import unit_residuals
from scipy import stats

from benchmarks.cohort import cohort_calls, vcf_header, vcf_lines, write_bgzf

SPACING, WINDOW = 1000, 200_000


@dataclass
class Cohort:
    calls: dict  # by chromosome: variants x samples, with -1 for missing
    samples: list
    genes: pd.DataFrame = None
    traits: pd.DataFrame = None
    covariates: pd.DataFrame = None

    def positions(self, chrom):
        return SPACING * (1 + np.arange(len(self.calls[chrom])))

    def write_vcf(self, path, chroms=None):
        lines = (vcf_lines(c, self.positions(c), self.calls[c]) for c in chroms or self.calls)
        write_bgzf(chain([vcf_header(self.samples, self.calls)], *lines), path)
        return str(path)

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        config = {"genotypes": self.write_vcf(folder / "cohort.vcf.gz")}
        tables = {
            "traits": self.traits,
            "trait_positions": self.genes,
            "covariates": self.covariates,
        }
        for key, table in tables.items():
            config[key] = str(folder / f"{key}.tsv")
            table.to_csv(config[key], sep="\t", na_rep="NA", index_label="id")
        return config | {"scope": "cis", "cis_window": WINDOW, "min_maf": 0.05}

    def window(self, trait):
        """Variants x samples, with each variant's mean for a missing call."""
        chrom, start, end = self.genes.loc[trait]
        pos = self.positions(chrom)
        calls = pd.DataFrame(self.calls[chrom], [f"{chrom}_{p}" for p in pos], self.samples)
        calls = calls.mask(calls < 0)[(start - WINDOW <= pos) & (pos <= end + WINDOW)]
        calls = calls[calls.mean(axis=1).between(0.1, 1.9)]
        return calls.T.fillna(calls.mean(axis=1)).T

    def model(self):
        return np.column_stack([np.ones(len(self.samples)), self.covariates])

    def least_squares(self, trait, samples=None):
        y, window = self.traits.loc[trait].to_numpy(), self.window(trait)
        known = ~np.isnan(y) if samples is None else samples
        model, rows = self.model()[known], []
        for genotype in window.to_numpy()[:, known]:
            x = np.column_stack([genotype, model])
            inverse, df = np.linalg.inv(x.T @ x), len(x) - x.shape[1]
            fit = inverse @ x.T @ y[known]
            se = np.sqrt(((y[known] - x @ fit) ** 2).sum() / df * inverse[0, 0])
            rows.append((fit[0], se, df, genotype.mean() / 2))
        table = pd.DataFrame(rows, window.index, ["effect", "effect_se", "df", "allele_frequency"])
        t = (table["effect"] / table["effect_se"]).abs()
        return table.assign(p_nominal=2 * stats.t.sf(t, table["df"]))

    def chance_of(self, traits, p_nominal, rng, shuffles=100_000):
        """That one shuffle of the traits' residuals gives any variant so small a nominal p."""
        model = self.model()
        markers = unit_residuals(self.window(traits[0]).drop_duplicates().to_numpy(), model)
        df = len(model) - model.shape[1] - 1
        t = stats.t.isf(p_nominal / 2, df)
        orders = rng.permuted(np.tile(np.arange(len(model)), (shuffles, 1)), axis=1)
        best = np.zeros(shuffles)
        for y in unit_residuals(self.traits.loc[traits].to_numpy(), model):
            best = np.maximum(
                best, np.abs(unit_residuals(y[orders], model) @ markers.T).max(axis=1)
            )
        return share(best >= t / np.sqrt(df + t * t))


def simulate_cohort(samples=120, variants=4500, chroms=("chr1", "chr2")):
    """Calls are missing on the second chromosome only. The genes are not in map order."""
    rng = np.random.default_rng(3)
    names = [f"s{k}" for k in range(samples)]
    cohort = Cohort({chrom: cohort_calls(samples, variants, rng) for chrom in chroms}, names)
    cohort.covariates = pd.DataFrame(rng.normal(size=(samples, 2)), names, ["age", "pc1"])
    places = {f"g{k}": (chroms[k % 2], 300 * (13 - k)) for k in range(12)}
    values = {}
    for k, (name, (chrom, at)) in enumerate(places.items()):
        values[name] = rng.normal(size=samples) + cohort.covariates["age"].to_numpy()
        for variant in [at, at + 190][: (k < 8) + (k == 0)]:
            genotype = cohort.calls[chrom][variant % variants]
            values[name] += (1 - k / 9) * genotype / genotype.std()
    genes = {
        name: (chrom, SPACING * at, SPACING * (at + 5)) for name, (chrom, at) in places.items()
    }
    genes |= {"desert": (chroms[0], 10**7, 10**7), "elsewhere": ("chr9", 1000, 2000)}
    values |= {name: rng.normal(size=samples) for name in ("desert", "elsewhere", "unplaced")}
    cohort.genes = pd.DataFrame(genes.values(), list(genes), ["chrom", "start", "end"])
    cohort.traits = pd.DataFrame(values, names).T
    cohort.traits.iloc[2, :7] = np.nan
    second = cohort.calls[chroms[1]]
    second[rng.random(second.shape) < 0.002] = -1
    return cohort
