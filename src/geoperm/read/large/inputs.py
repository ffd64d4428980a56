"""Read the study, when its genotypes have been decoded in pieces."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoperm.common.arrays import IntArray
from geoperm.data.inputs import Inputs
from geoperm.read.formats.positions import read_map
from geoperm.read.inputs import read_inputs
from geoperm.read.large.decoded import DecodedPiece
from geoperm.read.large.sites import join_pieces
from geoperm.read.large.stream import Stream
from geoperm.read.log import Log
from geoperm.read.options import parse_options
from geoperm.read.tables.rectangle import read_table
from geoperm.read.tables.source import Source

_SPREAD = 4000  # sites, in all
_ON_EACH_CHROMOSOME = 200  # at least, unless there are over a hundred chromosomes


def read_decoded(
    config: Mapping[str, Any], decoded: Sequence[tuple[str, DecodedPiece, Log]], paths: list[Path]
) -> tuple[Inputs, Stream | None]:
    """With a stream, the cross has only a spread of the markers. A true cross has them all."""
    options, log = parse_options(config), Log()
    for _, _, own in decoded:
        log.recognised += own.recognised
        log.warnings += own.warnings
        log.files |= own.files
    given_map = None
    if config.get("markers"):
        given_map = read_map(
            read_table(Source(Path(config["markers"]), options.files["markers"], log))
        )
    sources = [Source(Path(file), options.files["genotypes"], log) for file, _, _ in decoded]
    sites = join_pieces(sources, [piece for _, piece, _ in decoded], paths, given_map)

    def read(markers: IntArray) -> Inputs:
        start = Log(list(log.recognised), list(log.warnings), files=set(log.files))
        return read_inputs(
            {**config, "markers": None}, partial(sites.as_file, markers=markers), start
        )

    spread, total = _spread(sites.markers["chrom"]), len(sites.markers)
    if config["scope"] == "cis" and len(spread) < total and not options.genotype_codes:
        cross = read(spread)
        if cross.genotypes.breeding == "unrelated":
            cross.reading.recognised.append(
                f"The samples, the sex chromosomes and max_missing were judged from "
                f"{len(spread):,} of the {total:,} sites, and remarks on them count only those."
            )
            assert cross.handling is not None
            return cross, Stream(sites, cross.genotypes, cross.handling)
    return read(np.arange(total)), None


def _spread(chrom: pd.Series) -> IntArray:
    """Evenly spaced markers, with enough on each chromosome to tell whether it is X."""
    runs = chrom.groupby(chrom.fillna(""), sort=False).indices.values()
    least = min(_ON_EACH_CHROMOSOME, 100 * _ON_EACH_CHROMOSOME // len(runs) + 1)
    steps = [max(min(len(chrom) // _SPREAD, len(own) // least), 1) for own in runs]
    return np.sort(np.concatenate([own[::step] for own, step in zip(runs, steps, strict=True)]))
