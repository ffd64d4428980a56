"""What a format's reader hands on: the content of the genotype file, not yet interpreted."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray, IntArray, row_counts
from geoperm.data.genotypes import MISSING, Breeding, Pedigree
from geoperm.data.matrix import CallMatrix
from geoperm.read.log import shorten
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import check_samples, distinct
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.source import Source
from geoperm.read.tables.typed_table import TypedTable

# The meaning of the words that `Calls.from_values` gives.
ALLELE_COUNTS = {"0/0": "0", "0/1": "1", "1/1": "2"}
# How far a dosage may be out of range, as a sum of probabilities with two decimals may be.
ROUNDING = 0.0101
FLOAT_NOISE = 1e-5  # A code that is so close to a whole number is that number.
_FEW_FRACTIONS = 5  # So many distinct fractions may be codes or slips, rather than dosages.
_FEW_WORDS = 16  # So few words are counted faster one by one.
# The cross_type that each way of breeding gives.
CROSS_TYPE_OF: dict[Breeding, str] = {
    "haploid": "inbred",
    "riself": "inbred",
    "risib": "inbred",
    "backcross": "backcross",
    "intercross": "intercross",
    "ail": "intercross",
}


@dataclass(frozen=True)
class Calls:
    """Genotypes as the file spells them."""

    source: Source
    markers: Sequence[str]
    samples: list[str]
    words: list[str]
    index: CallMatrix  # It holds places in `words`; or floats, which are the numbers themselves.
    place: Callable[[int, int], str]  # It gives the file and line of a marker's call for a sample.
    # If the calls count an allele, the fourth word, and no other, has the index -1.
    are_counts: bool = False

    @classmethod
    def from_matrix(cls, matrix: Matrix) -> "Calls":
        markers = _checked_markers(matrix)
        index, words = matrix.words()
        return cls(
            matrix.source, markers, matrix.samples, words, CallMatrix.of(index), matrix.place
        )

    @classmethod
    def from_numbers(cls, matrix: Matrix) -> "Calls":
        """The calls of a table that may hold dosages.

        If those were given as numbers, they stay numbers.
        """
        table = matrix.table
        if not (isinstance(table, TypedTable) and table.holds_only_numbers()):
            return cls.from_matrix(matrix)
        if not any(are_surely_dosages(np.asarray(c.content, float)) for c in table.chunks()):
            return cls.from_matrix(matrix)
        markers = _checked_markers(matrix)
        values = np.empty((len(markers), len(matrix.samples)), np.float32)
        as_in_table = values.T if matrix.samples_in_rows else values
        for rows, columns, content in table.chunks():
            as_in_table[rows, columns] = np.asarray(content, dtype=float).clip(-1e9, 1e9)
        return cls(matrix.source, markers, matrix.samples, [], CallMatrix.of(values), matrix.place)

    @classmethod
    def from_values(
        cls,
        source: Source,
        markers: Sequence[str],
        samples: list[str],
        values: CallMatrix,
        counts: Iterable[str] = ALLELE_COUNTS,
    ) -> "Calls":
        """The calls from copies of the second allele, as `Genotypes` codes counts or dosages."""
        are_counts = values.dtype.kind != "f"
        words = [*counts, "NA"] if are_counts else []
        return cls(source, markers, samples, words, values, lambda *_: source.name, are_counts)

    @classmethod
    def joined(cls, parts: list["Calls"]) -> "Calls":
        """The markers of several files. A sample that a file lacks is missing there."""
        samples = pd.Index(dict.fromkeys(name for part in parts for name in part.samples))
        words = pd.Index(dict.fromkeys(["NA", *(word for part in parts for word in part.words)]))
        origins = [(part, row) for part in parts for row in range(len(part.markers))]
        blocks = [np.zeros((len(part.markers), len(samples)), dtype=np.int32) for part in parts]
        for part, block in zip(parts, blocks, strict=True):
            index_in_part = words.get_indexer(part.words)[part.index.read()]
            block[:, samples.get_indexer(part.samples)] = index_in_part

        def place(marker: int, sample: int) -> str:
            part, row = origins[marker]
            return part.place(row, part.samples.index(samples[sample]))

        source = parts[0].source
        source.limit("markers", len(origins))
        markers = distinct(source, [part.markers[row] for part, row in origins], "marker")
        index = CallMatrix.of(np.vstack(blocks))
        return cls(source, markers, list(samples), list(words), index, place)

    @property
    def are_numbers(self) -> bool:
        """Whether `index` holds the numbers themselves, so that there are no words."""
        return bool(self.index.dtype.kind == "f")

    def reordered(self, order: IntArray) -> "Calls":
        return replace(
            self,
            markers=pd.Index(self.markers, dtype="str")[order],
            index=self.index.take(order),
            place=lambda marker, sample: self.place(order[marker], sample),
        )

    def on_samples(self, columns: list[int]) -> "Calls":
        return replace(
            self,
            samples=[self.samples[j] for j in columns],
            index=self.index.columns(np.array(columns)),
            place=lambda marker, sample: self.place(marker, columns[sample]),
        )

    def as_words(self) -> "Calls":
        """The calls that are numbers, with a word for each distinct one."""
        seen = np.empty(0, np.float32)
        for block in self.index.blocks():
            seen = pd.unique(np.append(seen, block))
        find = pd.Index(seen).get_indexer
        index = self.index.recoded(lambda block: find(block.ravel()).reshape(block.shape))
        return replace(self, words=[str(value).removesuffix(".0") for value in seen], index=index)

    def translated(self, meanings: Array) -> CallMatrix:
        """The matrix of calls with each word's meaning in its place."""
        if self.are_counts and meanings.tolist() == [0, 1, 2, MISSING]:
            return self.index
        return self.index.recoded(meanings.take)

    @cached_property
    def uses(self) -> IntArray:
        """How many calls each word has."""
        counts = np.zeros(len(self.words), dtype=np.int64)
        for block in self.index.blocks():
            if len(counts) > _FEW_WORDS:
                counts += np.bincount(block.ravel(), minlength=len(counts))
            else:
                counts += [np.count_nonzero(self._is(block, word)) for word in range(len(counts))]
        return counts

    def _is(self, index: IntArray, word: int) -> BoolArray:
        return np.asarray(index == (MISSING if self.are_counts and word == 3 else word))

    def first_use(self, word: int) -> str:
        """The start of a message about the first call spelt as `words[word]`."""
        marker = int(
            np.argmax(self.index.per_marker(lambda block: row_counts(self._is(block, word))) > 0)
        )
        sample = int(self._is(self.index.read(range(marker, marker + 1)), word).argmax())
        return (
            f"{self.place(marker, sample)}: marker {self.markers[marker]} has "
            f'"{shorten(self.words[word])}" for sample {self.samples[sample]}'
        )


