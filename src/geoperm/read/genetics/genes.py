"""Where the traits' genes lie: from trait_positions, or else from a phenotype BED."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.base.facts import Facts
from geoperm.data.store import GenotypeStore
from geoperm.read.formats.phenotype_bed import bed_positions, is_bare_bed, is_bed
from geoperm.read.formats.positions import read_trait_table
from geoperm.read.genetics.chromosomes import (
    PLINK_X,
    find_x,
    match_chromosomes,
    numbered,
    pseudoautosomal,
)
from geoperm.read.log import Log, counted, listing
from geoperm.read.options import parse_options
from geoperm.read.tables.rectangle import read_table
from geoperm.read.tables.source import Source

_MOUSE_X = 20
_SAME_UNIT = 30  # genes that reach this much further than the markers are in another unit


def read_genes(
    config: Mapping[str, Any], traits: list[str], genotypes: GenotypeStore
) -> tuple[pd.DataFrame | None, Facts]:
    """The traits' genes, on the map of those genotypes."""
    log = Log()
    genes = read_gene_positions(config, log)
    if genes is not None:
        genes = place_genes(
            genes, traits, genotypes.markers, log, genotypes.x_chrom, parse_options(config).x_chrom
        )
    if config["scope"] != "genome":
        _require_genes(genes, config["scope"], log)
    checksums = log.checksums() if config.get("trait_positions") else {}
    return genes, {"recognised": log.recognised, "warnings": log.warnings, "checksums": checksums}


def read_gene_positions(config: Mapping[str, Any], log: Log) -> pd.DataFrame | None:
    """Columns chrom, start and end by trait, as the file has them."""
    key = "trait_positions" if config.get("trait_positions") else "traits"
    if not config.get(key):
        return None
    source = Source.of(config, key, log)
    text = source.opening_text()
    if is_bed(text) and (key == "traits" or text.lstrip('"').startswith("#")):
        return bed_positions(source)
    if key == "trait_positions" and is_bare_bed(text):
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
    x_setting: str | None = None,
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
        _x_aliases(matched, markers, x_chrom, x_setting, log)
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


def _x_aliases(
    genes: pd.DataFrame, markers: pd.DataFrame, x_chrom: str | None, setting: str | None, log: Log
) -> dict[str, str]:
    """The map's X, for each of the genes' other names for it or for a part of it."""
    names, mapped = list(genes["chrom"].unique()), list(markers["chrom"].dropna().unique())
    ours, theirs = numbered(names), numbered(mapped)
    if x_chrom is None and PLINK_X not in ours and PLINK_X <= max(theirs, default=0) <= PLINK_X + 3:
        x_chrom = theirs.get(PLINK_X)  # the calls did not show it, but the genes do
    if (x_chrom := x_chrom or find_x(mapped)) is None:
        return {}
    aliases = pseudoautosomal(names)
    if x_chrom not in names:
        told = [ours[number] for number in numbered([setting or ""]) if number in ours]
        on_x = markers["pos"][markers["chrom"] == x_chrom]
        aliases += told or filter(None, [find_x(names) or _numbered_x(genes, theirs, on_x, log)])
    aliases = [alias for alias in aliases if alias not in mapped]
    log.recognised += [f"The genes' chromosome {own} is the markers' {x_chrom}." for own in aliases]
    return dict.fromkeys(aliases, x_chrom)


def _numbered_x(
    genes: pd.DataFrame, mapped: dict[int, str], on_x: pd.Series, log: Log
) -> str | None:
    """The number after the map's last is more often an autosome whose markers are absent.

    So it must be PLINK's 23, or a mouse's 20 with genes far along it, as a short autosome has none.
    """
    ours, last = numbered(genes["chrom"].unique()), max(mapped, default=0)
    is_long = genes["end"][genes["chrom"] == ours.get(_MOUSE_X)].max() > on_x.max() / 2
    for number in [PLINK_X, *[_MOUSE_X] * bool(last == _MOUSE_X - 1 and is_long)]:
        # Y and MT may follow, at the first and the third number after.
        if (
            number in ours
            and last < number
            and all(n in (number + 1, number + 3) for n in ours if n > number)
        ):
            return ours[number]
    if last + 1 in ours:
        log.warnings.append(
            f"Some genes are on chromosome {ours[last + 1]}, which has no markers. Is a file of "
            f"genotypes absent? If that number stands for X, set x_chrom={last + 1}."
        )
    return None
