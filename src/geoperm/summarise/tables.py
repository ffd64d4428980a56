"""The two tables of results."""

from typing import Any

import numpy as np
import pandas as pd

from geoperm.data.genotypes import Genotypes
from geoperm.summarise.rows import locus_table, result_table
from geoperm.tasks.task import Task
from geoperm.tasks.windows import gene_distance, label_reach

EQTL_COLUMNS = [
    *["trait", "n", "marker", "chrom", "pos", "effect", "statistic", "lod", "p_nominal"],
    *["log10_p_nominal", "p_geometric", "p_perm", "log10_p_perm", "p_perm_se", "p_method"],
    *["q_value", "significant", "note", "lod_threshold", "constant_markers", "geometric_note"],
    *["effect_se", "effect_allele", "other_allele", "allele_frequency", "markers_tested"],
    *["distance", "p_nominal_threshold", "heritability"],
]
LOCI_COLUMNS = [
    *["trait", "rank", "marker", "chrom", "pos", "effect", "p_perm", "log10_p_perm", "p_perm_se"],
    *["p_method", "lod", "interval_start", "interval_end", "cis_trans", "note", "tied_markers"],
    *["effect_se", "variance_explained"],
]
_PLACE_COLUMNS = ["marker", "chrom", "pos", "effect_allele", "other_allele"]
_GROUP_COLUMNS = ["group", "group_size"]
_TASK_COLUMNS = ["gene_start", "gene_end", "carriers", "other_carriers", "copies"]


def in_task_order(
    trait_rows: list[dict[str, Any]], locus_rows: list[dict[str, Any]], tasks: list[Task]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Shards follow the genome, and the tables the file of traits. Groups get their names."""
    rows = sorted(trait_rows, key=lambda row: row["task"])
    if any(task.group for task in tasks):
        rows = [row | {"group": task.group} for row, task in zip(rows, tasks, strict=True)]
    number = {row["trait"]: row["task"] for row in rows}
    return rows, sorted(locus_rows, key=lambda row: number[row["trait"]])


def gather(
    trait_rows: list[dict[str, Any]], locus_rows: list[dict[str, Any]], genotypes: Genotypes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tables of the traits and of the loci, with their markers and positions."""
    traits, loci = result_table(trait_rows), locus_table(locus_rows)
    also_at = loci[loci["rank"] == 1].set_index("trait")["also_at"]
    traits["also_at"] = also_at.reindex(traits["trait"]).to_numpy()
    profiles = genotypes.markers.reindex(columns=_PLACE_COLUMNS)
    if "chrom_only" in genotypes.markers:
        profiles["chrom"] = profiles["chrom"].fillna(genotypes.markers["chrom_only"])
    if genotypes.founders:  # it is they who have effects, and not a marker's alleles
        profiles[["effect_allele", "other_allele"]] = None
    traits["allele_share"] = allele_share(genotypes)
    traits["allele_frequency"] = traits["mean_genotype"] * traits["allele_share"]
    traits = traits.join(pd.DataFrame(trait_rows, columns=_TASK_COLUMNS, dtype=float))
    traits = _with_places(traits, profiles).assign(p_nominal_threshold=np.nan)
    traits["distance"] = gene_distance(traits["pos"], traits["gene_start"], traits["gene_end"])
    if "group" in trait_rows[0]:
        groups = pd.DataFrame(trait_rows, columns=_GROUP_COLUMNS)
        traits = traits.join(groups.astype({"group": "str", "group_size": "Int64"}))
    return traits, _with_places(loci, profiles)


def eqtl_table(traits: pd.DataFrame) -> pd.DataFrame:
    return traits[EQTL_COLUMNS + _GROUP_COLUMNS * ("group" in traits) + ["variance_explained"]]


def allele_share(genotypes: Genotypes) -> float:
    """The share of a sample's alleles that one step of genotype changes."""
    if genotypes.founders:
        return np.nan
    has_two = genotypes.kind == "binary" or genotypes.calls.shape[2:] == (2,)
    return 1.0 if has_two and genotypes.breeding != "backcross" else 0.5


def effects_table(loci: pd.DataFrame) -> pd.DataFrame:
    """A row for each term of each locus."""
    place = ["trait", "rank", "marker", "chrom", "pos"]
    rows = [
        (*where, term, *estimate)
        for *where, terms in loci[[*place, "terms"]].itertuples(index=False)
        for term, estimate in terms.items()
    ]
    return pd.DataFrame(rows, columns=[*place, "term", "effect", "effect_se"])


def _with_places(rows: pd.DataFrame, profiles: pd.DataFrame) -> pd.DataFrame:
    """Name each row's profile, and note the other places where its peak is just as high."""
    places = profiles.reindex(rows["profile"].fillna(-1)).set_axis(rows.index)
    tie = "the peak is as high at " + rows["also_at"].astype("str")
    note = rows["note"].astype("str")
    return rows.join(places).assign(note=(note + "; " + tie).fillna(note).fillna(tie))


def label_cis(
    loci: pd.DataFrame, genes: pd.DataFrame | None, markers: pd.DataFrame, window: float | None
) -> pd.DataFrame:
    """A locus is cis if its support interval comes within `window` of its gene."""
    if genes is None or genes.empty:
        return loci.assign(cis_trans=None, gene_chrom=None, gene_pos=np.nan)
    if window is None:
        window = label_reach(markers.groupby("chrom")["pos"].agg(np.ptp))
    gene = genes.reindex(loci["trait"]).set_axis(loci.index)
    near = (gene["end"] >= loci["interval_start"] - window) & (
        gene["start"] <= loci["interval_end"] + window
    )
    label = pd.Series(np.where(near & (gene["chrom"] == loci["chrom"]), "cis", "trans"), loci.index)
    return loci.assign(
        cis_trans=label.where(gene["chrom"].notna() & loci["interval_start"].notna()),
        gene_chrom=gene["chrom"],
        gene_pos=(gene["start"] + gene["end"]) / 2,
    )
