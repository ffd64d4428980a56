"""How alike the samples' genomes are."""

import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.base.errors import InputError
from geoperm.null_model.context import Context
from geoperm.null_model.linear import Model
from geoperm.null_model.mixed import Spectrum

# Decompositions are kept for reuse until they hold this many numbers.
_NUMBERS_KEPT = 3e7
_VALUES_AT_ONCE = 2**22
# Under loco, there are at most this many matrices.
_MOST_LEFT_OUT = 64
_UNMAPPED = -1
# These shares of a trait's background may differ by context, besides none of it.
_BY_CONTEXT = (0.25, 0.5, 1)
# A given matrix may have eigenvalues down to this multiple of its largest. Missing calls leave some
# below 0, since each pair of samples is then compared at other markers.
_LEAST_EIGENVALUE = -0.1


class Kinship:
    """Kinship matrices K over all samples, whose diagonals average 1.

    Each serves a stretch of markers, and `starts` has the first marker of each. With the context of
    an interaction, a share of a trait's background may differ by that context.
    """

    def __init__(
        self,
        matrices: Sequence[FloatArray],
        starts: Sequence[int] = (0,),
        context: Context | None = None,
    ) -> None:
        self._matrices, self.starts = matrices, np.array(starts)
        self._context = context
        self._known: dict[bytes, list[Spectrum]] = {}
        self._lock = threading.Lock()

    def spectra(self, model: Model) -> list[Spectrum]:
        """Decompose each matrix for the model. Traits with the same model share the result, as far
        as memory allows."""
        key = model.observed.tobytes() + model.strata.tobytes() + model.covariates.tobytes()
        decompositions = len(self._matrices) * (1 + len(_BY_CONTEXT) if self._context else 1)
        with self._lock:
            found = self._known.pop(key, None)
            found = found or [self._decomposed(model, matrix) for matrix in self._matrices]
            while len(self._known) * decompositions * model.n**2 > _NUMBERS_KEPT:
                del self._known[next(iter(self._known))]
            self._known[key] = found
        return found

    def _decomposed(self, model: Model, matrix: FloatArray) -> Spectrum:
        """Decompose one matrix, with its alternatives if there is a context.

        A background's interaction with the context has the covariance K times C, cell by cell,
        where C says how alike the samples' contexts are (Sul et al. 2016).
        """
        if not self._context:
            return Spectrum(model, matrix)
        alike = self._context.likeness()
        mixtures = (scaled(matrix * (1 - share + share * alike)) for share in _BY_CONTEXT)
        return Spectrum(model, matrix, [Spectrum(model, mixture) for mixture in mixtures])

    def on(self, markers: IntArray) -> "Kinship":
        """Return the kinship of some of the markers, which must ascend."""
        stretch = self.starts.searchsorted(markers, "right") - 1
        return _Within(self, *np.unique(stretch, return_index=True))


class _Within(Kinship):
    """Some of the matrices of another kinship, whose decompositions they share."""

    def __init__(self, whole: Kinship, kept: IntArray, starts: IntArray) -> None:
        self._whole, self._kept, self.starts = whole, kept, starts

    def spectra(self, model: Model) -> list[Spectrum]:
        spectra = self._whole.spectra(model)
        return [spectra[k] for k in self._kept]


def kinship_along(
    matrices: Mapping[Hashable, FloatArray], chrom: pd.Series, context: Context | None
) -> Kinship:
    """Make a kinship from a matrix for each chromosome. `chrom` has each marker's chromosome.

    Neighbouring chromosomes that share a matrix are one stretch.
    """
    of_stretches: list[FloatArray] = []
    starts: list[int] = []
    for start in np.flatnonzero(~chrom.duplicated()).tolist():
        matrix = matrices[None if pd.isna(chrom.iloc[start]) else chrom.iloc[start]]
        if not of_stretches or matrix is not of_stretches[-1]:
            of_stretches.append(matrix)
            starts.append(start)
    return Kinship(of_stretches, starts, context)


def centred_products(genotypes: Array) -> FloatArray:
    """Return G'G (n x n), where G has the markers' centred genotypes as its rows.

    `genotypes` is m x n, or m x n x founders.
    """
    samples = genotypes.shape[1]
    total = np.zeros((samples, samples))
    step = _VALUES_AT_ONCE // np.prod(genotypes.shape[1:]) + 1
    for first in range(0, len(genotypes), step):
        rows = np.moveaxis(genotypes[first : first + step], 1, -1).reshape(-1, samples)
        centred = rows - rows.mean(axis=1, keepdims=True, dtype=float)
        total += centred.T @ centred
    return total


def overall(chunks: Iterable[Array]) -> FloatArray:
    """Return the kinship of all markers, which come a chunk at a time."""
    return scaled(np.asarray(sum(map(centred_products, chunks))))


def leave_one_out(
    chunks: Iterable[Array], chrom: pd.Series
) -> tuple[dict[Hashable, FloatArray], FloatArray]:
    """Return a kinship for each chromosome, made from the others, and the kinship of all markers.

    `chrom` has the chromosome of each marker of the chunks. An unmapped marker may lie on any
    chromosome, so it is in no chromosome's matrix. The matrix against which it is tested is under
    the name None.
    """
    chromosome, names = pd.factorize(chrom)
    if len(names) < 2:
        raise InputError(
            f"kinship=loco needs markers on two chromosomes or more, but there are {len(names)}. "
            "Give the other chromosomes too, or set kinship=overall."
        )
    pool_of = _pools(np.bincount(chromosome[chromosome >= 0]))
    pool = np.where(chromosome < 0, _UNMAPPED, pool_of[chromosome])
    sums: dict[int, FloatArray] = {}
    first = 0
    for chunk in chunks:
        pool_in_chunk, first = pool[first : first + len(chunk)], first + len(chunk)
        for number in np.unique(pool_in_chunk).tolist():
            sums[number] = sums.get(number, 0) + centred_products(chunk[pool_in_chunk == number])
    unmapped = sums.pop(_UNMAPPED, None)
    mapped = np.asarray(sum(sums.values()))
    others = {number: scaled(mapped - total).astype(np.float32) for number, total in sums.items()}
    matrices: dict[Hashable, FloatArray] = {
        name: others[number] for name, number in zip(names, pool_of.tolist(), strict=True)
    }
    if unmapped is None:
        return matrices, scaled(mapped)
    return matrices | {None: scaled(mapped).astype(np.float32)}, scaled(mapped + unmapped)


def _pools(markers: IntArray) -> IntArray:
    """Number the chromosomes that are left out together, given how many markers each has.

    Each is left out alone, unless the genome is in a great many scaffolds. Then the markers are
    cut into equal parts, and a scaffold goes with the others whose middles lie in the same part.
    """
    if len(markers) <= _MOST_LEFT_OUT:
        return np.arange(len(markers))
    middles = (markers.cumsum() - markers / 2) / markers.sum()
    return (middles * _MOST_LEFT_OUT).astype(np.int64)


def scaled(matrix: FloatArray) -> FloatArray:
    """Scale a matrix so that its diagonal averages 1."""
    return matrix / (np.trace(matrix) / len(matrix) or 1)


def given_matrix(table: pd.DataFrame, samples: list, origin: str) -> FloatArray:
    """Return a user's matrix on the analysed samples, or refuse it if it is no covariance."""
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
