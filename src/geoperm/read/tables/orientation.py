"""Where a table names its samples, and so which way round it lies, told from the other files."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from geoperm.base.errors import InputError
from geoperm.read.log import listing
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import is_sample_heading, repeated, respellings, spelling_key
from geoperm.read.tables.numbers import is_numeric
from geoperm.read.tables.table import Table

_PEDIGREE_HEADINGS = {"fid", "iid", "sid", "pat", "mat"}
_ROWS_SEARCHED = 20
_MOST_CANDIDATES = 10
SAME_NAMES = "Use the same sample names in each file, or give a table of both as sample_map."

_SAMPLE_HEADINGS = {"sample", "sample_id", "sampleid", "fid", "iid", "individual", "strain", "line"}


def names_first(table: Table, known: Collection[str]) -> Table:
    """Put the samples' names in the first column, and drop any other column that identifies them.

    A table in which no column matches the `known` names is returned as it is.
    """
    table = _with_plink_header(table, known)
    if table.find_column("fid") is not None:
        table = _with_family_in_names(table, known)
    columns = {j: table.column(j) for j in _candidates(table, known)}
    matches = {j: count_matches(cells, known) for j, cells in columns.items()}
    most = max(matches.values())
    fitting = [j for j in columns if 2 * matches[j] > most]
    if not fitting:
        return table
    chosen = _choose(table, {j: columns[j] for j in fitting})
    header = table.header
    spare = {j for j in columns if columns[j] == columns[chosen] or table.may_number_rows(j)}
    if table.find_column("iid") is not None:
        spare |= {j for j, h in enumerate(header) if h.casefold().lstrip("#") in _PEDIGREE_HEADINGS}
    if not chosen and spare <= {0}:
        return table
    skipped = [f'"{header[j]}"' for j in sorted(spare - {chosen})]
    also = f" Skipped: {listing(skipped)}." if skipped else ""
    table.source.note(f'the column "{header[chosen]}" names the samples.{also}')
    rest = [j for j in range(len(header)) if j != chosen and j not in spare]
    return table.take_columns([chosen, *rest])


def possible_names(table: Table) -> list[list[str]]:
    """The lines of a table that may name its samples, for when no names are known yet."""
    header, first_row = table.header, table.cells(1)
    others = [
        j
        for j in range(1, len(header))
        if not is_numeric(first_row[j]) or is_sample_heading(header[j])
    ]
    return [header[1:], *(table.column(j) for j in [0, *others[:_MOST_CANDIDATES]])]


def count_matches(names: Collection[str], known: Collection[str]) -> int:
    return len(set(names).intersection(known)) + len(respellings(names, known))


def _candidates(table: Table, known: Collection[str]) -> list[int]:
    """The first column, and those that hold known names in a few rows or are headed as names."""
    keys = set(map(spelling_key, known))
    step = table.height // _ROWS_SEARCHED + 1
    rows = [table.cells(i) for i in range(1, table.height, step)]
    columns = [set(cells) for cells in zip(*rows, strict=True)]
    names = set(known)
    hits = [
        len(cells & names)
        or (0 if is_numeric(min(cells)) else len(keys.intersection(map(spelling_key, cells))))
        for cells in columns
    ]
    likeliest = sorted(range(len(hits)), key=lambda j: -hits[j])[:_MOST_CANDIDATES]
    headed = [j for j, heading in enumerate(table.header) if is_sample_heading(heading)]
    return sorted({0, *(j for j in likeliest if hits[j]), *headed[:_MOST_CANDIDATES]})


def _choose(table: Table, columns: dict[int, list[str]]) -> int:
    """Of the columns that match, the one with the best claim."""
    header = table.header
    fitting = [j for j in columns if not repeated(columns[j])] or list(columns)
    for preferred in (
        [j for j in fitting if j == table.find_column("iid")],
        [j for j in fitting if is_sample_heading(header[j])],
        [j for j in fitting if j == 0 and not table.numbers_rows(j)],
    ):
        if preferred:
            fitting = preferred
            break
    first = fitting[0]
    if rivals := [j for j in fitting if columns[j] != columns[first]]:
        raise table.source.error(
            f'the columns "{header[first]}" and "{header[rivals[0]]}" both fit the names of the '
            'samples, but disagree. Head the right one "IID", or remove the other.'
        )
    if table.numbers_rows(first):
        _refuse_other_names(table)
    return first


def _refuse_other_names(table: Table) -> None:
    """Row numbers fit any file whose samples are numbered, so they are the last resort."""
    for j, heading in enumerate(table.header):
        if is_sample_heading(heading) and not repeated(names := table.column(j)):
            raise table.source.error(
                f'only its row numbers match the other files; its column "{heading}" '
                f"has {listing(names, 3)}. Use the same sample names in each file."
            )


def _with_plink_header(table: Table, known: Collection[str]) -> Table:
    """PLINK 1 writes family, sample and values with no header."""
    first_row = table.header
    if len(first_row) < 3 or first_row[1] not in known or first_row[1] in table.column(1):
        return table
    if 2 * count_matches(table.column(1), known) < table.height:
        return table
    return _with_made_up_header(table, ["FID", "IID"])


def _with_made_up_header(table: Table, leading: list[str]) -> Table:
    values = made_up_headings(table.source.options.key, len(table.header) - len(leading), "V")
    table.source.note(f"has no header, and is read as {listing([*leading, *values])}.")
    return table.with_header([*leading, *values])


def made_up_headings(key: str, count: int, prefix: str) -> list[str]:
    """Headings for the values of an input that has no header."""
    if key == "interaction" and count == 1:
        return ["context"]
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _lacks_header(table: Table, known: Collection[str]) -> bool:
    """Whether the first row of a table with samples in rows is a sample's too."""
    corner, *values = table.header
    if corner in table.column(0):
        return False
    if count_matches([corner], known):
        return 2 * count_matches(values, known) <= len(values) or len(values) < 3
    # The first sample may lack genotypes. Its value then gives it away by coming again.
    is_heading = not corner or is_sample_heading(corner)
    return len(values) == 1 and not is_heading and values[0] in table.column(1)


