"""Drop the markers that cannot be analysed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoperm.base.arrays import Array, BoolArray, FloatArray, IntArray, row_counts
from geoperm.base.errors import InputError
from geoperm.data.genotypes import EXPECTED_COPIES, NOT_TWO, NOT_ZERO, is_missing, is_unknown
from geoperm.data.store import GenotypeStore

_ALARMING_SHARE = 0.2
# A neighbour with this correlation is a proxy for a marker. In a backcross that is 5 cM.
_PROXY_CORRELATION = 0.9
SPARSE, CONSTANT, RARE = "too many missing calls", "constant", "rare minor allele"


@dataclass(frozen=True)
class Filtered:
    genotypes: GenotypeStore
    missing: FloatArray  # This is the share of each kept marker's calls that are missing.
    dropped: pd.DataFrame  # Its columns are marker, chrom, pos, missing and reason.
    warnings: list[str]


def filter_markers(
    genotypes: GenotypeStore,
    max_missing: float,
    min_maf: float = 0,
    analysed: BoolArray | None = None,
) -> Filtered:
    """Keep the markers that vary, and pass both limits, in the `analysed` samples."""
    calls = genotypes.calls if analysed is None else genotypes.calls.columns(analysed)

    def survey(block: Array) -> FloatArray:
        is_rare = _minor_frequency(block, genotypes) < min_maf if min_maf else False
        return np.column_stack(np.broadcast_arrays(missing_share(block), ~_varies(block), is_rare))

    share, is_constant, is_rare = calls.per_marker(survey).T
    faults = {SPARSE: share > max_missing, CONSTANT: is_constant > 0, RARE: is_rare > 0}
    lost = np.logical_or.reduce(list(faults.values()))
    reason = np.select([fault[lost] for fault in faults.values()], np.array([*faults], object), "")
    if lost.all():
        raise InputError(_none_left(reason, max_missing, min_maf))
    markers = genotypes.markers[["marker", "chrom", "pos"]]
    dropped = markers[lost].assign(missing=share[lost], reason=reason)
    loss = alarming_loss(markers["chrom"], faults[SPARSE])
    warning = (
        f"max_missing={max_missing} drops {loss}. No locus can be found there. To keep those "
        "markers, set max_missing=auto."
    )
    return Filtered(genotypes.take(~lost), share[~lost], dropped, [warning] if loss else [])


def missing_share(calls: Array) -> FloatArray:
    return row_counts(is_missing(calls)) / calls.shape[1]


def alarming_loss(chrom: pd.Series, dropped: BoolArray) -> str | None:
    """The loss in words, if it is of many markers or of a whole chromosome."""
    emptied = pd.Series(dropped).groupby(chrom.array, sort=False).all()
    if dropped.mean() <= _ALARMING_SHARE and not emptied.any():
        return None
    whole = f", and all of chromosome {', '.join(emptied.index[emptied])}" if emptied.any() else ""
    return f"{dropped.sum():,} of {len(dropped):,} markers{whole}"


def lack_proxy(genotypes: GenotypeStore, markers: IntArray, kept: BoolArray) -> BoolArray:
    """Which of the `markers` vary, and have no proxy.

    A proxy is the nearest `kept` marker on either side, if its calls have a correlation of at least
    0.9, in size, with the marker's.
    """
    others = np.flatnonzero(kept)

    def lacks_proxy(marker: int) -> bool:
        after = np.searchsorted(others, marker)
        calls = genotypes.calls.read(np.append(marker, others[max(after - 1, 0) : after + 1]))
        known = ~is_unknown(calls)
        pairs = [calls[[0, k]][:, known[0] & known[k]].reshape(2, -1) for k in range(1, len(calls))]
        return len(np.unique(calls[0, known[0]])) > 1 and not any(map(_are_alike, pairs))

    return np.array([lacks_proxy(marker) for marker in markers], dtype=bool)


def _are_alike(pair: Array) -> bool:
    varies = pair.size and np.ptp(pair, axis=1).all()
    return bool(varies and np.abs(np.corrcoef(pair)).min() >= _PROXY_CORRELATION)


def _varies(calls: Array) -> BoolArray:
    called = ~is_missing(calls)
    differs = calls != calls[np.arange(len(calls)), called.argmax(axis=1), None]
    return (called & (differs.any(axis=2) if differs.ndim == 3 else differs)).any(axis=1)


def _minor_frequency(calls: Array, genotypes: GenotypeStore) -> FloatArray:
    """The minor allele frequency in each row of m x n calls; or with two genotypes, the share of
    the rarer.

    A partial call counts for what it is on average.
    """
    if genotypes.kind == "probabilities":
        frequency = calls.mean(axis=1) @ np.linspace(0, 1, calls.shape[2])
        return np.minimum(frequency, 1 - frequency)
    known, ploidy = ~is_missing(calls), 1 if genotypes.kind == "binary" else genotypes.ploidy or 2
    alleles = row_counts(known) * ploidy
    if calls.dtype.kind == "f":
        copies = np.where(known, calls, 0).sum(axis=1, dtype=float)
    else:
        copies = np.maximum(calls, 0).sum(axis=1, dtype=np.int32).astype(float)
    if genotypes.kind == "three_level" and calls.max(initial=0) > 2:
        for code in (NOT_ZERO, NOT_TWO):
            copies += row_counts(calls == code) * (EXPECTED_COPIES[code] - code)
    minor = np.minimum(copies, alleles - copies)
    if genotypes.kind == "dosage":  # A copy number has no two alleles, but only a usual value.
        for row in np.flatnonzero((calls > ploidy).any(axis=1)):
            minor[row] = np.nansum(np.abs(calls[row] - np.nanmedian(calls[row])))
    return np.where(alleles, minor / np.maximum(alleles, 1), 0.5)


def _none_left(reason: Array, max_missing: float, min_maf: float) -> str:
    causes = {
        SPARSE: f"miss more than {max_missing:.0%} of their calls: set max_missing=auto.",
        CONSTANT: "are the same in every sample that has a trait: check genotype_codes.",
        RARE: f"have a minor allele frequency below {min_maf:g}: lower min_maf.",
    }
    found = [
        f"{np.sum(reason == name):,} {text}" for name, text in causes.items() if name in reason
    ]
    return " ".join(["genotypes: no marker is left.", *found])
