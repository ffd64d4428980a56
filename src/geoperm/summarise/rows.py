"""Results as rows of tables."""

import math
import sys
from typing import Any

import pandas as pd

from geoperm.geometric.pvalue import Geometric
from geoperm.permute.estimate import Estimate, Flag, Permuted
from geoperm.scan.result import Scan, Untestable

_TRAIT_COLUMNS = {
    "trait": "str",
    "n": "int64",
    "profile": "Int64",
    "effect": "float64",
    "statistic": "float64",
    "lod": "float64",
    "p_nominal": "float64",
    "log10_p_nominal": "float64",
    "p_geometric": "float64",
    "p_perm": "float64",
    "log10_p_perm": "float64",
    "p_perm_se": "float64",
    "p_method": "str",
    "note": "str",
    "lod_threshold": "float64",
    "constant_markers": "Int64",
    "geometric_note": "str",
    "effect_se": "float64",
    "markers_tested": "Int64",
    "heritability": "float64",
    "variance_explained": "float64",
    "mean_genotype": "float64",
    "flags": "Int64",
}
PRIVATE_COLUMNS = ["mean_genotype", "flags"]
_LOCUS_COLUMNS = _TRAIT_COLUMNS | {
    "rank": "int64",
    "interval_start": "float64",
    "interval_end": "float64",
    "also_at": "str",
    "tied_markers": "str",
    "terms": "object",
    "n": "Int64",
}


def probability(log_p: float) -> float:
    """Never above 1, and never 0: the logarithm carries what a float cannot."""
    return log_p if math.isnan(log_p) else max(math.exp(min(log_p, 0)), sys.float_info.min)


def untestable_row(trait: Untestable) -> dict[str, Any]:
    return {"trait": trait.name, "n": trait.n, "note": trait.reason}


def estimate_columns(estimate: Estimate) -> dict[str, Any]:
    notes = [estimate.note] if estimate.note else []
    if estimate.log_p < math.log(sys.float_info.min):
        notes.append("p_perm is below 1e-308: see log10_p_perm")
    return {
        "p_perm": probability(estimate.log_p),
        "log10_p_perm": estimate.log_p / math.log(10),
        "p_perm_se": probability(estimate.log_p) * estimate.relative_se,
        "p_method": estimate.method,
        "note": "; ".join(notes) or None,
        "flags": estimate.flags.value,
    }


def result_row(scan: Scan, geometric: Geometric, permuted: Permuted) -> dict[str, Any]:
    log_nominal = scan.test.log_p(scan.score)
    return {
        "trait": scan.name,
        "n": len(scan.y),
        "profile": scan.marker,
        "effect": scan.effects.effect,
        "statistic": scan.test.statistic(scan.score, scan.effects.effect),
        "lod": scan.test.lod(scan.score),
        "p_nominal": probability(log_nominal),
        "log10_p_nominal": log_nominal / math.log(10),
        "p_geometric": probability(geometric.log_p),
        **estimate_columns(permuted.estimate),
        "lod_threshold": permuted.lod_threshold,
        "constant_markers": scan.constant_markers,
        "geometric_note": geometric.note or None,
        "effect_se": scan.effects.effect_se,
        "markers_tested": scan.markers_tested,
        "heritability": scan.effects.heritability,
        "variance_explained": scan.effects.variance_explained,
        "mean_genotype": scan.mean_genotype,
    }


def flagged(table: pd.DataFrame, flags: Flag) -> pd.Series:
    """The rows whose p-value has any of those flags."""
    return (table["flags"].fillna(0) & flags.value).astype(bool)


def result_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_TRAIT_COLUMNS)).astype(_TRAIT_COLUMNS)


def locus_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_LOCUS_COLUMNS)).astype(_LOCUS_COLUMNS)
