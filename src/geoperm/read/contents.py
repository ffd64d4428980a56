"""Every input file, read and checked as far as it can be before samples are joined."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.checks.adjustments import names_or_path, with_types
from geoperm.read.checks.mixups import refuse_mixup
from geoperm.read.formats.bimbam import read_beside_bimbam
from geoperm.read.formats.decode import Decoded, read_in_pieces
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.formats.phenotype_bed import bed_matrix, is_bed
from geoperm.read.formats.positions import read_map
from geoperm.read.formats.readers import read_genotype_file
from geoperm.read.formats.recognise import recognise
from geoperm.read.formats.rqtl import read_phenotypes
from geoperm.read.formats.traits import check_numbers, read_traits, sex_features
from geoperm.read.formats.trials import is_long, one_sample_a_row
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
from geoperm.read.tables.attributes import join_columns, read_columns, remarks, split_columns
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.orientation import NoSampleMatches, orient, possible_names
from geoperm.read.tables.rectangle import Table, read_table
from geoperm.read.tables.source import Source


@dataclass(frozen=True)
class Contents:
    """Each part on its own file's samples."""

    calls: Interpreted
    traits: dict[str, pd.DataFrame]  # by file
    cross_columns: pd.DataFrame  # of the genotype file
    columns: pd.DataFrame  # of the traits
    design: dict[str, pd.DataFrame]  # covariates, strata and a context, by the key of their file
    origins: dict[str, str]  # a sample's name in the genotypes, where that is not its own
    lines: pd.Series | None  # each sample's line, if a table of replicates gives it
    excluded: list[str]
    genotyped: list[str]  # the genotype file's own samples


def read_files(
    config: Mapping[str, Any], options: ReadOptions, log: Log, files: list[str], decoded: Decoded
) -> Contents | None:
    """None if the genotypes cannot be read. Every problem goes to the log."""
    choices = {
        key: names_or_path(config.get(key))
        for key in ("covariates", "strata", "interaction", "exclude_samples")
    }
    choices["replicates"] = names_or_path(options.replicates if options.names_lines else None)
    paths = {
        key: Path(str(config[key]))
        for key in ("genotypes", "markers", "traits", "sample_map")
        if config.get(key)
    }
    paths |= {key: path for key, path in choices.items() if isinstance(path, Path)}
    names = {key: [] if isinstance(value, Path) else value for key, value in choices.items()}
    sources = {key: Source(path, options.files[key], log) for key, path in paths.items()}
    file_format, file, given = options.format, None, None
    tables: dict[str, Table] = {}
    with suppress(InputError):  # it is raised below
        file_format = file_format or recognise(sources["genotypes"])
    if "markers" in sources:
        with log.gathering():
            given = read_map(read_table(sources["markers"]))
    read = read_beside_bimbam if file_format == "bimbam" else read_table
    for key in ("traits", "covariates", "strata", "interaction", "replicates", "sample_map"):
        if key in sources:
            with log.gathering():
                tables[key] = read(sources[key])
    with log.gathering():
        file_format = options.format or recognise(sources["genotypes"])
        file = read_in_pieces(sources["genotypes"], files, config, decoded) or read_genotype_file(
            sources["genotypes"], file_format, options, given, tables
        )
    contents = None
    if file is not None:
        contents = _understand(file, choose_map(file.map, given), sources, tables, names, options)
    elif "traits" in tables and not is_bed(tables["traits"].rows[0]):
        with log.gathering():
            check_numbers(tables["traits"])
    if log.problems and "traits" in sources:
        refuse_mixup(sources["genotypes"], sources["traits"])
    return contents


