"""The cleaned genotypes, as the tables of results/genotypes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array
from geoperm.base.files import atomic
from geoperm.base.tsv import table_text
from geoperm.data.genotypes import Genotypes
from geoperm.data.store import GenotypeStore

_PLACE = ["marker", "chrom", "pos"]
_ROW = re.compile(rb'((?:[^"\n]++|"[^"]*+")*+)\n')  # A name in quotes may hold a line break.
_UNITS = 10_000  # Probabilities are written to four decimals.


def members_table(profiles: GenotypeStore) -> pd.DataFrame:
    """Each marker and its place, with the profile that it went into and that profile's place."""
    named = profiles.markers[_PLACE].iloc[profiles.all_markers["profile"]]
    named.columns = ["profile", "profile_chrom", "profile_pos"]
    return profiles.all_markers[_PLACE].join(named.reset_index(drop=True))


def write_profiles(profiles: GenotypeStore, path: Path) -> None:
    """Profiles x samples."""
    label_headings = ["marker", "founder"] if profiles.founders else ["marker"]
    headings = [*label_headings, *profiles.samples]
    with atomic(path) as partial, partial.open("wb") as stream:
        stream.write(table_text(pd.DataFrame(columns=headings)).encode())
        for labels, values in map(_rows, profiles.blocks()):
            names = _ROW.findall(table_text(labels, header=False).encode())
            stream.writelines(b"%b\t%b\n" % row for row in zip(names, _spelt(values), strict=True))


def _rows(block: Genotypes) -> tuple[pd.DataFrame, Array]:
    """Probabilities give the expected genotype. Founders have no order, so each gets a row."""
    labels, calls = block.markers[["marker"]], block.calls
    if block.kind != "probabilities":
        return labels, calls
    if block.founders:
        labels = labels.merge(pd.DataFrame({"founder": block.founders}), how="cross")
        values = calls.transpose(0, 2, 1).reshape(len(labels), -1)
    else:
        values = calls @ np.arange(calls.shape[2], dtype=np.float32)
    return labels, np.rint(values * _UNITS).astype(float) / _UNITS


def _spelt(values: Array) -> list[bytes]:
    """Each row's cells. Most are a digit, and each other value is formatted only once."""
    digits = values.astype(np.uint8)
    is_digit = digits == values
    # Two bytes a cell: its digit, or else a zero to be replaced, and then its separator.
    separators = np.array([*b"\t" * (values.shape[1] - 1), *b"\n"], "<u2") << 8
    characters = ((digits + np.uint8(ord("0"))) * is_digit | separators).astype("<u2", copy=False)
    codes, others = pd.factorize(values.take(np.flatnonzero(~is_digit)))
    words = np.array([b"%.12g" % value for value in others.tolist()], dtype=object)
    return (characters.tobytes().replace(b"\0", b"%b") % tuple(words[codes])).split(b"\n")[:-1]
