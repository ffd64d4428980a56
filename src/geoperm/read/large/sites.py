"""All the decoded pieces as one list of sites in map order, whose values stay on disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.common.arrays import Array, IntArray
from geoperm.read.formats.genotype_file import ALLELE_COUNTS, Calls, GenotypeFile
from geoperm.read.formats.plink_samples import PlinkSamples
from geoperm.read.formats.positions import marker_map
from geoperm.read.genetics.alleles import ALLELES
from geoperm.read.genetics.calls import as_numbers
from geoperm.read.genetics.marker_order import arrange_markers, choose_map
from geoperm.read.large.decoded import DecodedPiece, ValueFile
from geoperm.read.log import listing
from geoperm.read.tables.source import Source


@dataclass(frozen=True)
class Sites:
    markers: pd.DataFrame  # as `Genotypes` has them
    order: IntArray  # each one's row, counting through all the files
    samples: list[str]
    files: list[ValueFile]
    plink_samples: PlinkSamples | None

    @property
    def has_dosages(self) -> bool:
        return any(file.has_dosages for file in self.files)

    def values(self, markers: IntArray) -> Array:
        """Those markers x all samples."""
        rows, starts = self.order[markers], np.cumsum([0, *(file.sites for file in self.files)])
        owners = np.searchsorted(starts, rows, side="right") - 1
        values = np.empty((len(rows), len(self.samples)), "f4" if self.has_dosages else "i1")
        for owner in np.unique(owners):
            own = self.files[owner].take(rows[owners == owner] - starts[owner])
            values[owners == owner] = as_numbers(own) if self.has_dosages else own
        return values

    def as_file(self, source: Source, markers: IntArray) -> GenotypeFile:
        """What a reader would make of a file with just those markers."""
        table, values = self.markers.iloc[markers], self.values(markers)
        build = Calls.from_dosages if self.has_dosages else Calls.from_counts
        file = GenotypeFile(
            build(source, list(table["marker"]), self.samples, values),
            {} if self.has_dosages else ALLELE_COUNTS,
            "dosage" if self.has_dosages else None,
            map=table.set_index("marker").drop(columns=ALLELES, errors="ignore"),
            alleles=table[ALLELES].reset_index(drop=True) if ALLELES[0] in table else None,
        )
        return self.plink_samples.add_to(file) if self.plink_samples else file


def join_pieces(
    sources: Sequence[Source],
    pieces: Sequence[DecodedPiece],
    paths: Sequence[Path],
    given_map: pd.DataFrame | None,
) -> Sites:
    """Each piece comes with the file that it is of, and the path of its values."""
    first, samples, files = sources[0], pieces[0].samples, []
    for source, piece, path in zip(sources, pieces, paths, strict=True):
        if unshared := sorted(set(samples) ^ set(piece.samples)):
            raise source.error(
                f"does not have the same samples as {first.name}: only one of the two has "
                f"{listing(unshared)}. Give every file the same samples."
            )
        columns = pd.Index(piece.samples).get_indexer(pd.Index(samples))
        files.append(ValueFile(path, len(piece.sites), piece.has_dosages, columns))
    _refuse_overlap(sources, pieces)
    sites = pd.concat([piece.sites for piece in pieces], ignore_index=True)
    if sites.empty:
        raise first.error("has no site with just two alleles.")
    places = [sites[name].to_numpy() for name in ("pos", "cm") if name in sites]
    own_map = marker_map(first, sites["marker"].tolist(), sites["chrom"].tolist(), *places)
    markers, order = arrange_markers(first, own_map.index.tolist(), choose_map(own_map, given_map))
    markers = markers.join(sites.filter(ALLELES).iloc[order].reset_index(drop=True))
    return Sites(markers, order, samples, files, pieces[0].plink_samples)


def _refuse_overlap(sources: Sequence[Source], pieces: Sequence[DecodedPiece]) -> None:
    """A pattern may match both a chromosome's file and a copy, or a file of all chromosomes."""
    seen: dict[str, list[tuple[str, float, float]]] = {}
    for source, piece in zip(sources, pieces, strict=True):
        spans = piece.sites.groupby("chrom")["pos"].agg(["min", "max"])
        for chrom, low, high in spans.itertuples():
            for name, start, end in seen.setdefault(chrom, []):
                if name != source.name and low <= end and start <= high:
                    raise source.error(
                        f"overlaps {name} on chromosome {chrom}. Name each region only once."
                    )
            seen[chrom].append((source.name, low, high))