def _understand(
    file: GenotypeFile,
    known: pd.DataFrame | None,
    sources: dict[str, Source],
    tables: dict[str, Table],
    names: dict[str, list[str]],
    options: ReadOptions,
) -> Contents | None:
    """`names` are those of columns or of samples, where the config gives them instead of a file."""
    log = file.calls.source.log
    lines, excluded, genotyped = None, names["exclude_samples"], file.calls.samples
    origins: dict[str, str] = {}
    with log.gathering():
        origins, lines = _given_names(tables, names["replicates"], genotyped)
    if "exclude_samples" in sources:
        with log.gathering():
            excluded = read_sample_list(sources["exclude_samples"])

    named = {*names["covariates"], *names["strata"], *names["interaction"], *names["replicates"]}
    has_x = (
        options.x_chrom != "none"
        and known is not None
        and (bool(options.x_chrom) or may_have_x(known["chrom"].unique()))
    )
    traits: dict[str, pd.DataFrame] = {}
    design: dict[str, pd.DataFrame] = {}
    columns = pd.DataFrame()
    if "traits" in tables or "traits" not in sources:
        with log.gathering():
            matrices, columns = _lay_traits(
                file, tables.get("traits"), [*genotyped, *origins], named
            )
            if unused := [
                name for own in matrices for name in sorted(own.table.not_traits - named)
            ]:
                matrices[0].source.warn(
                    f"marks {listing(unused)} as covariates or factors, and so not traits. To "
                    f"adjust for them, set covariates={','.join(unused)}."
                )
            is_told = [matrices[0].table.header[0]] == names["replicates"] if matrices else False
            if "traits" in tables and (is_told or is_long(matrices[0])):
                matrices[0], own = one_sample_a_row(matrices[0], named)
                origins |= {row: origins.get(line, line) for row, line in own.items()}
                lines = pd.Series(origins, dtype="str") if is_told else lines
            traits, own_columns = _read_traits(matrices, [*genotyped, *origins], named, has_x)
            columns = join_columns(columns, own_columns)
            if not traits:
                source = sources.get("traits", file.calls.source)
                raise source.error("no traits were found. Give them as traits.")
    has_context = "replicates" in tables and set(names["interaction"]) & {
        *tables["replicates"].header
    }
    for key in ("covariates", "strata", "interaction", *["replicates"] * bool(has_context)):
        if key in tables:
            with log.gathering():
                design[key] = _read_design(tables[key], [*genotyped, *origins], named)
    with log.gathering():
        others = {name for table in traits.values() for name in table.columns}
        file = without_samples(file, excluded, others)
        facts = join_columns(columns, *design.values())
        if origins:
            facts = facts.groupby(lambda name: origins.get(name, name)).first()
        calls = interpret(file, known, join_columns(file.columns, facts), options)
        return Contents(
            calls, traits, file.columns, columns, design, origins, lines, excluded, genotyped
        )
    return None


def _given_names(
    tables: dict[str, Table], headings: list[str], genotyped: list[str]
) -> tuple[dict[str, str], pd.Series | None]:
    """The `origins` and the `lines`. Where a line was genotyped, its replicates have its calls."""
    origins, typed = {}, set(genotyped)
    if "sample_map" in tables:
        lists = possible_names(tables["traits"]) if "traits" in tables else [genotyped]
        origins = read_sample_map(tables["sample_map"], set().union(*lists), typed)
    lines = _given_lines(tables, headings, [*genotyped, *origins])
    pairs = {} if lines is None else lines.to_dict()
    heirs = {name: line for name, line in pairs.items() if name not in typed and line in typed}
    return heirs | origins, lines


def _given_lines(
    tables: dict[str, Table], headings: list[str], genotyped: list[str]
) -> pd.Series | None:
    """From the table of replicates, or from a column of another that names genotyped lines."""
    if "replicates" in tables:
        return read_lines(tables["replicates"], genotyped)
    for table in filter(None, map(tables.get, ("traits", "covariates"))):
        if len(headings) == 1 and headings[0] in table.header:
            lines = table.column(table.header.index(headings[0]))
            if set(lines) & set(genotyped) and sample_column(table, headings[0]) is not None:
                return read_lines(table, genotyped, headings[0])
    return None


def _lay_traits(
    file: GenotypeFile, table: Table | None, samples: list[str], named: set[str]
) -> tuple[list[Matrix], pd.DataFrame]:
    """The matrices that hold the traits, and any columns that were found beside those."""
    own = [matrix.spelt_as(samples) for matrix in file.traits]
    if table is None:
        return own, pd.DataFrame()
    columns = join_columns(*(split_columns(matrix, named)[1] for matrix in own))
    if is_bed(table.rows[0]):
        return [bed_matrix(table).spelt_as(samples)], columns
    if file.id_heading is None:
        return [_lay(table, samples)], columns
    matrix, others = read_phenotypes(table, file, samples)
    return [matrix], join_columns(columns, others)


def _read_traits(
    matrices: list[Matrix], samples: list[str], named: set[str], has_x: bool
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Each file's traits, and the columns that are `named` in the config or are no traits."""
    traits, columns = {}, []
    for whole in matrices:
        apart = named | whole.table.not_traits | sex_features(whole, numbered=has_x)
        matrix, own_columns = split_columns(whole, apart)
        columns.append(own_columns)
        if matrix.features:
            traits[matrix.source.name] = read_traits(matrix, samples)
    return traits, join_columns(*columns)


def _read_design(table: Table, samples: list[str], named: set[str]) -> pd.DataFrame:
    """A table of covariates or of strata, as text."""
    source = table.source
    try:
        matrix = _lay(table, samples)
    except NoSampleMatches:
        if source.log.problems:  # most likely the same fault, and in the genotypes
            return pd.DataFrame()
        raise
    columns = read_columns(matrix)
    if passed := [name for name in remarks(matrix) if name not in named]:
        source.warn(f"passed over, as remarks: {listing(passed)}.")
        columns = columns.drop(columns=passed)
    if source.options.key == "covariates":  # so that a slip is reported with those of other files
        with_types(columns.drop(columns=list(named), errors="ignore"), source.name)
    return columns


def _lay(table: Table, samples: list[str]) -> Matrix:
    matrix = orient(table, samples).spelt_as(samples)
    table.source.note(f"a table of {table.source.options.key}, with {matrix.layout}.")
    return matrix
