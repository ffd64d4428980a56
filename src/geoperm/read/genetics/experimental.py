"""Whether the samples are known to be an experimental cross, which people cannot be."""

import numpy as np

from geoperm.base.arrays import BoolArray, FloatArray
from geoperm.data.genotypes import LONGEST_IN_CM_OR_MB
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics.calls import as_numbers, centred, on_x
from geoperm.read.genetics.population import is_unrelated

# Only a format for crosses can declare these. The others may also come from cross_type.
_ONLY_BRED = ("haploid", "riself", "risib", "ail")
_MARKERS_COMPARED = 300
_FEWEST_MARKERS = 8
_FEWEST_SAMPLES = 20
_SEGREGATING = 0.05  # A rarer allele in a cross is an error.
_NEAR_A_HALF = 0.3  # A minor allele frequency of this or more is near a half.
_MOST = 0.8  # In a cross, this share of the markers have a frequency near a half.
_LINKED = 0.1  # In a cross, markers 55 cM apart have this r² beyond chance.
# Markers half of the map apart have less than this r², unless all lie in one block of LD.
_BEYOND_A_BLOCK = 0.3
_BEYOND_HUMAN_LD = 500_000  # LD in people does not reach over so many base pairs.


def is_experimental_cross(genotypes: GenotypeStore) -> bool:
    """Whether the file says that this is a cross, or the genotypes show it.

    The config cannot say so.

    In a cross of two inbred parents, both alleles of nearly every marker are about equally common,
    and linkage reaches far along each chromosome. People may show either at chosen markers, or
    within one block of LD, but not both across a genome. In doubt the answer is no.
    """
    if genotypes.founders or genotypes.pedigree or genotypes.breeding in _ONLY_BRED:
        return True
    if genotypes.breeding == "unrelated" or len(genotypes.samples) < _FEWEST_SAMPLES:
        return False
    is_x = on_x(genotypes)
    rows = np.flatnonzero(~is_x | is_x.all())
    rows = rows[:: len(rows) // _MARKERS_COMPARED + 1]
    calls = genotypes.calls.read(rows)
    has_two = genotypes.kind == "binary" or calls.shape[2:] == (2,)
    if calls.ndim == 3:
        shares = calls @ np.linspace(0, 1, calls.shape[2])
    else:
        shares = as_numbers(calls) / (1 if has_two else genotypes.ploidy or 2)
    known = np.count_nonzero(~np.isnan(shares), axis=1)
    frequency = np.nansum(shares, axis=1) / np.maximum(known, 1)
    minor = np.minimum(frequency, 1 - frequency)
    kept = (minor >= _SEGREGATING) & (known >= _FEWEST_SAMPLES)
    if kept.sum() < _FEWEST_MARKERS or np.mean(minor[kept] >= _NEAR_A_HALF) < _MOST:
        return False
    markers = genotypes.markers.iloc[rows[kept]]
    chrom, pos = markers["chrom"].fillna("").to_numpy(), markers["pos"].to_numpy()
    on_same = chrom[:, None] == chrom
    are_next = np.eye(len(markers), k=1, dtype=bool)
    # Yeast has two genotypes, and a short map.
    if not has_two and np.any(pos > LONGEST_IN_CM_OR_MB):
        are_next = _first_in_each_row(on_same & (pos - pos[:, None] >= _BEYOND_HUMAN_LD))
    r2 = _r2_beyond_chance(shares[kept])
    neighbours, far = r2[are_next & on_same], np.diagonal(r2, len(r2) // 2)
    return bool(
        len(neighbours) >= _FEWEST_MARKERS / 2
        and np.median(neighbours) > _LINKED
        and np.median(far) < _BEYOND_A_BLOCK
        and (genotypes.kind == "probabilities" or not is_unrelated(genotypes))
    )


def _first_in_each_row(marks: BoolArray) -> BoolArray:
    return marks & (marks.cumsum(axis=1) == 1)


def _r2_beyond_chance(values: FloatArray) -> FloatArray:
    """Markers x markers, each pair over the samples in which both are known."""
    deviations, known = centred(values)
    squares = deviations**2 @ known.T
    r2 = (deviations @ deviations.T) ** 2 / np.maximum(squares * squares.T, 1e-12)
    return np.asarray(r2 - 1 / np.maximum(known @ known.T, 1))
