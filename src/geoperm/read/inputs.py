"""The entry point: from the config to the `Inputs`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geoperm.base.arrays import FloatArray
from geoperm.base.errors import InputError
from geoperm.base.natural import natural_key
from geoperm.data.store import GenotypeStore
from geoperm.null_model.kinship import given_matrix
from geoperm.read.checks.adjustments import (
    build_design,
    complete_samples,
    names_or_path,
    pick_columns,
    with_types,
)
from geoperm.read.checks.quality import covariate_warnings, genotype_warnings, trait_warnings
from geoperm.read.contents import Contents, read_files
from geoperm.read.formats.decode import Decoded
from geoperm.read.formats.kinship_file import read_kinship
from geoperm.read.formats.traits import gather_traits
from geoperm.read.genetics.calls import on_samples
from geoperm.read.genetics.genes import place_genes, read_gene_positions
from geoperm.read.genetics.line_means import Lines
from geoperm.read.genetics.replicates import choose_lines
from geoperm.read.interpret import orient, settle
from geoperm.read.log import Log, counted, listing
from geoperm.read.options import ReadOptions, parse_options
from geoperm.read.tables.attributes import join_columns
from geoperm.read.tables.source import Source

_FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class Inputs:
    """Everything to be analysed, on the same samples in the same order."""

    genotypes: GenotypeStore
    traits: pd.DataFrame  # traits x samples, float64, in input order, NaN for missing
    covariates: pd.DataFrame | None  # samples x covariates, float or text, complete
    strata: pd.Series | None  # a text label for each sample
    reading: Log  # what was understood of the files
    kinship: FloatArray | None  # samples x samples, if a file gives it


def read_inputs(config: Mapping[str, Any], decoded: Decoded = ()) -> Inputs:
    """Read the inputs that the config names, or raise one `InputError` with all their problems.

    `genotypes` may be a list of files. Their pieces are decoded here, unless jobs have done that.
    """
    if not (given := config.get("genotypes")):
        raise InputError("No genotypes are named. Set genotypes to a file.")
    files = [str(file) for file in (given if isinstance(given, list) else [given])]
    config = {**config, "genotypes": files[0]}
    options, log = parse_options(config), Log()
    contents = read_files(config, options, log, files, decoded)
    with log.gathering():
        _check_gene_positions(config, contents)
    if contents is None or log.problems:
        raise InputError(*dict.fromkeys(log.problems))

    covariates, strata, given_lines = _choose_design(config, options, contents, log)
    matched = _match_samples(config, contents, log)
    groups = contents.calls.groups
    groups = groups.loc[:, groups.reindex(matched).nunique() > 1]
    samples = complete_samples(matched, [covariates, strata, groups], log)
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(f"Too few samples remain to test a marker. {log.warnings[-1]}")
    genotypes = on_samples(contents.calls.genotypes, samples)
    traits = gather_traits(contents.traits, samples)
    doubts = trait_warnings(traits) + covariate_warnings(
        join_columns(covariates, strata).reindex(samples)
    )

    lines = choose_lines(genotypes, given_lines, log, keep=options.replicates == "keep")
    genotypes = settle(contents.calls, genotypes, lines, log)
    if lines.duplicated().any():
        means = Lines(lines)
        genotypes, traits = means.genotypes(genotypes), means.traits(traits)
        covariates, (strata, groups) = means.design(covariates, [strata, groups], log)
    genotypes = orient(contents.calls, genotypes, log)
    model = build_design(genotypes.samples, covariates, strata, groups, log)
    kinship = _given_kinship(config, contents, lines, log)
    log.warnings += genotype_warnings(genotypes) + doubts
    log.drop_repeats()
    return Inputs(genotypes, traits, *model, log, kinship)


def _given_kinship(
    config: Mapping[str, Any], contents: Contents, lines: pd.Series, log: Log
) -> FloatArray | None:
    """A line that the file does not name is related as its first genotyped sample is."""
    if not config.get("kinship"):
        return None
    source = Source.of(config, "kinship", log)
    table, genotyped = read_kinship(source, contents.genotyped), set(contents.genotyped)
    # A replicate that was not genotyped itself has its line's calls.
    given = {} if contents.lines is None else contents.lines.to_dict()
    names = [
        line if line in table.index else first if first in genotyped else given[first]
        for first, line in lines.drop_duplicates().items()
    ]
    return given_matrix(table, names, source.name)


def _check_gene_positions(config: Mapping[str, Any], contents: Contents | None) -> None:
    """Only so that their problems come with the others. They are not among the `Inputs`."""
    positions = read_gene_positions(config, Log())
    if contents and contents.traits and positions is not None:
        names = [name for table in contents.traits.values() for name in table.index]
        place_genes(positions, names, contents.calls.genotypes.markers, Log())


def _choose_design(
    config: Mapping[str, Any], options: ReadOptions, contents: Contents, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series | None]:
    """Covariates, strata and the samples' lines, each from a table or from named columns."""
    chosen = dict(contents.design)
    columns = join_columns(contents.columns, chosen.get("covariates", pd.DataFrame()))
    for key in ("covariates", "strata"):
        if isinstance(names := names_or_path(config.get(key)), list):
            with log.gathering():
                chosen[key] = pick_columns(key, names, columns)
    lines = contents.lines
    if lines is None and options.names_lines:
        with log.gathering():
            lines = pick_columns("replicates", [str(options.replicates)], columns).iloc[:, 0]
    log.stop_on_problems()
    covariates, strata = chosen["covariates"], chosen["strata"]
    if "covariates" not in contents.design:
        return with_types(covariates, "covariates"), strata, lines
    # A column that is named for another purpose is no longer a covariate.
    taken = [options.replicates, *([] if "strata" in contents.design else strata.columns)]
    covariates = covariates.drop(columns=taken, errors="ignore")
    return with_types(covariates, str(config["covariates"])), strata, lines


def _match_samples(config: Mapping[str, Any], contents: Contents, log: Log) -> list[str]:
    """The samples with both genotypes and traits, in an order that no file's order affects."""
    genotyped = contents.calls.genotypes.samples
    measured = [name for table in contents.traits.values() for name in table.columns]
    matched = set(genotyped).intersection(measured)
    if len(matched) < _FEWEST_SAMPLES:
        raise InputError(
            f"{config['genotypes']} has the samples {listing(genotyped, 3)}, and "
            f"{', '.join(contents.traits)} has {listing(measured, 3)}. They share {len(matched)}, "
            f"and a test needs {_FEWEST_SAMPLES}. Use the same sample names in each file."
        )
    files = [(str(config["genotypes"]), genotyped)]
    files += [(file, list(table.columns)) for file, table in contents.traits.items()]
    files += [(str(config[key]), list(table.index)) for key, table in contents.design.items()]
    for file, names in files:
        if unused := sorted(set(names).difference(matched, contents.excluded), key=natural_key):
            log.unmatched.setdefault(file, []).extend(unused)
            log.warnings.append(
                f"{file}: {counted(len(unused), 'sample')} left out for lack of genotypes or "
                f"traits: {listing(unused)}."
            )
    return sorted(matched, key=natural_key)
