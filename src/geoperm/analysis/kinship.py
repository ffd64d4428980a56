"""A study's kinship: build it or take the user's, and write it out."""

from collections.abc import Hashable
from pathlib import Path

import pandas as pd

from geoperm.analysis.study import EVERYWHERE
from geoperm.base.arrays import FloatArray
from geoperm.base.files import atomic
from geoperm.base.tsv import table_text
from geoperm.data.store import GenotypeStore
from geoperm.markers.build import expected_genotypes
from geoperm.null_model.kinship import leave_one_out, overall


def build_kinship(
    choice: str, given: FloatArray | None, genotypes: GenotypeStore
) -> tuple[dict[Hashable, FloatArray], FloatArray | None]:
    """The model's matrices, of which loco has one for each chromosome; and that of all markers.

    `choice` is none, overall, loco or file. `genotypes` has all the markers, merged or not.
    """
    if choice == "none":
        return {}, None
    blocks = (
        block.calls if block.founders else expected_genotypes(block.calls)
        for block in genotypes.blocks()
    )
    if choice == "loco":
        return leave_one_out(blocks, genotypes.markers["chrom"])
    whole = overall(blocks) if given is None else given
    return {EVERYWHERE: whole}, whole


def write_kinship(matrix: FloatArray | None, samples: list[str], path: Path) -> None:
    """Without a matrix, the table has just its first heading."""
    names = table_text(pd.DataFrame({"sample": [] if matrix is None else samples})).splitlines()
    with atomic(path) as partial, partial.open("w", encoding="utf-8") as stream:
        print(*names, sep="\t", file=stream)
        layout = "%s" + "\t%.7g" * len(samples) + "\n"
        for name, row in zip(names[1:], [] if matrix is None else matrix, strict=True):
            stream.write(layout % (name, *row.tolist()))