@dataclass(frozen=True)
class GenotypeFile:
    calls: Calls
    # They are as genotype_codes, if the format defines them.
    codes: dict[str, str] = field(default_factory=dict)
    cross_type: str | None = None
    # How the samples may have been bred. The one that suits the genotypes is taken.
    breedings: tuple[Breeding, ...] = ()
    ploidy: int | None = None  # It is known if the file shows it.
    x_chroms: tuple[str, ...] = ()
    map: pd.DataFrame | None = None
    # Where each marker has alleles of its own: see `allele_table`. Otherwise the codes stand for
    # the parents, whose alleles the file may name, the first parent's first.
    alleles: pd.DataFrame | None = None
    parent_alleles: tuple[str, ...] = ()
    traits: list[Matrix] = field(default_factory=list)
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)  # It is samples x sex and the like.
    # It heads R/qtl's column of sample names, and is "" if there is no such column.
    id_heading: str | None = None
    founders: list[str] | None = None
    pedigree: Pedigree | None = None
    # They are markers x samples x states, and are used instead of `calls`.
    probabilities: Array | None = None

    def on_samples(self, names: list[str]) -> "GenotypeFile":
        columns = pd.Index(self.calls.samples).get_indexer(names).tolist()
        return replace(
            self,
            calls=self.calls.on_samples(columns),
            probabilities=None if self.probabilities is None else self.probabilities[:, columns],
        )


def _checked_markers(matrix: Matrix) -> list[str]:
    """The markers' names, made distinct, once the table is known to hold some genotypes."""
    source = matrix.source
    source.limit("markers", len(matrix.features))
    check_samples(source, matrix.samples)
    if not (matrix.features and matrix.samples):
        raise source.error("has no genotypes. Is it truncated?")
    return distinct(source, matrix.features, "marker")


@np.errstate(invalid="ignore")  # Infinity is refused later, as out of range.
def are_surely_dosages(values: Array) -> bool:
    """Whether so many distinct fractions are among the values that no codes need be counted."""
    fractions = values[np.abs(values - np.rint(values)) >= FLOAT_NOISE]
    return len(pd.unique(fractions.round(4))) > _FEW_FRACTIONS


def allele_table(effect: Sequence[str], other: Sequence[str]) -> pd.DataFrame:
    """For each marker of the calls, the allele that they count and the other one."""
    table = pd.DataFrame({"effect_allele": effect, "other_allele": other}, dtype="str")
    return table.mask(table.isin(["", ".", "0"]))  # VCF and PLINK mark an unknown allele so.


def from_copies(calls: Calls, alleles: pd.DataFrame) -> GenotypeFile:
    """A file whose cells count an allele: genotypes if they are whole numbers, or else dosages."""
    has_fractions = any((parse_number(word.replace(",", ".")) or 0) % 1 for word in calls.words)
    if has_fractions or calls.are_numbers:
        return GenotypeFile(calls, cross_type="dosage", alleles=alleles)
    return GenotypeFile(calls, {copies: copies for copies in "012"}, alleles=alleles)
