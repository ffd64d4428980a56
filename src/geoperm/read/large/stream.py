"""The genotypes of unrelated samples, a block of markers at a time.

What needs a view of the whole has been judged from a spread of the sites: who is analysed, which
chromosome is X, and which are left out. Here the same steps are taken for every site.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoperm.common.arrays import BoolArray, IntArray
from geoperm.data.genotypes import MISSING, Genotypes
from geoperm.data.inputs import Handling
from geoperm.read.genetics.calls import as_numbers, class_counts, on_markers
from geoperm.read.genetics.line_means import Lines
from geoperm.read.genetics.sex import tells_sexes_apart
from geoperm.read.genetics.x_coding import as_hemizygous, is_halved, pseudoautosomal_ends
from geoperm.read.large.sites import Sites
from geoperm.read.log import Log, counted, listing

_CALLS_AT_ONCE = 2**22
_AS_INBRED = np.array([0, MISSING, 1, MISSING], dtype=np.int8)  # by code


@dataclass(frozen=True)
class Stream:
    sites: Sites
    spread: Genotypes
    handling: Handling

    @property
    def kept(self) -> IntArray:
        """The markers of the chromosomes that are analysed, and the unmapped."""
        chrom = self.sites.markers["chrom"]
        return np.flatnonzero(chrom.isin(self.spread.markers["chrom"].unique()) | chrom.isna())

    def blocks(self, log: Log) -> Iterator[Genotypes]:
        handling, strays = self.handling, []
        lines = Lines(handling.lines) if handling.lines.duplicated().any() else None
        has_one_copy, halved = self._single_copies()
        for markers in self._in_blocks(self.kept):
            block = self._read(markers)
            by_sex = tells_sexes_apart(block.calls, *handling.sexes)
            strays += block.markers["marker"][by_sex].tolist()
            if block.kind == "binary":
                block = replace(block, calls=_AS_INBRED[block.calls])
            if has_one_copy[markers].any():
                males = np.ix_(has_one_copy[markers], handling.hemizygous)
                block.calls[males] = as_hemizygous(block.calls[males], halved, is_cross=False)
            block = on_markers(block, ~by_sex)
            yield replace(lines.genotypes(block) if lines else block, x_chrom=self.spread.x_chrom)
        if strays:
            log.warnings.append(
                f"In all, {counted(len(strays), 'marker')} left out for merely telling the sexes "
                f"apart: {listing(strays)}."
            )

    def _single_copies(self) -> tuple[BoolArray, bool]:
        """The markers of which one sex has a single copy, and whether that is written 0 or 1."""
        found = (self.sites.markers["chrom"] == self.spread.x_chrom).to_numpy(copy=True)
        males = self.handling.hemizygous
        if self.spread.kind == "binary" or not (found.any() and males.any()):
            return np.zeros_like(found), False
        blocks = self._in_blocks(np.flatnonzero(found))
        counts = np.vstack([class_counts(self._read(own).calls[:, males]) for own in blocks])
        halved = is_halved(counts)
        found[found.copy()] = ~pseudoautosomal_ends(counts, halved)
        return found, halved

    def _in_blocks(self, markers: IntArray) -> list[IntArray]:
        step = _CALLS_AT_ONCE // len(self.sites.samples) + 1
        return [markers[start : start + step] for start in range(0, len(markers), step)]

    def _read(self, markers: IntArray) -> Genotypes:
        columns = pd.Index(self.sites.samples).get_indexer(pd.Index(self.handling.genotyped_as))
        calls = self.sites.values(markers).take(columns, axis=1)
        return replace(
            self.spread,
            calls=as_numbers(calls) if self.spread.kind == "dosage" else calls,
            markers=self.sites.markers.iloc[markers].reset_index(drop=True),
            samples=list(self.handling.lines.index),
            male=self.handling.hemizygous,
        )
