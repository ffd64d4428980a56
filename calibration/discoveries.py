"""The realised false discovery rate of traits that share a hidden factor, at a nominal 5%.

python -m calibration.discoveries [--studies 200]

It fails if a row's rate is above 7%.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd

from calibration.populations import ON_EACH, SAMPLES, population
from geoperm.analysis.chain import analyse_units
from geoperm.analysis.planning import plan_units
from geoperm.api.prepare import prepare, requested
from geoperm.base.settings import PValueSettings
from geoperm.summarise.dependence import null_correlation
from geoperm.summarise.fdr import control_fdr
from geoperm.summarise.outputs import gather

_TRAITS, _FDR, _LIMIT = 200, 0.05, 0.07
_EFFECT = 0.45  # in standard deviations of the noise, for one of the genotype
# The hidden factor's mean share of a trait's variance, and the share of traits with a locus.
_ROWS = [(0.5, 0.0), (0.5, 0.3), (0.2, 0.3), (0.0, 0.3)]


def one_study(hidden: float, with_locus: float, seed: int) -> np.ndarray:
    """The false share of the discoveries, and the share of the loci that are found: for Benjamini
    and Hochberg, for Storey, and for Storey as if the traits were independent."""
    rng = np.random.default_rng(seed)
    genotypes = population("cross", rng).genotypes
    loadings = np.sqrt(hidden * rng.uniform(0.4, 1.6, (_TRAITS, 1)))
    traits = loadings * rng.normal(size=SAMPLES)
    traits += np.sqrt(1 - loadings**2) * rng.normal(size=traits.shape)
    is_real = np.arange(_TRAITS) < with_locus * _TRAITS
    loci = genotypes[rng.integers(len(genotypes), size=is_real.sum())]
    traits[is_real] += _EFFECT * loci / loci.std(axis=1, keepdims=True)

    def named(values: np.ndarray, prefix: str) -> pd.DataFrame:
        return pd.DataFrame(values).add_prefix("s").add_prefix(prefix, axis=0)

    chrom, pos = np.divmod(np.arange(len(genotypes)), ON_EACH)
    keys = {"genotypes": named(genotypes, "m"), "traits": named(traits, "t")}
    keys["markers"] = pd.DataFrame({"chrom": chrom + 1, "pos": 5 * pos}, keys["genotypes"].index)
    with requested(keys | {"precision": 0.2, "flips": 0, "seed": seed}) as request:
        inputs, _, study, _ = prepare(request)
        units, _ = plan_units(inputs.names, None, None, request.config)
        results = analyse_units(study, units, PValueSettings.of(request.config), with_loci=False)
        table, _ = gather(results, units, study.genotypes)
    correlation = null_correlation(study, units, table["p_perm"])
    found = []
    for method, allowed_for in (("bh", 0), ("storey", correlation), ("storey", 0)):
        called = control_fdr(table, _FDR, method, allowed_for).table["significant"].to_numpy()
        false_share = np.sum(called & ~is_real) / max(called.sum(), 1)
        found.append([false_share, np.sum(called & is_real) / max(is_real.sum(), 1)])
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    studies, has_failed = parser.parse_args().studies, False
    warnings.simplefilter("ignore")
    print("| Hidden factor | Traits with a locus | BH | Storey | Storey, as if independent |")
    print("|---" * 5 + "|")
    for hidden, with_locus in _ROWS:
        found = np.array([one_study(hidden, with_locus, seed) for seed in range(studies)])
        means, errors = found.mean(axis=0), found.std(axis=0) / np.sqrt(studies)
        has_failed |= bool(np.any(means[:2, 0] > _LIMIT))
        cells = [
            f"{rate:.1%} ± {error:.1%}" + (f"; finds {power:.0%}" if with_locus else "")
            for (rate, power), error in zip(means, errors[:, 0], strict=True)
        ]
        print(f"| {hidden:.0%} | {with_locus:.0%} | {' | '.join(cells)} |", flush=True)
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
