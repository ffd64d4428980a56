"""Every input file, read and checked as far as it can be before samples are joined."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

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
from geoperm.read.genetics.chromosomes import may_have_x
from geoperm.read.genetics.marker_order import choose_map
from geoperm.read.genetics.samples import (
    read_lines,
    read_sample_list,
    with_replicates,
    without_samples,
)
from geoperm.read.interpret import Interpreted, interpret
from geoperm.read.log import Log, listing
from geoperm.read.options import ReadOptions
from geoperm.read.tables.attributes import join_columns, read_columns, remarks, split_columns
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.orientation import NoSampleMatches, orient
from geoperm.read.tables.rectangle import Table, read_table
from geoperm.read.tables.source import Source


@dataclass(frozen=True)
class Contents:
    """Each part on its own file's samples."""

    calls: Interpreted
    traits: dict[str, pd.DataFrame]  # by file
    columns: pd.DataFrame  # of the cross and trait files
    design: dict[str, pd.DataFrame]  # "covariates" and "strata", where they are files
    lines: pd.Series | None  # each sample's line, if a table of replicates gives it
    excluded: list[str]
    genotyped: list[str]  # the genotype file's own samples


def read_files(
    config: Mapping[str, Any], options: ReadOptions, log: Log, files: list[str], decoded: Decoded
) -> Contents | None:
    """None if the genotypes cannot be read. Every problem goes to the log."""
    choices = {
        key: names_or_path(config.get(key)) for key in ("covariates", "strata", "exclude_samples")
    }
    choices["replicates"] = names_or_path(options.replicates if options.names_lines else None)
    paths = {
        key: Path(str(config[key])) for key in ("genotypes", "markers", "traits") if config.get(key)
    }
    paths |= {key: path for key, path in choices.items() if isinstance(path, Path)}
    names = {key: [] if isinstance(value, Path) else value for key, value in choices.items()}
    sources = {key: Source(path, options.files[key], log) for key, path in paths.items()}
    file_format, file, given = options.format, None, None
    tables: dict[str, Table] = {}
    with log.gathering():
        file_format = file_format or recognise(sources["genotypes"])
    if "markers" in sources:
        with log.gathering():
            given = read_map(read_table(sources["markers"]))
    read = read_beside_bimbam if file_format == "bimbam" else read_table
    for key in ("traits", "covariates", "strata", "replicates"):
        if key in sources:
            with log.gathering():
                tables[key] = read(sources[key])
    with log.gathering():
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
    with log.gathering():
        lines = _given_lines(tables, names["replicates"], file.calls.samples)
    if lines is not None:
        file = with_replicates(file, lines)
    if "exclude_samples" in sources:
        with log.gathering():
            excluded = read_sample_list(sources["exclude_samples"])

    named = {*names["covariates"], *names["strata"], *names["replicates"]}
    has_x = (
        options.x_chrom != "none"
        and known is not None
        and (bool(options.x_chrom) or may_have_x(known["chrom"].unique()))
    )
    traits: dict[str, pd.DataFrame] = {}
    design: dict[str, pd.DataFrame] = {}
    columns = file.columns
    if "traits" in tables or "traits" not in sources:
        with log.gathering():
            traits, columns = _read_phenotypes(file, tables.get("traits"), named, has_x)
    for key in ("covariates", "strata"):
        if key in tables:
            with log.gathering():
                design[key] = _read_design(tables[key], file.calls.samples, named)
    with log.gathering():
        others = {name for table in traits.values() for name in table.columns}
        file = without_samples(file, excluded, others)
        calls = interpret(file, known, join_columns(columns, *design.values()), options)
        return Contents(calls, traits, columns, design, lines, excluded, genotyped)
    return None


def _given_lines(
    tables: dict[str, Table], headings: list[str], genotyped: list[str]
) -> pd.Series | None:
    """From the table of replicates, or from a column of the traits that names genotyped lines."""
    if "replicates" in tables:
        return read_lines(tables["replicates"], genotyped)
    traits = tables.get("traits")
    if traits is None or len(headings) != 1 or headings[0] not in traits.header:
        return None
    lines = traits.column(traits.header.index(headings[0]))
    return None if set(lines).isdisjoint(genotyped) else read_lines(traits, genotyped, headings[0])


def _read_phenotypes(
    file: GenotypeFile, table: Table | None, named: set[str], has_x: bool
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Each file's traits, and the columns that are `named` in the config or are no traits."""
    samples = file.calls.samples
    matrices, columns = [matrix.spelt_as(samples) for matrix in file.traits], [file.columns]
    if table is not None:
        columns += [split_columns(matrix, named)[1] for matrix in matrices]
        if is_bed(table.rows[0]):
            matrices = [bed_matrix(table).spelt_as(samples)]
        elif file.id_heading is not None:
            matrix, own_columns = read_phenotypes(table, file)
            matrices, columns = [matrix], [*columns, own_columns]
        else:
            matrices = [_lay(table, samples)]
    traits = {}
    for whole in matrices:
        matrix, own_columns = split_columns(whole, named | sex_features(whole, numbered=has_x))
        columns.append(own_columns)
        if matrix.features:
            traits[matrix.source.name] = read_traits(matrix, samples)
    if not traits:
        raise (table or file.calls).source.error("no traits were found. Give them as traits.")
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
