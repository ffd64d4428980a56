"""A long table of traits, with a row for each line and trial."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from geoperm.read.log import counted, listing
from geoperm.read.tables.attributes import wordy_features
from geoperm.read.tables.by_sample import Matrix

# The headings of columns that say where, or under what, a row was measured.
TRIAL = re.compile(r"env(ironment)?|trial|experiment|loc(ation)?|site|year|season", re.I)
BLOCK = re.compile(r"rep(licate|lication)?|block", re.I)
CONDITION = re.compile(
    r"(tissue|organ|cell|condition|treatment|trt|stimulus|stimulation|diet|medium|dose|"
    r"stage|visit|time|day|context)([ _.]?(type|name|id|point|group))?",
    re.I,
)
_PLOT = re.compile(r"plot|(.*[ _.])?id", re.I)


def is_long(matrix: Matrix) -> bool:
    """Whether many of the names repeat. A few that do are more likely slips."""
    if not matrix.samples_in_rows:
        return False
    counts = Counter(matrix.samples)
    repeats = sum(count > 1 for count in counts.values())
    return "" not in counts and repeats > max(2, len(counts) / 4)


def one_sample_a_row(matrix: Matrix) -> tuple[Matrix, dict[str, str]]:
    """The table with a name for each row, and the line of each row."""
    table = matrix.table
    rows = zip(matrix.samples, table.lines[1:], strict=True)
    lines = {f"{line} (row {number})": line for line, number in rows}
    matrix.source.note(
        f"a long table, with {len(lines):,} rows for {counted(len(set(lines.values())), 'line')}."
    )
    values = table.take_columns(range(1, len(table.header)))
    return Matrix(values.with_first_column([table.header[0], *lines]), samples_in_rows=True), lines


def with_design_apart(matrix: Matrix) -> Matrix:
    """The columns that lay out the trials are no traits."""
    design = [
        name
        for name in matrix.features
        if TRIAL.fullmatch(name) or BLOCK.fullmatch(name) or _PLOT.fullmatch(name)
    ]
    if design:
        matrix.source.note(f"part of the design, and so not traits: {listing(design, 10)}.")
    table = replace(matrix.table, not_traits=matrix.table.not_traits.union(design))
    return replace(matrix, table=table)


def row_labels(matrix: Matrix, *, has_replicates: bool) -> pd.DataFrame:
    """Samples x the columns that may tell apart the rows of one line, as text."""
    if not matrix.samples_in_rows:
        return pd.DataFrame()
    labels = {*matrix.table.not_traits, *(wordy_features(matrix) if has_replicates else [])}
    places = [
        j for j, name in enumerate(matrix.features) if name in labels or CONDITION.fullmatch(name)
    ]
    if not places:
        return pd.DataFrame()
    cells = matrix.take_features(places).text()
    return cells.loc[~cells.index.duplicated(), ~cells.columns.duplicated()]
