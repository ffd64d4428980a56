"""Every input file, read and checked as far as it can be before samples are joined."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.checks.adjustments import with_types
from geoperm.read.checks.mixups import refuse_mixup
from geoperm.read.choices import Choice
from geoperm.read.formats.chrom_map import with_chrom_map
from geoperm.read.formats.decode import Decoded, read_in_pieces
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.formats.phenotype_bed import bed_matrix, is_bed
from geoperm.read.formats.positions import read_map
from geoperm.read.formats.readers import read_genotype_file
from geoperm.read.formats.recognise import recognise
from geoperm.read.formats.rqtl import read_phenotypes
from geoperm.read.formats.traits import check_numbers, read_traits, sex_features
from geoperm.read.formats.trials import is_long, one_sample_a_row, row_labels, with_design_apart
from geoperm.read.genetics.chromosomes import may_have_x
from geoperm.read.genetics.marker_order import choose_map
from geoperm.read.genetics.samples import (
    read_lines,
    read_sample_list,
    read_sample_map,
    sample_column,
    without_samples,
)
from geoperm.read.interpret import Interpreted, interpret
from geoperm.read.log import Log, listing
from geoperm.read.options import ReadOptions
from geoperm.read.tables.attributes import (
    join_columns,
    read_columns,
    remarks,
    split_columns,
    without_remarks,
)
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.missing_codes import without_codes
from geoperm.read.tables.names import repeated
from geoperm.read.tables.orientation import NoSampleMatches, orient, possible_names
from geoperm.read.tables.rectangle import Table, read_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.summaries import without_summaries
from geoperm.read.tables.unnamed import may_lack_names, read_in_order
from geoperm.read.wanted import Wanted

DESIGN_KEYS = ("covariates", "strata", "interaction")
_TABLE_KEYS = ("traits", *DESIGN_KEYS, "replicates", "sample_map")
_GEMMAS_FORMATS = ("bimbam", "plink")


@dataclass(frozen=True)
class Contents:
    """Each part on its own file's samples."""

    calls: Interpreted
    traits: dict[str, pd.DataFrame]  # by file
    cross_columns: pd.DataFrame  # of the genotype file
    columns: pd.DataFrame  # of the traits
    design: dict[str, dict[str, pd.DataFrame]]  # the other tables' columns, by key and by file
    labels: pd.DataFrame  # what the traits and sample_map say of a sample's trial or tissue
    origins: dict[str, str]  # a sample's name in the genotypes, where that is not its own
    is_mapped: bool  # whether sample_map gives some genotypes more than one sample
    lines: pd.Series | None  # each sample's line, if a table of replicates gives it
    excluded: list[str]
    genotyped: list[str]  # the genotype file's own samples


def read_files(
    config: Mapping[str, Any],
    options: ReadOptions,
    choices: Mapping[str, Choice],
    log: Log,
    files: list[str],
    decoded: Decoded,
) -> Contents | None:
    """None if the genotypes cannot be read. Every problem goes to the log."""
    paths = {key: choice.files for key, choice in choices.items()}
    for key in ("genotypes", "markers", "traits", "sample_map"):
        paths[key] = [Path(str(config[key]))] if config.get(key) else []
    sources = {key: [Source(path, options.files[key], log) for path in paths[key]] for key in paths}
    (genotypes,) = sources["genotypes"]
    file_format, file, given = options.format, None, None
    with suppress(InputError):  # it is raised below
        file_format = file_format or recognise(genotypes)
    for source in sources["markers"]:
        with log.gathering():
            given = read_map(read_table(source))

    tables: dict[str, list[Table]] = {key: [] for key in _TABLE_KEYS}
    unnamed = []  # these wait for the genotypes' names
    for key in _TABLE_KEYS:
        may_go_by_order = file_format in _GEMMAS_FORMATS and key in ("traits", *DESIGN_KEYS)
        for source in sources[key]:
            with log.gathering():
                if may_go_by_order and may_lack_names(source):
                    unnamed.append(source)
                else:
                    tables[key].append(without_summaries(read_table(source)))
    with log.gathering():
        file_format = options.format or recognise(genotypes)
        others = {key: found[0] for key, found in tables.items() if found}
        file = read_in_pieces(genotypes, files, config, decoded) or read_genotype_file(
            genotypes, file_format, options, given, others
        )

    contents = None
    if file is not None:
        are_numbered = file_format == "bimbam" and not tables["traits"]
        for source in unnamed:
            with log.gathering():
                table = read_in_order(source, file.calls.samples, are_numbered=are_numbered)
                tables[source.options.key].append(table)
        known = choose_map(file.map, given)
        with log.gathering():
            known = with_chrom_map(known, config, log)
        contents = _understand(file, known, sources, tables, choices, options)
    elif tables["traits"] and not is_bed(tables["traits"][0].rows[0]):
        with log.gathering():
            check_numbers(tables["traits"][0])
    if log.problems and sources["traits"]:
        refuse_mixup(genotypes, sources["traits"][0])
    return contents


