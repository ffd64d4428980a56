"""Trait values, from a table of their own or from the cross file."""

from collections.abc import Collection

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.base.natural import natural_key
from geoperm.read.log import listing
from geoperm.read.tables.attributes import SEX_WORDS, remarks, wordy_features
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.missing_codes import blank_codes
from geoperm.read.tables.names import check_samples, distinct, repeated, warn_of_dates
from geoperm.read.tables.numbers import is_numeric, parse_number, read_numbers
from geoperm.read.tables.orientation import likeliest
from geoperm.read.tables.summaries import without_unassigned_reads
from geoperm.read.tables.table import Table


def sex_features(matrix: Matrix, *, numbered: bool) -> set[str]:
    """A feature named sex is no trait if it holds F and M, or if `numbered`, 0, 1 and 2."""

    def is_sex(words: list[str]) -> bool:
        numbers = set(map(parse_number, words)) - {None}
        is_spelt = any(word.casefold() in SEX_WORDS for word in words)
        return is_spelt or (numbered and numbers <= {0, 1, 2})

    return {
        name
        for i, name in enumerate(matrix.features)
        if name.casefold() == "sex" and is_sex(matrix.take_features([i]).words()[1])
    }


def read_traits(matrix: Matrix, genotyped: Collection[str]) -> pd.DataFrame:
    """Traits in the order of the file, by samples in natural order."""
    source = matrix.source
    source.limit("traits", len(matrix.features))
    check_samples(source, matrix.samples)
    warn_of_dates(source, matrix.features)
    matrix = without_unassigned_reads(_without_annotation(matrix, set(genotyped)))
    samples = sorted(matrix.samples, key=natural_key)
    try:
        values = read_numbers(matrix, samples)
    except InputError:  # Remarks are looked for only now, since that is slow in a large table.
        passed = dict.fromkeys([*remarks(matrix), *wordy_features(matrix)])
        kept = [i for i, name in enumerate(matrix.features) if name not in passed]
        if not (passed and kept):
            raise
        source.warn(f"passed over, as words and not traits: {listing(passed)}.")
        matrix = matrix.take_features(kept)
        values = read_numbers(matrix, samples)
    names = distinct(source, matrix.features, "trait")
    blank_codes(values, names, source)
    return pd.DataFrame(values, pd.Index(names, dtype="str", name="trait"), samples, copy=False)


def check_numbers(table: Table) -> None:
    """Report the words among a table's numbers, for when its samples cannot be identified."""
    matrix = likeliest(table)
    for _ in range(2):  # A row or a column of words may be annotation, or may hold the names.
        passed = {*remarks(matrix), *wordy_features(matrix)}
        kept = [i for i, name in enumerate(matrix.features) if name not in passed]
        matrix = Matrix(matrix.take_features(kept).table, not matrix.samples_in_rows)
    if matrix.samples and not repeated(matrix.samples):
        read_numbers(matrix, matrix.samples)


def gather_traits(files: dict[str, pd.DataFrame], samples: list[str]) -> pd.DataFrame:
    """The traits of all files, on the analysed samples."""
    traits = pd.concat([table.reindex(columns=samples) for table in files.values()])
    if traits.index.has_duplicates:
        twice = listing(traits.index[traits.index.duplicated()])
        raise InputError(f"{', '.join(files)}: traits in more than one file: {twice}. Rename them.")
    return traits


def _without_annotation(matrix: Matrix, genotyped: set[str]) -> Matrix:
    """Drop what passes for a sample but is not genotyped and holds words, such as gene symbols."""
    if genotyped.issuperset(matrix.samples):
        return matrix
    opening = matrix.take_features(range(min(5, len(matrix.features)))).text()
    wordy = {
        sample
        for sample, cells in opening[~opening.index.isin(genotyped)].iterrows()
        if not all(map(is_numeric, cells.dropna()))
    }
    if not wordy:
        return matrix
    matrix.source.note(f"not samples, and skipped: {listing(sorted(map(str, wordy)))}.")
    return matrix.take_samples([i for i, name in enumerate(matrix.samples) if name not in wordy])
