"""A whole analysis in the caller's process."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from geoperm.analysis.assembly import check_assembly
from geoperm.analysis.chain import analyse_units
from geoperm.analysis.pairs import suggestive_rows
from geoperm.analysis.planning import plan_units
from geoperm.analysis.significant import Thresholds, significant_pairs
from geoperm.analysis.units import shard_of
from geoperm.api.prepare import Given, Request, prepare, requested
from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.read.genetics.genes import read_genes
from geoperm.report.chosen import choose_traits
from geoperm.summarise.dependence import null_correlation
from geoperm.summarise.effective import fit_effective_tests, line_facts
from geoperm.summarise.fdr import control_fdr
from geoperm.summarise.hotspots import discovery_level, find_hotspots
from geoperm.summarise.labels import label_loci
from geoperm.summarise.outputs import (
    effects_table,
    eqtl_table,
    gather,
    loci_table,
    with_thresholds,
)
from geoperm.summarise.parquet import ALL_PAIRS, pairs_table
from geoperm.summarise.summary import summarise


@dataclass(frozen=True, repr=False, eq=False)
class QtlMap:
    """What `geoperm scan` writes to the files of the same names."""

    eqtl: pd.DataFrame
    loci: pd.DataFrame
    effects: pd.DataFrame
    pairs: pd.DataFrame | None
    summary: dict[str, Any]
    suggestive_pairs: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<QtlMap: {self.summary['headline']}>"


def map_qtl(
    genotypes: Given,
    traits: Given | None = None,
    *,
    pairs: bool = False,
    threads: int = 1,
    **keys: Any,
) -> QtlMap:
    """Do all that `geoperm scan` does, but for its figures, and return the results as tables.

    Parameters
    ----------
    genotypes, traits
        Files, as `geoperm scan` takes them; or DataFrames of markers, or traits, x samples.
    pairs
        As `--pairs`: list the significant pairs of a genome scan. A cis scan always has them.
    threads
        The most threads to use. The result does not depend on it.
    **keys
        Any key of config/README.md. A DataFrame or a Series may stand for any file.

    Returns
    -------
    `eqtl`, `loci`, `effects`, `pairs`, `suggestive_pairs` and `summary`, as docs/outputs.md
    describes the files of those names. What the command would warn of is also a Python warning.
    """
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads is {threads!r}. Use a whole number of at least 1.")
    with requested({"genotypes": genotypes, "traits": traits, **keys}) as request:
        found = _analyse(request, pairs or request.config["scope"] == "cis", threads)
    for warning in found.summary["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return found


def _analyse(request: Request, with_pairs: bool, threads: int) -> QtlMap:
    """The workflow's rules, in their order."""
    config = request.config
    settings = Settings.of(config)
    inputs, _, study, (reading, *cleaning) = prepare(request)
    names = inputs.names
    genes, placing = read_genes(config, names, inputs.genotypes)
    design = inputs.covariates, inputs.strata
    with threadpool_limits(1):
        check_assembly(inputs.genotypes, inputs.traits.to_numpy(), names, design, genes, config)
    is_linked = cleaning[-1]["has_long_linkage"]
    units, planning = plan_units(names, study.genotypes, genes, config, inputs.contrasts, is_linked)
    facts = [reading, placing, *cleaning, planning]

    in_map_order = shard_of(units)
    results = analyse_units(study, in_map_order, settings, threads)
    traits, loci = gather(results, units, study.genotypes)
    correlation = null_correlation(study, units, traits["p_perm"])
    discoveries = control_fdr(traits, config["fdr"], config["fdr_method"], correlation)
    traits = discoveries.table
    loci, labelling = label_loci(traits, loci, genes, study.genotypes, config)

    pairs = None
    thresholds: dict[int, Thresholds] = {}
    if with_pairs:
        passing = significant_pairs(study, in_map_order, traits, settings, thresholds, threads)
        pairs = pairs_table(passing)
        facts += [{"pairs": len(pairs)}] if config["scope"] == "cis" else []
    suggestive = None
    if settings.keep_pairs_below:
        suggestive = pairs_table(suggestive_rows(study.genotypes, units, results), ALL_PAIRS)
        facts += [{"suggestive_pairs": len(suggestive)}]
    level = discovery_level(traits, config["fdr"])
    with threadpool_limits(1):
        hotspots = find_hotspots(study, units, traits, reading["spans"], level, settings)
    _, line = fit_effective_tests(traits, config["scope"])
    _, plotting = choose_traits(traits, config["plot_traits"])
    facts += [
        {"hotspots": hotspots.facts},
        discoveries.facts(),
        labelling,
        line_facts(line),
        plotting,
    ]
    return QtlMap(
        eqtl=eqtl_table(with_thresholds(traits, thresholds)),
        loci=loci_table(loci),
        effects=effects_table(loci),
        pairs=pairs,
        summary=request.as_given(summarise(facts, config)),
        suggestive_pairs=suggestive,
    )
