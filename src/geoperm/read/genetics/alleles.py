"""Which allele the calls count at each marker."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.data.genotypes import MISSING, NOT_TWO, NOT_ZERO, allele_share
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.calls import centred, has_two_parents
from geoperm.read.tables.numbers import is_numeric

ALLELES = ["effect_allele", "other_allele"]

_TWO_LETTERS = re.compile(r"([^\W_])[/|:]?([^\W_])")
# It gives each code with the alleles swapped.
_FLIPPED = np.array([2, 1, 0, NOT_TWO, NOT_ZERO, MISSING], dtype=np.int8)
_BLOCK = 1000  # So many markers are handled at once, to bound memory.
_NEIGHBOURS = 3  # A marker looks back so far, so that one bad marker breaks no chain.
# A file is doubted only at a correlation of this size, and of so many standard errors.
_CERTAIN_R, _CERTAIN_Z = 0.4, 4
_LIKELY_Z = 2  # So many standard errors are enough, once the file is known not to follow a parent.


def parents_alleles(words: dict[int, str]) -> tuple[str, str]:
    """What the file's words for 0, 1 and 2 call the allele that is counted, and the other one."""
    pairs = {level: _TWO_LETTERS.fullmatch(words.get(level, "")) for level in range(3)}
    names: dict[int, str] = {
        level: pair[1] if (pair := pairs[level]) and pair[1] == pair[2] else words[level]
        for level in (0, 2)
        if level in words
    }
    if len(names) == 1 and 1 in words:  # In a backcross, the second allele is in the heterozygote.
        ((level, name),) = names.items()
        letters = set(pairs[1].groups()) if pairs[1] else set()
        if words[1].upper() == "H":  # This is R/qtl's code.
            letters = {"A", "B"} if name.isupper() else {"a", "b"}
        names[2 - level] = (letters - {name}).pop() if name in letters else words[1]
    return names.get(2, ""), names.get(0, "")


def with_alleles(markers: pd.DataFrame, effect: str, other: str) -> pd.DataFrame:
    """The same two alleles at every marker. Numbers name none."""
    named = [None if not name or is_numeric(name) else name for name in (effect, other)]
    return markers.assign(**dict(zip(ALLELES, named, strict=True))).astype(
        dict.fromkeys(ALLELES, "str")
    )


def swap_allele_names(genotypes: GenotypeStore, swapped: BoolArray) -> GenotypeStore:
    if not swapped.any():
        return genotypes
    markers = genotypes.markers.assign(swapped=swapped ^ genotypes.markers.get("swapped", False))
    markers.loc[swapped, ALLELES] = markers.loc[swapped, ALLELES[::-1]].to_numpy()
    return replace(genotypes, markers=markers)


def flip(calls: CallMatrix, flipped: BoolArray, *, binary: bool = False) -> CallMatrix:
    """The calls, counting the other allele at those markers."""
    table = np.array([1, 0, MISSING], dtype=np.int8) if binary else _FLIPPED
    return calls.patched(flipped, calls.take(flipped).recoded(table.take))


def orient_by_neighbours(genotypes: GenotypeStore) -> tuple[GenotypeStore, BoolArray]:
    """A cross whose calls count one parent's allele along each chromosome, and what was flipped.

    Only the calls of a cross of two parents are imputed so; anything else stays as it is.
    """
    if genotypes.calls.dtype.kind == "f" or not has_two_parents(genotypes):
        return genotypes, np.zeros(len(genotypes.markers), dtype=bool)
    flipped = opposed_markers(genotypes.calls, pd.factorize(genotypes.markers["chrom"])[0])
    if flipped.any():
        calls = flip(genotypes.calls, flipped, binary=genotypes.kind == "binary")
        genotypes = swap_allele_names(replace(genotypes, calls=calls), flipped)
        if genotypes.kind == "binary" and allele_share(genotypes.outline) < 1:
            genotypes = replace(genotypes, markers=genotypes.markers.assign(shifted=flipped))
    return genotypes, flipped


def opposed_markers(calls: CallMatrix, chrom: IntArray) -> BoolArray:
    """The fewest markers to flip so that linked markers correlate positively.

    Each marker follows the one before it to which it is most surely linked. That makes runs of
    markers, and within each run the larger side keeps its coding. `chrom` is -1 where unknown.
    """
    r, z = _correlations(calls, chrom)
    markers, lag = np.arange(len(calls)), np.abs(z).argmax(axis=1)
    r, z = r[markers, lag], z[markers, lag]
    linked = (np.abs(r) > _CERTAIN_R) & (np.abs(z) > _CERTAIN_Z)
    reversals = np.count_nonzero(linked & (r < 0))
    opposed, run = np.zeros(len(calls), dtype=bool), markers.copy()
    if not reversals:
        return opposed
    if reversals > max(4, 0.05 * linked.sum()):
        linked = np.abs(z) > _LIKELY_Z
    for marker in np.flatnonzero(linked):
        before = marker - 1 - lag[marker]
        opposed[marker], run[marker] = opposed[before] ^ (r[marker] < 0), run[before]
    return np.asarray(opposed ^ (2 * np.bincount(run, opposed) > np.bincount(run))[run])


def _correlations(calls: CallMatrix, chrom: IntArray) -> tuple[FloatArray, FloatArray]:
    """Markers x the few before each: their correlation, and that in standard errors."""
    r, shared = np.zeros((2, len(calls), _NEIGHBOURS))
    for start in range(0, len(calls), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK + _NEIGHBOURS, len(calls)))
        values, known = centred(calls.read(rows))
        variances = np.vecdot(values, values) / np.maximum(known.sum(axis=1), 1)
        values /= np.sqrt(np.maximum(variances, 1e-6))[:, None]
        for lag in range(1, _NEIGHBOURS + 1):
            later = rows[lag:]
            together = (chrom[later] == chrom[rows[:-lag]]) & (chrom[later] >= 0)
            n = shared[later, lag - 1] = np.vecdot(known[lag:], known[:-lag])
            r[later, lag - 1] = together * np.vecdot(values[lag:], values[:-lag]) / np.maximum(n, 1)
    return r, r * np.sqrt(shared)
