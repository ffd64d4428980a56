"""R/qtl's csv and csvs, and their rotated forms csvr and csvsr."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.formats.genotype_file import Calls, GenotypeFile
from geoperm.read.formats.positions import marker_map, parse_positions
from geoperm.read.genetics.missing_codes import is_customary
from geoperm.read.log import listing
from geoperm.read.options import ReadOptions
from geoperm.read.tables.attributes import split_columns, wordy_features
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import is_sample_heading, repeated
from geoperm.read.tables.numbers import is_numeric
from geoperm.read.tables.orientation import count_matches, orient
from geoperm.read.tables.summaries import without_summaries
from geoperm.read.tables.table import Table
from geoperm.read.tables.typed_table import as_words

_ID_HEADING = re.compile(r"(.*[ _.])?id|(sample|mouse|animal|ind|individual)(id)?|strain", re.I)
# These are headings of a category, even if its levels are numbers.
_LABEL = re.compile(r"(.*[ _.])?id|strain", re.I)
_WORDY_TRIED = 10
_SEXES = {"0": "female", "1": "male"}
# In a four-way cross, AB x CD, the codes 1 to 14 each stand for a set of these.
GENOTYPES = ["AC", "BC", "AD", "BD"]
_SETS = [
    *GENOTYPES,
    *["AC AD", "BC BD", "AC BC", "AD BD", "AC BD", "AD BC"],
    *["BC AD BD", "AC AD BD", "AC BC BD", "AC BC AD"],
]
_CODES = {str(number): text.split() for number, text in enumerate(_SETS, start=1)}
# The four genotypes are equally common, where an intercross has twice as many of code 2.
_MOST_UNEVEN = 1.5


def is_rqtl(table: Table) -> bool:
    return _is_upright(table) or _is_rotated(table)


def read_rqtl(table: Table, others: list[list[str]], options: ReadOptions) -> GenotypeFile:
    """`others` are what may be the sample names of the other files."""
    source = table.source
    if not is_rqtl(table):
        raise source.error(
            "is not in R/qtl's layout: a row of names, then a row of chromosomes that is blank "
            "under the phenotypes. Correct it, or leave format unset."
        )
    table = without_summaries(table)
    upright = _is_upright(table)
    names, chroms, third = (_line(table, i, upright) for i in range(3))
    markers = [i for i, chrom in enumerate(chroms) if chrom]
    phenotypes = [i for i, chrom in enumerate(chroms) if not chrom]
    has_positions = not any(third[i] for i in phenotypes) and any(
        is_numeric(third[i]) for i in markers
    )
    source.note(f"R/qtl's {'csv' if upright else 'rotated csv'} layout.")
    if has_positions:
        lines = [table.lines[2 if upright else i] for i in markers]
        places = table.row_values(2) if upright else [third[0], *table.column_values(2)]
        pos = parse_positions(source, table.separator, [places[i] for i in markers], lines)
    else:
        source.warn("has no positions, so each marker's is its rank in the file.")
        pos = np.arange(1.0, len(markers) + 1)
    skip = 3 if has_positions else 2
    id_row = _find_id(table, upright, skip, phenotypes, others)
    matrix = _with_sample_names(table, upright, id_row, skip)
    calls = Calls.from_matrix(matrix.take_features(markers))
    traits, columns = _split_phenotypes(
        matrix.take_features([i for i in phenotypes if i != id_row])
    )
    file = GenotypeFile(
        calls,
        map=marker_map(
            source,
            [names[i] for i in markers],
            [chroms[i] for i in markers],
            pos,
            pos if has_positions else None,
        ),
        breedings=("backcross", "intercross"),
        traits=[traits],
        columns=columns,
        id_heading="" if id_row is None else names[id_row],
    )
    return _as_four_way(file, options)


def read_phenotypes(
    table: Table, file: GenotypeFile, samples: list[str]
) -> tuple[Matrix, pd.DataFrame]:
    """The second file of csvs or csvsr, in which the sample names may lie anywhere."""
    heading = (file.id_heading or "id").casefold()
    first_column = [name.casefold() for name in _line(table, 0, upright=False)]
    if not file.id_heading:
        file.calls.source.warn("has no id column, so its samples are matched as 1, 2, 3 and so on.")
    if table.find_column(heading) is None and heading in first_column:
        table = table.take_rows(_to_front(first_column.index(heading), table.height))
    return _split_phenotypes(orient(table, samples).spelt_as(samples))


def _is_upright(table: Table) -> bool:
    chroms = table.cells(1)
    return table.height > 2 and not chroms[0] and any(chroms)


def _is_rotated(table: Table) -> bool:
    return len(table.header) > 2 and not table.header[1] and any(table.column(1))


def _line(table: Table, i: int, upright: bool) -> list[str]:
    return table.cells(i) if upright else [table.header[i], *table.column(i)]


def _to_front(position: int, count: int) -> list[int]:
    return [position, *(i for i in range(count) if i != position)]


def _find_id(
    table: Table, upright: bool, skip: int, phenotypes: list[int], others: list[list[str]]
) -> int | None:
    """The phenotype that names the samples: by what other files match, or else by its heading."""
    names, first = (
        _line(table, 0, upright),
        _line(table, min(skip, _length(table, upright) - 1), upright),
    )
    headed = [i for i in phenotypes if is_sample_heading(names[i])]
    headed.sort(key=lambda i: names[i].casefold() != "id")
    wordy = [i for i in phenotypes if not is_numeric(first[i]) and len(first[i]) > 1]
    cells = {i: _line(table, i, not upright)[skip:] for i in [*headed, *wordy[:_WORDY_TRIED]]}
    # Under a heading of id, a name that is used twice is a slip, and is reported as one.
    usable = [i for i in cells if names[i].casefold() == "id" or _are_names(cells[i])]
    matches = {i: max((count_matches(cells[i], o) for o in others), default=0) for i in usable}
    most = max(matches.values(), default=0)
    matching = [i for i in usable if 2 * matches[i] > most]
    return next(iter(matching or [i for i in usable if _ID_HEADING.fullmatch(names[i])]), None)


def _length(table: Table, upright: bool) -> int:
    return table.height if upright else len(table.header)


def _are_names(cells: list[str]) -> bool:
    return "" not in cells and not repeated(cells)


def _with_sample_names(table: Table, upright: bool, id_row: int | None, skip: int) -> Matrix:
    """Drop the map, and put the samples' names, or else their numbers, before the values."""
    kept = [0, *range(skip, _length(table, upright))]
    table = table.take_rows(kept) if upright else table.take_columns(kept)
    if id_row is None:
        samples = ["id", *map(str, range(1, len(kept)))]
    else:
        samples = _line(table, id_row, not upright)
    if upright:
        return Matrix(table.with_first_column(samples), samples_in_rows=True)
    return Matrix(table.with_header(samples), samples_in_rows=False)


