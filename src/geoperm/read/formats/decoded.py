"""What a decoder leaves behind: a table of sites, and their values in a file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array
from geoperm.data.genotypes import MISSING
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.site_filters import SiteFilter
from geoperm.read.log import Log


@dataclass
class DecodedPiece:
    """Its problems are in its log, to be reported with those of the other files."""

    file: str
    format: str
    log: Log = field(default_factory=Log)
    samples: list[str] = field(default_factory=list)
    # In the file's order: marker, and as far as the format has them chrom, pos, cm and the alleles.
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)
    has_dosages: bool = False
    filter: SiteFilter = field(default_factory=SiteFilter)
    # Each run of values in the file has a number of rows and a type.
    runs: list[tuple[int, str]] = field(default_factory=list)

    def write(self, values: Array, out: IO[bytes]) -> None:
        """Sites x samples, as `Genotypes` codes them. Floats that are counts take less room so."""
        if values.dtype.kind == "f":
            counts = as_counts(values)
            fits = (counts == values) & (counts >= 0) & (counts <= 2)
            values = counts if (fits | np.isnan(values)).all() else values
        out.write(np.ascontiguousarray(values).tobytes())
        rows = self.runs.pop()[0] if self.runs and self.runs[-1][1] == values.dtype.str else 0
        self.runs.append((rows + len(values), values.dtype.str))

    @property
    def has_floats(self) -> bool:
        return any(np.dtype(kind).kind == "f" for _, kind in self.runs)

    def values(self, path: Path, *, as_floats: bool) -> list[CallMatrix]:
        """What was written to `path`, run by run."""
        parts, offset = [], 0
        for rows, kind in self.runs:
            like = np.empty((0, len(self.samples)), kind)
            part = CallMatrix.in_file(path, rows, like, offset)
            offset += rows * len(self.samples) * like.itemsize
            is_fit = (like.dtype.kind == "f") == as_floats
            parts.append(part if is_fit else part.recoded(_as_floats if as_floats else as_counts))
        return parts


@np.errstate(invalid="ignore")  # A value that is not a count may become anything.
def as_counts(values: Array) -> Array:
    return np.asarray(np.fmax(values, MISSING).astype(np.int8))


def _as_floats(counts: Array) -> Array:
    return np.where(counts == MISSING, np.float32(np.nan), counts)
