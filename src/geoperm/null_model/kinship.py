"""How alike the samples' genomes are."""

import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.base.errors import InputError
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum

_NUMBERS_KEPT = 3e7
_VALUES_AT_ONCE = 2**22
# Of the largest. Missing calls leave some below 0, as each pair is then compared at other markers.
_LEAST_EIGENVALUE = -0.1


class Kinship:
    """Matrices of samples x samples, whose diagonals average 1. Each serves a run of markers."""

    def __init__(self, matrices: Sequence[FloatArray], starts: Sequence[int] = (0,)) -> None:
        self._matrices, self.starts = matrices, np.array(starts)  # the first marker of each
        self._known: dict[bytes, list[Spectrum]] = {}
        self._lock = threading.Lock()

    def spectra(self, model: Model) -> list[Spectrum]:
        """Decomposed once for all traits that share their samples, as far as memory allows."""
        key = model.observed.tobytes() + model.strata.tobytes() + model.covariates.tobytes()
        with self._lock:
            found = self._known.pop(key, None) or [Spectrum(model, own) for own in self._matrices]
            while len(self._known) * len(found) * model.n**2 > _NUMBERS_KEPT:
                del self._known[next(iter(self._known))]
            self._known[key] = found
        return found

    def on(self, markers: IntArray) -> "Kinship":
        """For some of the markers, in ascending order."""
        runs = self.starts.searchsorted(markers, "right") - 1
        return _Within(self, *np.unique(runs, return_index=True))


class _Within(Kinship):
    """Some matrices of another, whose decompositions it shares."""

    def __init__(self, whole: Kinship, kept: IntArray, starts: IntArray) -> None:
        self._whole, self._kept, self.starts = whole, kept, starts

    def spectra(self, model: Model) -> list[Spectrum]:
        spectra = self._whole.spectra(model)
        return [spectra[k] for k in self._kept]


def kinship_along(matrices: Mapping[Hashable, FloatArray], chrom: pd.Series) -> Kinship:
    """From a matrix for each chromosome, for markers on those. Each chromosome is one run."""
    starts = np.flatnonzero(~chrom.duplicated()).tolist()
    names = (None if pd.isna(name) else name for name in chrom.iloc[starts])
    return Kinship([matrices[name] for name in names], starts)


def chromosome_sums(chunks: Iterable[tuple[Hashable, Array]]) -> dict[Hashable, FloatArray]:
    """For each chromosome, the sum over markers of the products of centred genotypes.

    A chunk is markers x samples, or markers x samples x founders.
    """
    sums: dict[Hashable, FloatArray] = {}
    for chrom, genotypes in chunks:
        samples = genotypes.shape[1]
        total = sums.setdefault(chrom, np.zeros((samples, samples)))
        step = _VALUES_AT_ONCE // np.prod(genotypes.shape[1:]) + 1
        for first in range(0, len(genotypes), step):
            rows = np.moveaxis(genotypes[first : first + step], 1, -1).reshape(-1, samples)
            centred = rows - rows.mean(axis=1, keepdims=True, dtype=float)
            total += centred.T @ centred
    return sums


def by_chromosome(genotypes: Array, chrom: pd.Series) -> Iterable[tuple[Hashable, Array]]:
    """Chunks for `chromosome_sums`. Unmapped markers come under None."""
    for name, rows in chrom.groupby(chrom.to_numpy(), dropna=False, sort=False).indices.items():
        yield None if pd.isna(name) else name, genotypes[rows]


def overall(sums: dict[Hashable, FloatArray]) -> FloatArray:
    return scaled(np.asarray(sum(sums.values())))


def leave_one_out(sums: dict[Hashable, FloatArray]) -> dict[Hashable, FloatArray]:
    """A matrix for each chromosome, from the others. An unmapped marker may lie on any
    chromosome, so it is in no matrix."""
    mapped = {name: total for name, total in sums.items() if name is not None}
    if len(mapped) < 2:
        raise InputError(
            f"kinship=loco needs markers on two chromosomes or more, but there are {len(mapped)}. "
            "Give the other chromosomes too, or set kinship=overall."
        )
    whole = np.asarray(sum(mapped.values()))
    return {name: scaled(whole - mapped.get(name, 0)).astype(np.float32) for name in sums}


def scaled(matrix: FloatArray) -> FloatArray:
    return matrix / (np.trace(matrix) / len(matrix) or 1)


def given_matrix(table: pd.DataFrame, samples: list, origin: str) -> FloatArray:
    """A user's matrix on the analysed samples, once it has been found to be a covariance."""
    if table.index.has_duplicates or table.columns.has_duplicates:
        raise InputError(f"{origin}: a sample is named twice. Rename or drop one.")
    if absent := [name for name in samples if name not in table.index or name not in table]:
        raise InputError(
            f"{origin}: lacks {len(absent)} of the {len(samples)} samples, such as {absent[0]}; "
            f"its first is {table.index[0]}. Give each a row and a column, under its name."
        )
    matrix = table.loc[samples, samples].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    size = np.abs(np.nan_to_num(matrix, posinf=0, neginf=0)).max()
    faults = {
        "is not a finite number": ~np.isfinite(matrix),
        "differs from its mirror image": np.abs(matrix - matrix.T) > 1e-4 * size,
        "is on the diagonal, but not above 0, as if these were distances": np.diag(
            np.diag(matrix) <= 0
        ),
    }
    for fault, cells in faults.items():
        if cells.any():
            row, column = (samples[k] for k in np.argwhere(cells)[0])
            raise InputError(
                f"{origin}: the entry for {row} and {column} {fault}. Give a symmetric matrix of "
                "relationships, or set kinship=overall."
            )
    matrix = (matrix + matrix.T) / 2
    centred = matrix - matrix.mean(axis=0) - matrix.mean(axis=1)[:, None] + matrix.mean()
    lowest, *_, highest = np.linalg.eigvalsh(centred)
    if lowest < _LEAST_EIGENVALUE * highest or highest <= 0:
        raise InputError(
            f"{origin}: is no covariance matrix, as its eigenvalues run from {lowest:.3g} to "
            f"{highest:.3g}. Give a matrix of relationships, or set kinship=overall."
        )
    return scaled(matrix)