def _with_family_in_names(table: Table, known: Collection[str]) -> Table:
    """Where the other files name the samples FID_IID, so does the column IID."""
    family, individual = table.find_column("fid"), table.find_column("iid")
    if family is None or individual is None:
        return table
    joined = list(map("_".join, zip(table.column(family), table.column(individual), strict=True)))
    if count_matches(joined, known) <= count_matches(table.column(individual), known):
        return table
    return table.with_first_column(["IID", *joined])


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
            f"column {listing(table.column(0), 3)}. {SAME_NAMES}"
        )
    matrix = with_row_names(only(best), known)
    if matrix.samples_in_rows and _lacks_header(matrix.table, known):
        matrix = Matrix(_with_made_up_header(matrix.table, ["IID"]), samples_in_rows=True)
    if (corner := matrix.table.header[0]) in known.difference(matrix.samples):
        raise table.source.error(
            f"begins with the sample {corner}. Put a header in the first row, and the "
            "names of the rows in the first column."
        )
    return matrix


def with_row_names(matrix: Matrix, samples: Collection[str]) -> Matrix:
    """Where the first column is a sample or only numbers the rows, another may name them."""
    table, header = matrix.table, matrix.table.header
    is_sample = header[0] in samples and header[0] not in header[1:]
    if matrix.samples_in_rows or not (is_sample or table.may_number_rows(0)):
        return matrix
    for j in [j for j in range(1, len(header)) if header[j] not in samples][:_MOST_CANDIDATES]:
        names = table.column(j)
        if len(set(names)) > max(0.8 * len(names), 0 if is_sample else 1) and not any(
            map(is_numeric, names)
        ):
            table.source.note(f'the column "{header[j]}" names the rows.')
            rest = [k for k in range(len(header)) if k != j and (k or is_sample)]
            return replace(matrix, table=table.take_columns([j, *rest]))
    return matrix


def best_matches(
    ways: list[Matrix], names: list[list[str]], others: Sequence[Collection[str]]
) -> list[Matrix]:
    """The ways whose `names` have a fair claim to be the same as one of `others`."""
    sets = [set(other) for other in others]
    shared = [max((len(other.intersection(line)) for other in sets), default=0) for line in names]
    if not any(shared):
        shared = [max((count_matches(line, other) for other in sets), default=0) for line in names]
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


def laid_out(table: Table, samples: list[str]) -> Matrix:
    """The table as `orient` reads it, with the spelling of `samples`."""
    matrix = orient(table, samples).spelt_as(samples)
    table.source.note(f"a table of {table.source.options.key}, with {matrix.layout}.")
    return matrix
