"""A table of probabilities: a row for each marker and founder, or each marker and genotype."""

import re

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, IntArray
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.genotype_file import Calls, GenotypeFile
from geoperm.read.formats.positions import CHROM_HEADINGS, POS_HEADINGS, read_map
from geoperm.read.log import listing, refuse
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.numbers import read_numbers
from geoperm.read.tables.table import Table

_HEADINGS = ("founder", "genotype")
_MOST_LABELS = 5  # The labels are the marker, its chromosome, two positions, and the founder.
_ROUNDING = 0.005  # A probability that is written to two decimals may be out by this much.
_HETEROZYGOTE = re.compile(r"1|h|het|(\w)[/|]?(?!\1)\w", re.I)


def is_probabilities(table: Table) -> bool:
    """A sample that happens to be named founder has no marker twice."""
    table = _with_labels_in_order(table)
    column = table.find_column(*_HEADINGS)
    if column is None or not 0 < column < _MOST_LABELS:
        return False
    markers = table.column(0)
    return 2 * len(set(markers)) <= len(markers) + 1


def _with_labels_in_order(table: Table) -> Table:
    """The marker first and the founder last, where their headings say which they are."""
    marker, state = table.find_column("marker"), table.find_column(*_HEADINGS)
    if marker is None or state is None or max(marker, state) >= _MOST_LABELS:
        return table
    first = [name.casefold() for name in table.header[:_MOST_LABELS]]
    places = [k for k, name in enumerate(first) if name in CHROM_HEADINGS + POS_HEADINGS]
    width = max(marker, state, *places) + 1
    order = [marker, *(k for k in range(width) if k not in (marker, state)), state]
    return (
        table
        if order == sorted(order)
        else table.take_columns([*order, *range(width, len(table.header))])
    )


def read_probabilities(table: Table) -> GenotypeFile:
    table = _with_labels_in_order(table)
    source, column = table.source, table.find_column(*_HEADINGS)
    assert column is not None
    heading = table.header[column].casefold()
    row_of, markers, states = _rows(table, column)
    source.limit("markers", len(markers))
    _check_places(table, column, row_of)
    are_founders = heading == "founder" or len(states) > 3
    if not are_founders:
        order = _by_allele_count(table, states)
        row_of, states = row_of[:, order], [states[i] for i in order]
    matrix = Matrix(table.take_columns([0, *range(column + 1, len(table.header))]), False)
    check_samples(source, matrix.samples)
    values = read_numbers(matrix, matrix.samples, "marker").astype(np.float32)
    values = np.ascontiguousarray(values[row_of].transpose(0, 2, 1))

    def place(marker: int, sample: int) -> str:
        return matrix.place(row_of[marker].min(), sample)

    no_words = CallMatrix.of(np.zeros(values.shape[:2], np.int8))
    calls = Calls(source, markers, matrix.samples, [], no_words, place)
    _check_sums(calls, values)
    values = values.clip(0)
    source.note(f"a table of probabilities, of the {heading}s {listing(states, 20)}.")
    first_rows = table.take_rows([0, *(np.sort(row_of[:, 0]) + 1)])
    return GenotypeFile(
        calls,
        map=read_map(first_rows.take_columns(range(column))) if column > 1 else None,
        probabilities=values / values.sum(axis=2, keepdims=True),
        founders=states if are_founders else None,
    )


def _rows(table: Table, column: int) -> tuple[IntArray, list[str], list[str]]:
    """The row of each marker and state, and the names of both."""
    marker, markers = pd.factorize(np.array(table.column(0), dtype=object))
    state, states = pd.factorize(np.array(table.column(column), dtype=object))
    if (is_blank := (states == "")[state]).any():
        raise table.source.error(
            f"line {table.lines[1 + int(is_blank.argmax())]} names no {table.header[column]}. Name "
            "it, or remove the row."
        )
    counts = np.zeros((len(markers), len(states)), dtype=int)
    np.add.at(counts, (marker, state), 1)
    if (counts != 1).any():
        k, s = np.argwhere(counts != 1)[0]
        raise table.source.error(
            f"marker {markers[k]}, from line {table.lines[1 + int(np.argmax(marker == k))]}, has "
            f'{counts[k, s]} rows for "{states[s]}". Give every marker one row for each of '
            f"{listing(states, 20)}."
        )
    row_of = np.empty_like(counts)
    row_of[marker, state] = np.arange(len(marker))
    return row_of, list(markers), list(states)


def _check_places(table: Table, column: int, row_of: IntArray) -> None:
    """A marker's place is read from one of its rows. The others may leave it out."""
    for label in range(1, column):
        cells = np.array(table.column(label), dtype=object)[row_of]
        if (differs := (cells != cells[:, :1]) & (cells != "")).any():
            marker, state = np.argwhere(differs)[0]
            first, other = row_of[marker, [0, state]] + 1
            raise table.source.error(
                f"marker {table.cells(first)[0]} has the {table.header[label]} "
                f'"{cells[marker, 0]}" on line {table.lines[first]}, and "{cells[marker, state]}" '
                f"on line {table.lines[other]}. Give it the same in each of its rows."
            )


def _by_allele_count(table: Table, genotypes: list[str]) -> list[int]:
    """The heterozygote goes between two homozygotes, which are in alphabetical order."""
    order = sorted(range(len(genotypes)), key=lambda i: genotypes[i].casefold())
    mixed = [i for i in order if _HETEROZYGOTE.fullmatch(genotypes[i])]
    pure = [i for i in order if i not in mixed]
    if len(genotypes) == 2:
        return pure + mixed
    if len(mixed) != 1 or set(genotypes) in ({"1", "2", "3"}, {"-1", "0", "1"}):
        raise table.source.error(
            f"it is not clear which of the genotypes {listing(genotypes)} is the heterozygote. "
            "Name them AA, AB and BB, or 0, 1 and 2."
        )
    return [pure[0], *mixed, pure[1]]


def _check_sums(calls: Calls, values: Array) -> None:
    slack = _ROUNDING * values.shape[2]
    is_valid = (np.abs(values.sum(axis=2) - 1) <= slack) & (values >= -_ROUNDING).all(axis=2)
    problems = [
        f"{calls.place(k, i)}: marker {calls.markers[k]} has "
        f"{listing([f'{p:g}' for p in values[k, i]], 20)} for sample {calls.samples[i]}. Give "
        "probabilities that add up to 1, with none missing."
        for k, i in np.argwhere(~is_valid)[:3]
    ]
    refuse(calls.source.name, problems)