def _understand(
    file: GenotypeFile,
    known: pd.DataFrame | None,
    sources: dict[str, list[Source]],
    tables: dict[str, list[Table]],
    choices: Mapping[str, Choice],
    options: ReadOptions,
) -> Contents | None:
    log = file.calls.source.log
    lines, excluded, genotyped = None, choices["exclude_samples"].names, file.calls.samples
    origins: dict[str, str] = {}
    headings, map_columns = choices["replicates"].names, pd.DataFrame()
    with log.gathering():
        origins, lines, map_columns = _given_names(tables, headings, genotyped)
    is_mapped = bool(tables["sample_map"] and repeated(list(origins.values())))
    for source in sources["exclude_samples"]:
        with log.gathering():
            excluded = read_sample_list(source)

    has_x = (
        options.x_chrom != "none"
        and known is not None
        and (bool(options.x_chrom) or may_have_x(known["chrom"].unique()))
    )
    wanted = Wanted.of(choices, has_x=has_x)
    traits: dict[str, pd.DataFrame] = {}
    columns, labels = pd.DataFrame(), map_columns
    if tables["traits"] or not sources["traits"]:
        with log.gathering():
            table = next(iter(tables["traits"]), None)
            matrices, columns = _lay_traits(file, table, [*genotyped, *origins], wanted)
            _warn_of_unused_columns(matrices, wanted, tables["covariates"])
            if table:
                is_told = matrices[0].table.header[:1] == headings
                has_replicates = is_told or is_long(matrices[0])
                if has_replicates:
                    matrices[0], row_lines = one_sample_a_row(matrices[0])
                    origins |= {row: origins.get(line, line) for row, line in row_lines.items()}
                    lines = pd.Series(origins, dtype="str") if is_told else lines
                if matrices[0].samples_in_rows and set(headings) & set(matrices[0].features):
                    has_replicates = True
                if has_replicates:
                    matrices[0] = with_design_apart(matrices[0])
                in_rows = row_labels(matrices[0], has_replicates=has_replicates)
                labels = join_columns(map_columns, in_rows)
            traits, more_columns = _read_traits(matrices, [*genotyped, *origins], wanted)
            columns = join_columns(columns, more_columns)
            if not traits:
                source = table.source if table else file.calls.source
                raise source.error("no traits were found. Give them as traits.")
    design = _read_designs(tables, [*genotyped, *origins], wanted, log)
    for table in tables["sample_map"]:
        with log.gathering():
            named = map_columns.filter(sorted(wanted.named))
            design["sample_map"] = {table.source.name: wanted.without_codes(named, table.source)}
    with log.gathering():
        others = {name for table in traits.values() for name in table.columns}
        file = without_samples(file, excluded, others)
        cross_columns = wanted.without_codes(file.columns, file.calls.source)
        # Tables of one key may each have some of the samples.
        stacked = [pd.concat(by_file.values()) for by_file in design.values() if by_file]
        facts = join_columns(columns, *(table.groupby(level=0).first() for table in stacked))
        if origins:
            facts = facts.groupby(lambda name: origins.get(name, name)).first()
        calls = interpret(file, known, join_columns(cross_columns, facts), options)
        return Contents(
            calls=calls,
            traits=traits,
            cross_columns=cross_columns,
            columns=columns,
            design=design,
            labels=labels,
            origins=origins,
            is_mapped=is_mapped,
            lines=lines,
            excluded=excluded,
            genotyped=genotyped,
        )
    return None


def _given_names(
    tables: dict[str, list[Table]], headings: list[str], genotyped: list[str]
) -> tuple[dict[str, str], pd.Series | None, pd.DataFrame]:
    """The `origins`, the `lines`, and the other columns of sample_map.

    Where a line was genotyped, its replicates have its calls.
    """
    origins: dict[str, str] = {}
    typed, labels = set(genotyped), pd.DataFrame()
    for table in tables["sample_map"]:
        lists = possible_names(tables["traits"][0]) if tables["traits"] else [genotyped]
        origins, labels = read_sample_map(table, set().union(*lists), typed)
    lines = _given_lines(tables, headings, [*genotyped, *origins])
    pairs = {} if lines is None else lines.to_dict()
    heirs = {name: line for name, line in pairs.items() if name not in typed and line in typed}
    return heirs | origins, lines, labels


