"""Where the traits' genes lie: from trait_positions, or else from a phenotype BED."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.base.facts import Facts
from geoperm.data.store import GenotypeStore
from geoperm.read.formats.phenotype_bed import bed_positions, is_bed
from geoperm.read.formats.positions import read_trait_table
from geoperm.read.genetics.chromosomes import PLINK_X, find_x, match_chromosomes, numbered
from geoperm.read.log import Log, counted, listing
from geoperm.read.options import parse_options
from geoperm.read.tables.rectangle import read_table
from geoperm.read.tables.source import Source

_FEWEST_AUTOSOMES = 18  # of the species whose X is commonly numbered; the pig has so many
_SAME_UNIT = 30  # genes that reach this much further than the markers are in another unit


def read_genes(
    config: Mapping[str, Any], traits: list[str], genotypes: GenotypeStore
) -> tuple[pd.DataFrame | None, Facts]:
    """The traits' genes, on the map of those genotypes."""
    log = Log()
    genes = read_gene_positions(config, log)
    if genes is not None:
        genes = place_genes(genes, traits, genotypes.markers, log, genotypes.x_chrom)
    if config["scope"] != "genome":
        _require_genes(genes, config["scope"], log)
    checksums = log.checksums() if config.get("trait_positions") else {}
    return genes, {"recognised": log.recognised, "warnings": log.warnings, "checksums": checksums}


def read_gene_positions(config: Mapping[str, Any], log: Log) -> pd.DataFrame | None:
    """Columns chrom, start and end by trait, as the file has them."""
    key = "trait_positions" if config.get("trait_positions") else "traits"
    if not config.get(key):
        return None
    source = Source(Path(str(config[key])), parse_options(config).files[key], log)
    text = source.opening_text()
    if is_bed(text) and (key == "traits" or text.startswith("#")):
        return bed_positions(source)
    return read_trait_table(read_table(source)) if key == "trait_positions" else None


def _require_genes(genes: pd.DataFrame | None, scope: str, log: Log) -> None:
    """A genome scan without positions only loses its labels. The others cannot do without."""
    if genes is None:
        raise InputError(
            f"scope={scope} needs the genes' positions. Give the traits as a phenotype BED, or "
            "name a table of trait, chrom, start and end as trait_positions."
        )
    if genes.empty:
        raise InputError(f"scope={scope} cannot place the genes on the map. {log.warnings[-1]}")


def place_genes(
    positions: pd.DataFrame,
    traits: list[str],
    markers: pd.DataFrame,
    log: Log,
    x_chrom: str | None = None,
) -> pd.DataFrame:
    """The genes that have a place, on chromosomes spelt as on the marker map.

    The table is empty, with a warning, if they cannot be compared with that map.
    """
    names = pd.Index(traits)
    if names.intersection(positions.index).empty:
        raise InputError(
            f"trait_positions: has {listing(positions.index, 3)}, but the traits are "
            f"{listing(names, 3)}. Use the same names in both."
        )
    placed = positions.dropna()
    if (unplaced := names.difference(placed.index, sort=False)).size:
        log.warnings.append(
            f"{counted(len(unplaced), 'trait')} with no position, and so neither cis nor trans: "
            f"{listing(unplaced)}."
        )
    mapped = list(markers["chrom"].dropna().unique())
    matched = placed.assign(chrom=match_chromosomes(list(placed["chrom"]), mapped))
    matched["chrom"] = matched["chrom"].replace(
        _x_aliases(set(matched["chrom"]), mapped, x_chrom, log)
    )
    if len(placed) and not matched["chrom"].isin(mapped).any():
        log.warnings.append(
            f"The traits lie on chromosomes {listing(placed['chrom'].unique())}, but the markers "
            f"on {listing(mapped) or 'none'}, so no locus is labelled cis or trans. Use the same "
            "names in both."
        )
        return matched[:0]
    furthest_gene, furthest_marker = placed["end"].max(), markers["pos"].max()
    if (
        furthest_gene > furthest_marker * _SAME_UNIT
        or furthest_gene < furthest_marker / _SAME_UNIT**2
    ):
        log.warnings.append(
            f"No locus is labelled cis or trans: genes reach {furthest_gene:g} and markers "
            f"{furthest_marker:g}. Give trait_positions in the unit of the marker map."
        )
        return matched[:0]
    log.recognised.append(f"Gene positions for {counted(len(names) - len(unplaced), 'trait')}.")
    return matched


def _x_aliases(genes: set[str], mapped: list[str], x_chrom: str | None, log: Log) -> dict[str, str]:
    """The map's name for the genes' X, where one of the two names it and the other numbers it."""
    ours, theirs = numbered(genes), numbered(mapped)
    alias = find_x(genes)
    if x_chrom is None and PLINK_X not in ours and PLINK_X <= max(theirs, default=0) <= PLINK_X + 3:
        x_chrom = theirs.get(PLINK_X)  # the calls did not show it, but the genes do
    if alias is None and theirs:
        last = max(theirs)
        guesses = [PLINK_X, last + 1] if last >= _FEWEST_AUTOSOMES else [PLINK_X]
        fitting = (n for n in guesses if n in ours and last < n >= max(ours) - 3)
        alias = next((ours[number] for number in fitting), None)
    if alias is None or x_chrom is None or alias in mapped or x_chrom in genes:
        return {}
    log.recognised.append(f"The genes' chromosome {alias} is the markers' {x_chrom}.")
    return {alias: x_chrom}
