"""What a format's reader hands on: the content of the genotype file, not yet interpreted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from geoperm.common.arrays import Array, IntArray
from geoperm.data.genotypes import Breeding, Pedigree
from geoperm.read.log import shorten
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import check_samples, distinct
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.source import Source

# The meaning of the words that `Calls.from_counts` gives.
ALLELE_COUNTS = {"0/0": "0", "0/1": "1", "1/1": "2"}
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
    markers: list[str]
    samples: list[str]
    words: list[str]
    index: IntArray  # markers x samples, into `words`
    place: Callable[[int, int], str]  # the file and line of a marker's call for a sample

    @classmethod
    def from_matrix(cls, matrix: Matrix) -> "Calls":
        source = matrix.source
        source.limit("markers", len(matrix.features))
        check_samples(source, matrix.samples)
        if not (matrix.features and matrix.samples):
            raise source.error("has no genotypes. Is it truncated?")
        markers = distinct(source, matrix.features, "marker")
        index, words = matrix.words()
        return cls(source, markers, matrix.samples, words, index, matrix.place)

    @classmethod
    def from_counts(
        cls, source: Source, markers: list[str], samples: list[str], counts: Array
    ) -> "Calls":
        """From copies of the second allele, negative where missing."""
        index = np.where(counts < 0, np.int8(3), counts)
        return cls(source, markers, samples, [*ALLELE_COUNTS, "NA"], index, lambda *_: source.name)

    @classmethod
    def from_dosages(
        cls, source: Source, markers: list[str], samples: list[str], dosages: Array
    ) -> "Calls":
        """From expected copies of the second allele, NaN where missing."""
        index, values = pd.factorize(dosages.ravel(), use_na_sentinel=False)
        index = index.astype(np.int32).reshape(dosages.shape)
        return cls(source, markers, samples, list(map(str, values)), index, lambda *_: source.name)

    @classmethod
    def joined(cls, parts: list["Calls"]) -> "Calls":
        """The markers of several files. A sample that a file lacks is missing there."""
        samples = pd.Index(dict.fromkeys(name for part in parts for name in part.samples))
        words = pd.Index(dict.fromkeys(["NA", *(word for part in parts for word in part.words)]))
        origins = [(part, row) for part in parts for row in range(len(part.markers))]
        blocks = [np.zeros((len(part.markers), len(samples)), dtype=np.int32) for part in parts]
        for part, block in zip(parts, blocks, strict=True):
            block[:, samples.get_indexer(part.samples)] = words.get_indexer(part.words)[part.index]

        def place(marker: int, sample: int) -> str:
            part, row = origins[marker]
            return part.place(row, part.samples.index(samples[sample]))

        source = parts[0].source
        source.limit("markers", len(origins))
        markers = distinct(source, [part.markers[row] for part, row in origins], "marker")
        return cls(source, markers, list(samples), list(words), np.vstack(blocks), place)

    def reordered(self, order: IntArray) -> "Calls":
        return replace(
            self,
            markers=[self.markers[i] for i in order],
            index=self.index[order],
            place=lambda marker, sample: self.place(order[marker], sample),
        )

    def on_samples(self, columns: list[int], names: list[str]) -> "Calls":
        """Those of its samples, under those names."""
        return replace(
            self,
            samples=names,
            index=self.index[:, columns],
            place=lambda marker, sample: self.place(marker, columns[sample]),
        )

    def first_use(self, word: int) -> str:
        """The start of a message about the first call spelt as `words[word]`."""
        marker, sample = divmod(int(np.argmax(self.index == word)), len(self.samples))
        return (
            f"{self.place(marker, sample)}: marker {self.markers[marker]} has "
            f'"{shorten(self.words[word])}" for sample {self.samples[sample]}'
        )


@dataclass(frozen=True)
class GenotypeFile:
    calls: Calls
    codes: dict[str, str] = field(default_factory=dict)  # as genotype_codes, if the format says
    cross_type: str | None = None
    # How the samples may have been bred. The one that suits the genotypes is taken.
    breedings: tuple[Breeding, ...] = ()
    x_chrom: str | None = None
    map: pd.DataFrame | None = None
    # Where each marker has alleles of its own: see `allele_table`. Otherwise the codes stand for
    # the parents, whose alleles the file may name, the first parent's first.
    alleles: pd.DataFrame | None = None
    parent_alleles: tuple[str, ...] = ()
    traits: list[Matrix] = field(default_factory=list)
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)  # samples x sex and the like, text
    id_heading: str | None = None  # of R/qtl's column of sample names; "" if it has none
    founders: list[str] | None = None
    pedigree: Pedigree | None = None
    probabilities: Array | None = None  # markers x samples x states, to be used instead of `calls`

    def on_samples(self, origins: dict[str, str]) -> "GenotypeFile":
        """With the keys for samples, each with the genotypes of the file's sample that it gives."""
        names = list(origins)
        columns = pd.Index(self.calls.samples).get_indexer(list(origins.values())).tolist()
        return replace(
            self,
            calls=self.calls.on_samples(columns, names),
            probabilities=None if self.probabilities is None else self.probabilities[:, columns],
            pedigree=self.pedigree and self.pedigree.on_samples(origins),
            columns=self.columns.reindex(list(origins.values())).set_axis(names),
        )


def allele_table(effect: Sequence[str], other: Sequence[str]) -> pd.DataFrame:
    """For each marker of the calls, the allele that they count and the other one."""
    table = pd.DataFrame({"effect_allele": effect, "other_allele": other}, dtype="str")
    return table.mask(table.isin(["", ".", "0"]))  # VCF's and PLINK's marks for an unknown allele


def from_copies(calls: Calls, alleles: pd.DataFrame) -> GenotypeFile:
    """A file whose cells count an allele: genotypes if they are whole numbers, or else dosages."""
    if any((parse_number(word.replace(",", ".")) or 0) % 1 for word in calls.words):
        return GenotypeFile(calls, cross_type="dosage", alleles=alleles)
    return GenotypeFile(calls, {copies: copies for copies in "012"}, alleles=alleles)
