"""Decode a large table of allele counts or dosages, with a row for each marker."""

import re
from typing import IO

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array
from geoperm.read.formats.decoded import DecodedPiece
from geoperm.read.formats.lines import as_row, text_blocks
from geoperm.read.log import shorten
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.numbers import parse_number
from geoperm.read.tables.source import Source

_PLAIN_NAME = re.compile(rb"[!#-~]+")
_SURELY_DOSAGES = 5  # With more distinct fractions than these, no codes need be counted.


def decode_table(
    source: Source, cross_type: str | None, piece: DecodedPiece, out: IO[bytes]
) -> None:
    """Only the numbers are read here. What they mean is judged as for any other table."""
    from geoperm.kernels.vcf_cells import parse_cells  # Numba is slow to import.

    source.note("a table of genotypes, with samples in columns.")
    names: list[str] = []
    no_ploidies = np.empty(0, np.int64)
    for text in text_blocks(source):
        rows = [row for row in text.splitlines() if row.strip()]
        if is_first := not piece.samples:
            header = as_row(source, rows.pop(0).rstrip())  # R gives the names no heading.
            piece.samples = header.split("\t")[-rows[0].count(b"\t") :]
            check_samples(source, piece.samples)
        rows = [row for row in rows if not row.startswith(b"#")]
        values = np.empty((len(rows), len(piece.samples)), np.float32)
        for row, numbers in zip(rows, values, strict=True):
            name, _, cells = row.partition(b"\t")
            names.append(name.decode() if _PLAIN_NAME.fullmatch(name) else as_row(source, name))
            plain = np.frombuffer(cells.replace(b"NA", b".") + b"\n", np.uint8)
            if b":" in cells or parse_cells(plain, 0, -1, 0, -1, numbers, no_ploidies) < 0:
                _decode_any(source, names[-1], as_row(source, cells).split("\t"), numbers)
        if is_first:
            piece.has_dosages = len(np.unique(values[values % 1 > 0])) > _SURELY_DOSAGES
        piece.write(values, out)
    piece.sites = pd.DataFrame({"marker": names}, dtype="str")


def _decode_any(source: Source, marker: str, words: list[str], values: Array) -> None:
    if len(words) < len(values) or any(words[len(values) :]):
        raise source.error(
            f"marker {shorten(marker)} has {len(words):,} cells for {len(values):,} samples. "
            "Correct its row. If the file is truncated, copy it afresh."
        )
    for column, word in enumerate(words[: len(values)]):
        number = np.nan if word.casefold() in source.options.na_words else parse_number(word)
        if number is None:
            raise source.error(
                f'marker {shorten(marker)} has "{shorten(word)}", which is not a number. '
                "Correct it, or add it to na_values."
            )
        values[column] = np.clip(number, -1e9, 1e9)
