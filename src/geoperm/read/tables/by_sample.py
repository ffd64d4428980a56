"""A table of features (markers, traits or covariates) by samples, either way round."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geoperm.base.arrays import IntArray
from geoperm.read.log import counted, listing
from geoperm.read.tables.names import respellings
from geoperm.read.tables.rectangle import Table
from geoperm.read.tables.source import Source

_CELLS_IN_A_CHUNK = 125_000  # few enough for the parser's buffers to be reused


@dataclass(frozen=True)
class Matrix:
    """Names lie along the top and down the first column."""

    table: Table
    samples_in_rows: bool
    respelt: Mapping[str, str] = field(default_factory=dict)  # a sample's name in the genotypes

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
        return len(self.table.rows) - 1, self.table.rows[0].count("\t")

    @property
    def layout(self) -> str:
        return f"samples in {'rows' if self.samples_in_rows else 'columns'}"

    def spelt_as(self, samples: Collection[str]) -> "Matrix":
        """With the spelling of `samples`, where its own differs only in case or by R's doing."""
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

    def chunks(self) -> list[slice]:
        """Runs of rows that are small enough to parse at once."""
        rows, columns = self.shape
        step = _CELLS_IN_A_CHUNK // max(columns, 1) + 1
        return [slice(start, start + step) for start in range(0, rows if columns else 0, step)]

    def cells(self, rows: slice) -> str:
        """The values of a run of rows, in one string with tabs between them."""
        chunk = self.table.rows[1 + rows.start : 1 + rows.stop]
        return "\t".join([row.partition("\t")[2] for row in chunk])

    def words(self) -> tuple[IntArray, list[str]]:
        """The distinct cells, and which of them each feature has for each sample."""
        index = np.empty(self.shape, dtype=np.int32)
        known: dict[str, int] = {}
        for rows in self.chunks():
            local, words = pd.factorize(np.array(self.cells(rows).split("\t"), dtype=object))
            numbers = np.array([known.setdefault(word, len(known)) for word in words])
            index[rows] = numbers[local].reshape(-1, self.shape[1])
        return (index.T if self.samples_in_rows else index), list(known)

    def text(self) -> pd.DataFrame:
        """Samples x features, with NaN for missing. For small tables."""
        index, words = self.words()
        na_words = self.source.options.na_words
        cells = np.array([None if w.casefold() in na_words else w for w in words], dtype=object)
        return pd.DataFrame(cells[index.T], self.samples, self.features, dtype="str")

    def _take(self, positions: Sequence[int], *, rows: bool) -> "Matrix":
        take = self.table.take_rows if rows else self.table.take_columns
        return replace(self, table=take([0, *(i + 1 for i in positions)]))
