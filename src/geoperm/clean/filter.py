"""Drop the markers that cannot be analysed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoperm.common.arrays import Array, BoolArray, FloatArray, IntArray
from geoperm.common.errors import InputError
from geoperm.data.genotypes import Genotypes

_ALARMING_SHARE = 0.2
_STAND_IN = 0.9  # the correlation at which a neighbour stands in for a marker: 5 cM in a backcross
SPARSE, CONSTANT, RARE = "too many missing calls", "constant", "rare minor allele"


@dataclass(frozen=True)
class Filtered:
    genotypes: Genotypes
    dropped: pd.DataFrame  # marker, chrom, pos, missing, reason
    warnings: list[str]


def filter_markers(
    genotypes: Genotypes, max_missing: float, min_maf: float = 0, analysed: BoolArray | None = None
) -> Filtered:
    """Keep the markers that vary, and pass both limits, in the `analysed` samples."""
    counted = np.ones(len(genotypes.samples), dtype=bool) if analysed is None else analysed
    faults = find_faults(genotypes, max_missing, min_maf, counted)
    reason = faults["reason"].to_numpy()
    keep = reason == ""
    if not keep.any():
        raise InputError(_none_left(reason, max_missing, min_maf))
    markers = genotypes.markers
    kept = replace(
        genotypes, calls=genotypes.calls[keep], markers=markers[keep].reset_index(drop=True)
    )
    loss = alarming_loss(markers["chrom"], reason == SPARSE)
    warning = (
        f"max_missing={max_missing} drops {loss}. No locus can be found there. To keep those "
        "markers, set max_missing=auto."
    )
    return Filtered(kept, faults[~keep], [warning] if loss else [])


def find_faults(
    genotypes: Genotypes, max_missing: float, min_maf: float, counted: BoolArray
) -> pd.DataFrame:
    """Each marker, with its share of missing calls and the reason to drop it, if there is one."""
    share = genotypes.missing.mean(axis=1, where=counted)
    faults = {SPARSE: share > max_missing, CONSTANT: ~_varies(genotypes, counted)}
    if min_maf:
        faults[RARE] = _minor_allele_frequency(genotypes, counted) < min_maf
    reason = np.select(list(faults.values()), list(faults), "")
    return genotypes.markers[["marker", "chrom", "pos"]].assign(missing=share, reason=reason)


def alarming_loss(chrom: pd.Series, dropped: BoolArray) -> str | None:
    """The loss in words, if it is of many markers or of a whole chromosome."""
    emptied = pd.Series(dropped).groupby(chrom.to_numpy(), sort=False).all()
    if dropped.mean() <= _ALARMING_SHARE and not emptied.any():
        return None
    whole = f", and all of chromosome {', '.join(emptied.index[emptied])}" if emptied.any() else ""
    return f"{dropped.sum():,} of {len(dropped):,} markers{whole}"


def lack_stand_in(genotypes: Genotypes, markers: IntArray, kept: BoolArray) -> BoolArray:
    """Which of these markers vary, and resemble the nearest `kept` marker on neither side."""
    others, known = np.flatnonzero(kept), ~genotypes.unknown

    def is_alone(marker: int) -> bool:
        after = np.searchsorted(others, marker)
        pairs = [
            genotypes.calls[[marker, other]][:, known[marker] & known[other]].reshape(2, -1)
            for other in others[max(after - 1, 0) : after + 1]
        ]
        varies = len(np.unique(genotypes.calls[marker, known[marker]])) > 1
        return varies and not any(map(_are_alike, pairs))

    return np.array([is_alone(marker) for marker in markers], dtype=bool)


def _are_alike(pair: Array) -> bool:
    varies = pair.size and np.ptp(pair, axis=1).all()
    return bool(varies and np.abs(np.corrcoef(pair)).min() >= _STAND_IN)


def _varies(genotypes: Genotypes, counted: BoolArray) -> BoolArray:
    calls, called = genotypes.calls, ~genotypes.missing & counted
    differs = calls != calls[np.arange(len(calls)), called.argmax(axis=1), None]
    return (called & (differs.any(axis=2) if differs.ndim == 3 else differs)).any(axis=1)


def _minor_allele_frequency(genotypes: Genotypes, counted: BoolArray) -> FloatArray:
    """Of two genotypes, the share of the rarer. A marker with only partial calls is not rare."""
    if genotypes.kind == "probabilities":
        states = genotypes.calls.shape[2]
        frequency = genotypes.calls[:, counted].mean(axis=1) @ np.linspace(0, 1, states)
        return np.minimum(frequency, 1 - frequency)
    known = ~genotypes.unknown & counted
    alleles = known.sum(axis=1) * (1 if genotypes.kind == "binary" else 2)
    copies = genotypes.calls.sum(axis=1, where=known, dtype=float)
    return np.where(alleles, np.minimum(copies, alleles - copies) / np.maximum(alleles, 1), 0.5)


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
