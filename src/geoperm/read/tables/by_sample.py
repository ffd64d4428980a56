"""A table of features (markers, traits or covariates) by samples, either way round."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geoperm.base.arrays import IntArray
from geoperm.read.log import counted, listing
from geoperm.read.tables.names import respellings
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Cell, Table, as_word


@dataclass(frozen=True)
class Matrix:
    """Names lie along the top and down the first column."""

    table: Table
    samples_in_rows: bool
    # It gives a sample's name in the genotypes, where that differs.
    respelt: Mapping[str, str] = field(default_factory=dict)

    @property
    def source(self) -> Source:
        return self.table.source

    @cached_property
    def features(self) -> list[str]:
        return self.table.header[1:] if self.samples_in_rows else self.table.column(0)

    @cached_property
    def samples(self) -> list[str]:
        names = self.table.column(0) if self.samples_in_rows else self.table.header[1:]
        return [self.respelt.get(name, name) for name in names]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of values, as they lie in the file."""
        return self.table.height - 1, len(self.table.header) - 1

    @property
    def layout(self) -> str:
        return f"samples in {'rows' if self.samples_in_rows else 'columns'}"

    def spelt_as(self, samples: Collection[str]) -> "Matrix":
        """The matrix with the spelling of `samples`, where a name differs only in case or by R's
        doing."""
        if not (respelt := respellings(self.samples, samples)):
            return self
        pairs = listing((f"{ours} = {theirs}" for ours, theirs in respelt.items()), 3)
        self.source.warn(
            f"{counted(len(respelt), 'sample name')} matched to the genotypes' in spite of letter "
            f"case or of R's changes to names: {pairs}."
        )
        return replace(self, respelt=respelt)

    def take_features(self, features: Sequence[int]) -> "Matrix":
        return self._take(features, rows=not self.samples_in_rows)

    def take_samples(self, samples: Sequence[int]) -> "Matrix":
        return self._take(samples, rows=self.samples_in_rows)

    def place(self, feature: int, sample: int) -> str:
        row = sample if self.samples_in_rows else feature
        return f"{self.source.name}, line {self.table.lines[row + 1]}"

    def distinct_cells(self) -> tuple[IntArray, list[Cell]]:
        """Which of the distinct cells each feature has for each sample, and those cells."""
        index: IntArray = np.empty(self.shape, dtype=np.int8)
        known: dict[Cell, int] = {}
        for chunk in self.table.chunks():
            local, cells = self.table.factorized(chunk)
            numbers = np.array([known.setdefault(cell, len(known)) for cell in cells])
            if len(known) > np.iinfo(index.dtype).max:
                index = index.astype(np.int32)
            index[chunk.rows, chunk.columns] = numbers[local]
        return (index.T if self.samples_in_rows else index), list(known)

    def words(self) -> tuple[IntArray, list[str]]:
        """Which of the distinct words each feature has for each sample, and those words."""
        index, cells = self.distinct_cells()
        same, words = pd.factorize(np.array(list(map(as_word, cells)), dtype=object))
        # A typed table may have both the number 1 and the text 1.
        return (index if len(words) == len(cells) else same[index]), words.tolist()

    @property
    def categories(self) -> Collection[str]:
        """The features whose numbers are levels."""
        if self.samples_in_rows:
            return self.table.categories
        return self.features if self.table.categories.issuperset(self.table.header[1:]) else ()

    def text(self) -> pd.DataFrame:
        """Samples x features, with NaN for missing. For small tables."""
        index, words = self.words()
        na_words = self.source.options.na_words
        cells = np.array([None if w.casefold() in na_words else w for w in words], dtype=object)
        return pd.DataFrame(cells[index.T], self.samples, self.features, dtype="str")

    def _take(self, positions: Sequence[int], *, rows: bool) -> "Matrix":
        take = self.table.take_rows if rows else self.table.take_columns
        return replace(self, table=take([0, *(i + 1 for i in positions)]))
