"""Which way round a table lies, told from where its names match those of other files."""

from collections.abc import Collection, Sequence

from geoperm.base.errors import InputError
from geoperm.read.log import listing
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.rectangle import Table
from geoperm.read.tables.sample_column import count_matches, names_first

_SAMPLE_HEADINGS = {"sample", "sample_id", "sampleid", "fid", "iid", "individual", "strain", "line"}


class NoSampleMatches(InputError):
    """The fault may lie with either of the two files."""


def both_ways(table: Table) -> list[Matrix]:
    """The readings of a table that the options leave open, the usual one first."""
    orientation = table.source.options.orientation
    if orientation:
        return [Matrix(table, samples_in_rows=orientation == "samples_in_rows")]
    return [Matrix(table, samples_in_rows=False), Matrix(table, samples_in_rows=True)]


def likeliest(table: Table) -> Matrix:
    """The reading that the first heading suggests, for when no names match."""
    heading = table.header[0].casefold().lstrip("#")
    return both_ways(table)[-1 if heading in _SAMPLE_HEADINGS else 0]


def orient(table: Table, samples: Sequence[str]) -> Matrix:
    """The reading whose samples are those of the genotypes."""
    ways, known = both_ways(table), set(samples)
    in_header = set(table.header[1:]) & known
    fills_header = 2 * len(in_header) > len(known) and not ways[0].samples_in_rows
    if ways[-1].samples_in_rows and not fills_header:
        ways[-1] = Matrix(names_first(table, known), samples_in_rows=True)
    best = best_matches(ways, [way.samples for way in ways], [samples])
    if not best:
        raise NoSampleMatches(
            f"{table.source.name}: none of its samples is in the genotypes, which have "
            f"{listing(samples, 3)}. Its header has {listing(table.header[1:], 3)} and its first "
            f"column {listing(table.column(0), 3)}. Use the same sample names in each file."
        )
    matrix = only(best)
    if (corner := matrix.table.header[0]) in known.difference(matrix.samples):
        raise table.source.error(
            f"begins with the sample {corner}. Put a header in the first row, and the "
            "names of the rows in the first column."
        )
    return matrix


def best_matches(
    ways: list[Matrix], names: list[list[str]], others: Sequence[Collection[str]]
) -> list[Matrix]:
    """The ways whose `names` have a fair claim to be the same as one of `others`."""
    sets = [set(other) for other in others]
    shared = [max((len(other.intersection(own)) for other in sets), default=0) for own in names]
    if not any(shared):
        shared = [max((count_matches(own, other) for other in sets), default=0) for own in names]
    close = [i for i, count in enumerate(shared) if 2 * count > max(shared)]
    exact = [i for i in close if set(names[i]) in sets]
    return [ways[i] for i in exact or close]


def only(ways: list[Matrix]) -> Matrix:
    if len(ways) > 1:
        source = ways[0].source
        raise source.error(
            "names match both along its header and down its first column. Say where the samples "
            f'are: orientation="{{{source.options.key}: samples_in_columns}}", or samples_in_rows.'
        )
    return ways[0]
