"""The public Python functions."""

import math
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from geoperm.common.errors import InputError
from geoperm.common.parallel import map_traits
from geoperm.common.settings import Settings
from geoperm.geometric.estimate import estimate_geometric
from geoperm.permute.shared import permute_shared, shared_lod
from geoperm.scan.frames import KinshipChoice, marker_names, study_from_frames
from geoperm.scan.result import Untestable
from geoperm.scan.trait import scan_complete, scan_trait
from geoperm.summarise.rows import PRIVATE_COLUMNS, result_row, result_table, untestable_row


def permutation_test(
    genotypes: pd.DataFrame,
    traits: pd.DataFrame,
    *,
    method: str = "importance",
    precision: float = 0.05,
    seed: int = 0,
    covariates: pd.DataFrame | pd.Series | None = None,
    strata: pd.Series | None = None,
    transform: str = "none",
    binary_test: str = "yates",
    flips: int = 100_000,
    split_size: int | None = None,
    geometric_form: str = "general",
    marker_order: str = "map",
    max_permutations: int = 500_000,
    model: str = "additive",
    kinship: KinshipChoice = "none",
    chromosomes: pd.Series | None = None,
    threads: int = 1,
    blocks: str = "auto",
) -> pd.DataFrame:
    """Find each trait's best marker and its genome-wide permutation p-value.

    Parameters
    ----------
    genotypes
        Markers x samples, complete, and best in map order. Two distinct values are taken as two
        genotypes, three evenly spaced ones as 0, 1 and 2, and anything else as dosages.
        Probabilities have a second index level, named "founder" or "genotype".
    traits
        Traits x samples, with NaN for missing. Samples are joined by name.
    covariates
        Samples x covariates or the transpose, numeric or categorical.
    strata
        A label for each sample. Samples are compared and shuffled only within a stratum.
    kinship
        "none", "overall", "loco", a DataFrame of samples x samples, or a dict with one for
        each chromosome.
    chromosomes
        Each marker's chromosome, which "loco" and such a dict need.
    threads
        The most threads to use. The result does not depend on it.

    The other options are the workflow's keys of the same name; see config/README.md.

    Returns
    -------
    A row for each trait, with the columns of eqtl.tsv that need neither a map nor an FDR.
    """
    options: dict[str, Any] = {
        "method": method,
        "blocks": blocks,
        "transform": transform,
        "binary_test": binary_test,
        "geometric_form": geometric_form,
    }
    settings = Settings(
        precision=precision,
        seed=seed,
        flips=flips,
        split_size=split_size,
        max_permutations=max_permutations,
        **options,
    )
    study, values = study_from_frames(
        genotypes, traits, covariates, strata, marker_order, model, kinship, chromosomes
    )
    names = [str(name) for name in traits.index]
    with threadpool_limits(threads):
        scans = scan_complete(study, names, values, settings)

    def analyse(index: int) -> dict[str, Any]:
        scan = scans.get(index) or scan_trait(study, names[index], values[index], settings)
        if isinstance(scan, Untestable):
            return untestable_row(scan)
        design = study.design(scan.observed)
        geometric = estimate_geometric(design, scan, settings)
        return result_row(scan, geometric, permute_shared(design, scan, geometric, settings))

    table = result_table(map_traits(analyse, range(len(names)), threads))
    markers = marker_names(genotypes)
    table["profile"] = [None if pd.isna(k) else markers[k] for k in table["profile"]]
    table.index = traits.index.to_flat_index().rename("trait")
    return table.drop(columns=["trait", *PRIVATE_COLUMNS]).rename(columns={"profile": "marker"})


def lod_threshold(
    genotypes: pd.DataFrame,
    traits: pd.DataFrame,
    *,
    level: float = 0.05,
    covariates: pd.DataFrame | pd.Series | None = None,
    strata: pd.Series | None = None,
    marker_order: str = "map",
    model: str = "additive",
    kinship: KinshipChoice = "none",
    chromosomes: pd.Series | None = None,
    threads: int = 1,
    **options: Any,
) -> pd.Series:
    """Find the LOD score that each trait's shuffles reach with probability `level`.

    Any level will do: below 0.01 the threshold is found by importance sampling. It is infinite
    where no shuffle is that rare, and NaN for a trait that cannot be tested. The true level is
    within a relative standard error of `precision` of the one asked for. The other arguments are
    those of `permutation_test`.
    """
    if not 0 < level < 1:
        raise InputError(f"level is {level!r}. Use a number between 0 and 1.")
    settings = Settings(**options)
    study, values = study_from_frames(
        genotypes, traits, covariates, strata, marker_order, model, kinship, chromosomes
    )

    def solve(index: int) -> float:
        scan = scan_trait(study, str(traits.index[index]), values[index], settings)
        if isinstance(scan, Untestable):
            return math.nan
        return shared_lod(study.design(scan.observed), scan, level, settings)

    thresholds = map_traits(solve, range(len(traits)), threads)
    return pd.Series(thresholds, index=traits.index, name="lod_threshold", dtype=float)