def _split_phenotypes(matrix: Matrix) -> tuple[Matrix, pd.DataFrame]:
    """R/qtl keeps sex, the direction of the cross and other categories among the phenotypes."""
    reserved = [
        name
        for name in matrix.features
        if name.casefold() in ("sex", "pgm") or _LABEL.fullmatch(name)
    ]
    wordy = [name for name in wordy_features(matrix) if name not in reserved]
    if labels := [name for name in reserved if _LABEL.fullmatch(name)]:
        matrix.source.note(f"categories, and so not traits: {listing(labels)}.")
    if wordy:
        matrix.source.warn(f"phenotypes with no numbers are not taken as traits: {listing(wordy)}.")
    traits, columns = split_columns(matrix, reserved + wordy)
    for name in columns:
        if str(name).casefold() == "sex" and as_words(columns[name]).dropna().isin(_SEXES).all():
            columns[name] = as_words(columns[name]).replace(_SEXES)
    return traits, columns


def _as_four_way(file: GenotypeFile, options: ReadOptions) -> GenotypeFile:
    """In a four-way cross, turn each call into equal probabilities of the genotypes that it
    allows."""
    calls = replace(file.calls, words=[word.removesuffix(".0") for word in file.calls.words])
    is_open = options.cross_type is None and not options.genotype_codes
    if options.cross_type != "fourway" and not (is_open and _looks_four_way(calls)):
        return file
    if strays := _strays(calls):
        raise InputError(
            f"{calls.first_use(strays[0])}. The codes of a four-way cross are 1 to 14, as in "
            "R/qtl. Correct it, or add it to na_values."
        )
    allowed = np.array([np.isin(GENOTYPES, _CODES.get(word, [])) for word in calls.words])
    sizes = allowed.sum(axis=1, keepdims=True)
    by_word = (allowed / np.where(sizes, sizes, np.nan)).astype(np.float32)
    calls.source.note(f"a four-way cross, with the genotypes {', '.join(GENOTYPES)}.")
    probabilities = by_word[calls.index.read()]
    return replace(file, probabilities=probabilities, founders=GENOTYPES, breedings=("fourway",))


def _strays(calls: Calls) -> list[int]:
    known = calls.source.options.na_words | _CODES.keys() | set(filter(is_customary, calls.words))
    return [i for i, word in enumerate(calls.words) if word.casefold() not in known]


def _looks_four_way(calls: Calls) -> bool:
    if not {"1", "2", "3", "4"} <= set(calls.words):
        return False
    index = calls.index.read()
    counts = np.array([(np.array(calls.words) == code)[index].sum(axis=1) for code in "1234"])
    totals = counts[:, counts.all(axis=0)].sum(axis=1)  # Only the markers that show all four count.
    return bool(totals.max() < _MOST_UNEVEN * totals.min())