def _given_lines(
    tables: dict[str, list[Table]], headings: list[str], genotyped: list[str]
) -> pd.Series | None:
    """From the table of replicates, or from a column of another that names genotyped lines."""
    if tables["replicates"]:
        return read_lines(tables["replicates"][0], genotyped)
    for table in [*tables["traits"], *tables["covariates"]]:
        if len(headings) == 1 and headings[0] in table.header:
            lines = table.column(table.header.index(headings[0]))
            if set(lines) & set(genotyped) and sample_column(table, headings[0]) is not None:
                return read_lines(table, genotyped, headings[0])
    return None


def _lay_traits(
    file: GenotypeFile, table: Table | None, samples: list[str], wanted: Wanted
) -> tuple[list[Matrix], pd.DataFrame]:
    """The matrices that hold the traits, and any columns that were found beside those."""
    in_cross = [matrix.spelt_as(samples) for matrix in file.traits]
    if table is None:
        return in_cross, pd.DataFrame()
    columns = join_columns(
        *(wanted.without_codes(split_columns(m, wanted.named)[1], m.source) for m in in_cross)
    )
    if is_bed(table.rows[0]):
        return [bed_matrix(table).spelt_as(samples)], columns
    if file.id_heading is None:
        return [_lay(table, samples)], columns
    matrix, others = read_phenotypes(table, file, samples)
    return [matrix], join_columns(columns, wanted.without_codes(others, table.source))


def _warn_of_unused_columns(
    matrices: list[Matrix], wanted: Wanted, covariates: list[Table]
) -> None:
    used = wanted.named.union(*(table.not_traits for table in covariates))
    for matrix in matrices:
        if unused := sorted(matrix.table.not_traits - used):
            matrix.source.warn(
                f"marks {listing(unused)} as covariates or factors, and so not traits. To "
                f"adjust for them, set covariates={','.join(unused)}."
            )


def _read_traits(
    matrices: list[Matrix], samples: list[str], wanted: Wanted
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Each file's traits, and the columns that are named in the config or are no traits."""
    traits, columns = {}, []
    for whole in matrices:
        apart = wanted.named | whole.table.not_traits | sex_features(whole, numbered=wanted.has_x)
        matrix, found = split_columns(whole, apart)
        columns.append(wanted.without_codes(found, whole.source))
        if matrix.features:
            traits[matrix.source.name] = read_traits(matrix, samples)
    return traits, join_columns(*columns)


def _read_designs(
    tables: dict[str, list[Table]], samples: list[str], wanted: Wanted, log: Log
) -> dict[str, dict[str, pd.DataFrame]]:
    """A table of replicates is read so only if the config names one of its columns."""
    design: dict[str, dict[str, pd.DataFrame]] = {key: {} for key in _TABLE_KEYS}
    for key in (*DESIGN_KEYS, "replicates"):
        for table in tables[key]:
            if key in DESIGN_KEYS or wanted.named.intersection(table.header):
                with log.gathering():
                    design[key][table.source.name] = _read_design(table, samples, wanted)
    return design


def _read_design(table: Table, samples: list[str], wanted: Wanted) -> pd.DataFrame:
    """Samples x columns, as text."""
    source, key = table.source, table.source.options.key
    try:
        matrix = _lay(table, samples)
    except NoSampleMatches:
        if source.log.problems:  # most likely the same fault, and in the genotypes
            return pd.DataFrame()
        raise
    if not matrix.samples_in_rows:
        matrix = replace(matrix, table=without_remarks(matrix.table))
    columns = read_columns(matrix)
    if passed := [name for name in remarks(matrix) if name not in wanted.named]:
        source.warn(f"passed over, as remarks: {listing(passed)}.")
        columns = columns.drop(columns=passed)
    if key not in DESIGN_KEYS:
        return wanted.without_codes(columns, source)
    columns = without_codes(columns, source, columns.columns if key == "strata" else wanted.levels)
    if key == "covariates":  # so that a slip is reported with those of other files
        unnamed = columns.drop(columns=list(wanted.named), errors="ignore")
        with_types(unnamed, source.name, wanted.levels)
    return columns


def _lay(table: Table, samples: list[str]) -> Matrix:
    matrix = orient(table, samples).spelt_as(samples)
    table.source.note(f"a table of {table.source.options.key}, with {matrix.layout}.")
    return matrix
