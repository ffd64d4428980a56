"""A long table of traits, with a row for each line and trial."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from geoperm.read.log import counted, listing
from geoperm.read.tables.by_sample import Matrix

_TRIAL = re.compile(r"env(ironment)?|trial|experiment|loc(ation)?|site|year|season", re.I)
_LAYOUT = re.compile(r"rep(licate|lication)?|block|plot|(.*[ _.])?id", re.I)


def is_long(matrix: Matrix) -> bool:
    """Whether many of the names repeat. A few that do are more likely slips."""
    if not matrix.samples_in_rows:
        return False
    counts = Counter(matrix.samples)
    repeats = sum(count > 1 for count in counts.values())
    return "" not in counts and repeats > max(2, len(counts) / 4)


def one_sample_a_row(matrix: Matrix, named: Collection[str]) -> tuple[Matrix, dict[str, str]]:
    """With a name for each row; and the line of each. The `named` columns are in the model."""
    table, source = matrix.table, matrix.source
    rows = zip(matrix.samples, table.lines[1:], strict=True)
    lines = {f"{line} (row {number})": line for line, number in rows}
    source.note(
        f"a long table, with {len(lines):,} rows for {counted(len(set(lines.values())), 'line')}."
    )
    design = [name for name in matrix.features if _TRIAL.fullmatch(name) or _LAYOUT.fullmatch(name)]
    if design:
        source.note(f"part of the design, and so not traits: {listing(design, 10)}.")
    if uneven := [name for name in _uneven_trials(matrix) if name not in named]:
        source.warn(
            f"the lines were not all in the same {listing(uneven)}, so their means differ by that "
            f"too. To adjust for it, set covariates={','.join(uneven)}."
        )
    values = table.take_columns(range(1, len(table.header)))
    table = replace(
        values.with_first_column([table.header[0], *lines]),
        not_traits=table.not_traits.union(design),
    )
    return Matrix(table, samples_in_rows=True), lines


def _uneven_trials(matrix: Matrix) -> list[str]:
    """The columns that name trials, where lines have their rows in different shares of those."""
    uneven = []
    for j, name in enumerate(matrix.features, start=1):
        if _TRIAL.fullmatch(name):
            trials = pd.Series(matrix.table.column(j))
            shares = pd.crosstab(pd.Series(matrix.samples), trials, normalize="index")
            uneven += [name] * (len(shares.round(9).drop_duplicates()) > 1)
    return uneven
