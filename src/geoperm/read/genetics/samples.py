"""Which samples are analysed, and whose genotypes each has."""

from collections.abc import Collection

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.log import counted, listing
from geoperm.read.tables.names import check_samples, is_sample_heading, repeated, respellings
from geoperm.read.tables.rectangle import Table, headless_table
from geoperm.read.tables.source import Source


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
    kept = {name: name for name in samples if name not in unwanted}
    if not kept:
        raise InputError("exclude_samples names every sample. Leave some to analyse.")
    file.calls.source.log.recognised.append(
        f"{counted(len(unwanted), 'sample')} left out by exclude_samples: {listing(excluded)}."
    )
    return file.on_samples(kept)


def with_replicates(file: GenotypeFile, lines: pd.Series) -> GenotypeFile:
    """Where a line was genotyped and its replicates were not, they take its place and its calls."""
    genotyped = set(file.calls.samples)
    heirs = {
        str(name): line
        for name, line in lines.items()
        if name not in genotyped and line in genotyped
    }
    if not heirs:
        return file
    replaced = set(heirs.values()).difference(lines.index)
    kept = {name: name for name in file.calls.samples if name not in replaced}
    return file.on_samples(kept | heirs)


def read_lines(table: Table, genotyped: Collection[str], heading: str | None = None) -> pd.Series:
    """Each sample's line, from a table of the two. Either may be what the genotypes name.

    The lines are in the column `heading`, or else in the only column in which a name repeats.
    """
    if heading is None and len(table.rows) == 2 and len(table.header) > 2:
        table = table.transposed()
    if heading is None and not set(table.header).isdisjoint(genotyped):
        table = table.with_header([f"column {j + 1}" for j in range(len(table.header))])
    header = table.header
    if heading is None and len(header) != 2:
        if (column := table.find_column("line")) is None:
            raise table.source.error('should have two columns, or else one that is headed "line".')
        heading = header[column]
    line = header.index(heading) if heading else int(not repeated(table.column(0)))
    others = [j for j in range(len(header)) if j != line]
    sample = next((j for j in others if is_sample_heading(header[j])), others[0])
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
    return names[1:] if is_sample_heading(names[0]) else names
