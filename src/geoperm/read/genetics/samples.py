"""Which samples are analysed, and whose genotypes each has."""

from collections.abc import Collection
from itertools import permutations

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.log import counted, listing
from geoperm.read.tables.names import check_samples, is_sample_heading, repeated, respellings
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.rectangle import headless_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table


def without_samples(
    file: GenotypeFile, excluded: list[str], others: Collection[str]
) -> GenotypeFile:
    """`others` are the samples of the other files, which may be excluded too."""
    if not excluded:
        return file
    samples, unwanted = file.calls.samples, set(excluded)
    if unknown := [name for name in excluded if name not in others and name not in samples]:
        raise InputError(
            f"exclude_samples: {listing(unknown)} is neither a file nor a sample. The samples are "
            f"{listing(samples, 3)}. Check the path or the spelling."
        )
    kept = [name for name in samples if name not in unwanted]
    if not kept:
        raise InputError("exclude_samples names every sample. Leave some to analyse.")
    file.calls.source.log.recognised.append(
        f"{counted(len(unwanted), 'sample')} left out by exclude_samples: {listing(excluded)}."
    )
    return file.on_samples(kept)


def read_sample_map(
    table: Table, measured: set[str], genotyped: set[str]
) -> tuple[dict[str, str], pd.DataFrame]:
    """Each sample's name in the genotypes, from the two columns that join the most samples; and
    samples x all columns but that of their own names."""
    rows = table.all_rows()
    joined = {
        (ours, theirs): sum(row[ours] in measured and row[theirs] in genotyped for row in rows)
        for ours, theirs in permutations(range(len(table.header)), 2)
    }
    ours, theirs = max(joined, key=joined.__getitem__)
    if not joined[ours, theirs]:
        raise table.source.error(
            f"no row has both a sample of the traits and one of the genotypes "
            f"({listing(sorted(genotyped), 3)}). Its last is {listing(rows[-1])}. Give each sample "
            "a row with both of its names."
        )
    pairs = dict.fromkeys((row[ours], row[theirs]) for row in rows if row[ours] in measured)
    if twice := repeated([name for name, _ in pairs]):
        raise table.source.error(f"gives {listing(twice)} more than one name. Keep one for each.")
    table.source.note(
        f"joins {counted(joined[ours, theirs], 'sample')} of the traits, in column {ours + 1}, to "
        f"the genotypes, in column {theirs + 1}."
    )
    header = table.header
    if header[ours] in measured or header[theirs] in genotyped:
        header = [f"column {j + 1}" for j in range(len(header))]
    columns = pd.DataFrame([row for row in rows if row[ours] in measured], dtype="str")
    columns = columns.drop_duplicates(ours).set_index(ours).rename_axis(None)
    is_missing = columns.map(str.casefold).isin(table.source.options.na_words)
    columns = columns.mask(is_missing).rename(columns=dict(enumerate(header)))
    return dict(pairs.keys()), columns.loc[:, ~columns.columns.duplicated()]


def by_sample_or_origin(table: pd.DataFrame, origins: pd.Series) -> pd.DataFrame:
    """Each sample's values, or where it has none, those of the genotyped sample that it comes
    from."""
    return table.reindex(origins.index).fillna(from_origins(table, origins))


def from_origins(table: pd.DataFrame, origins: pd.Series) -> pd.DataFrame:
    return table.reindex(origins.array).set_axis(origins.index)


def read_lines(table: Table, genotyped: Collection[str], heading: str | None = None) -> pd.Series:
    """Each sample's line, from a table of the two. Either may be what the genotypes name.

    The lines are in the column `heading`, or else in the only column in which a name repeats.
    """
    if heading is None and table.height == 2 and len(table.header) > 2:
        table = table.transposed()
    if heading is None and not set(table.header).isdisjoint(genotyped):
        table = table.with_header([f"column {j + 1}" for j in range(len(table.header))])
    header = table.header
    if heading is None and len(header) != 2:
        if (column := table.find_column("line")) is None:
            raise table.source.error('should have two columns, or else one that is headed "line".')
        heading = header[column]
    line = header.index(heading) if heading else int(not repeated(table.column(0)))
    sample = sample_column(table, header[line])
    sample = int(not line) if sample is None else sample
    samples, lines = table.column(sample), table.column(line)
    check_samples(table.source, samples)
    spelling = respellings(samples, genotyped) | respellings(set(lines), genotyped)
    samples, lines = ([spelling.get(name, name) for name in names] for names in (samples, lines))
    named = pd.Series(lines, samples, dtype="str")
    return named[~named.str.casefold().isin(table.source.options.na_words)]


def read_sample_list(source: Source) -> list[str]:
    """A name on each line; or a family and a name, as PLINK's --remove takes them."""
    table = headless_table(source)
    if len(table.header) > 2:
        raise source.error("should have one sample on each line.")
    names = table.column(len(table.header) - 1)
    return names[1:] if source.is_typed() or is_sample_heading(names[0]) else names


def sample_column(table: Table, lines: str) -> int | None:
    """Beside the column of `lines`, the one that gives each row a name of its own, if any does."""
    header = table.header
    others = [j for j, heading in enumerate(header) if heading != lines]
    headed = [j for j in others if is_sample_heading(header[j])]
    for j in [*headed, *others[:1]]:
        cells = table.column(j)
        are_measurements = j not in headed and any((parse_number(cell) or 0) % 1 for cell in cells)
        if not (repeated(cells) or are_measurements):
            return j
    return None
