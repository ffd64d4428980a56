"""Decode a large table of allele counts or dosages, with a row for each marker."""

from typing import IO

import numpy as np
import pandas as pd

from geoperm.common.arrays import Array
from geoperm.data.genotypes import MISSING
from geoperm.kernels.vcf_cells import parse_cells
from geoperm.read.large.decoded import DecodedPiece
from geoperm.read.large.lines import as_cells, text_blocks
from geoperm.read.log import shorten
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.source import Source


def decode_table(source: Source, cross_type: str | None, out: IO[bytes]) -> DecodedPiece:
    """Its first block of lines tells dosages from counts."""
    source.note("a table of genotypes, with samples in columns.")
    samples: list[str] = []
    names: list[str] = []
    has_dosages = cross_type == "dosage"
    for number, text in enumerate(text_blocks(source)):
        rows = [row for row in text.splitlines() if row.strip()]
        if number == 0:
            header = rows.pop(0)  # in which R writes nothing above the names
            samples = as_cells(header)[-rows[0].count(b"\t") :]
            check_samples(source, samples)
        values = np.empty((len(rows), len(samples)), np.float32)
        for row, own in zip(rows, values, strict=True):
            names.append(_decode_row(source, row, own))
        is_fraction = values % 1 > 0
        has_dosages |= number == 0 and bool(is_fraction.any())
        if len(bad := np.argwhere((values < 0) | (values > 2) | (is_fraction & (not has_dosages)))):
            row, column = bad[0]
            raise source.error(
                f"marker {names[row - len(rows)]} has {values[row, column]:g} for sample "
                f"{samples[column]}, which is not {'from 0 to 2' if has_dosages else '0, 1 or 2'}. "
                "Correct it; or if these are dosages, set cross_type=dosage."
            )
        out.write((values if has_dosages else np.fmax(values, MISSING).astype(np.int8)).data)
    sites = pd.DataFrame({"marker": names, "chrom": ""}, dtype="str").assign(pos=np.nan)
    return DecodedPiece(samples, sites, has_dosages)


def _decode_row(source: Source, row: bytes, values: Array) -> str:
    """Fill in the values, and return the marker's name."""
    name, _, cells = row.partition(b"\t")
    text = np.frombuffer(cells.replace(b"NA", b".") + b"\n", np.uint8)
    marker = as_cells(name)[0]
    if b":" in cells or parse_cells(text, 0, 0, False, -1, values) < 0:
        words = [word.strip() for word in cells.decode(errors="replace").split("\t")]
        if len(words) != len(values):
            raise source.error(
                f"marker {shorten(marker)} has {len(words):,} cells for {len(values):,} samples. "
                "Correct its row. If the file is truncated, copy it afresh."
            )
        for column, word in enumerate(words):
            number = np.nan if word.casefold() in source.options.na_words else parse_number(word)
            if number is None:
                raise source.error(
                    f'marker {shorten(marker)} has "{shorten(word)}", which is not a number. '
                    "Correct it, or add it to na_values."
                )
            values[column] = np.clip(number, -1e9, 1e9)
    return marker
