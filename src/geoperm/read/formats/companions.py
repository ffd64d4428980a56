"""The files that the inputs refer to. Imports nothing heavy, as every Snakemake job calls it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from geoperm.base.errors import InputError
from geoperm.read.formats.qtl2_control import read_control
from geoperm.read.formats.recognise import recognise
from geoperm.read.log import Log
from geoperm.read.options import parse_options
from geoperm.read.tables.source import Source, is_file

_CONTROL_KEYS = ("geno", "founder_geno", "pheno", "covar", "gmap", "pmap", "sex", "cross_info")


def companion_files(config: Mapping[str, Any]) -> list[Path]:
    """The files that the genotypes refer to, as far as they exist.

    What is wrong with the inputs is for `read_inputs` to report.
    """
    paths: list[Path] = []
    with suppress(InputError):
        options = parse_options(config)
        source = Source(Path(str(config.get("genotypes"))), options.files["genotypes"], Log())
        file_format = options.format or recognise(source)
        if file_format == "plink":
            paths += plink_companions(source)
        elif file_format == "qtl2" and source.head(2) != b"PK":
            control = read_control(source)
            for key in _CONTROL_KEYS:
                paths += [file.path for file in control.files(key)]
    return [path for path in dict.fromkeys(paths) if is_file(path)]


def plink_companions(source: Source) -> tuple[Path, Path]:
    """The files of variants and of samples, each under the first of its names that exists."""
    stem = source.path.with_name(source.path.name.removesuffix(".gz").removesuffix(".zst"))
    order = -1 if stem.suffix == ".pgen" else 1

    def beside(suffixes: tuple[str, str]) -> Path:
        paths = [
            stem.with_suffix(suffix + packed)
            for suffix in suffixes[::order]
            for packed in ("", ".gz", ".zst")
        ]
        return next(filter(is_file, paths), paths[0])

    return beside((".bim", ".pvar")), beside((".fam", ".psam"))


def kinship_ids(matrix: Path) -> Path:
    """The file in which PLINK and GCTA name the samples of a relationship matrix."""
    return matrix.with_name(re.sub(r"(\.bin)?(\.gz|\.zst)?$", "", matrix.name) + ".id")
