"""The scale of dosages: where it starts, and how many copies it runs to."""

import numpy as np

from geoperm.base.arrays import Array, BoolArray
from geoperm.base.errors import InputError
from geoperm.data.genotypes import COPY_NUMBER
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.log import counted
from geoperm.read.tables.source import Source

_MOST_COPIES = 1000  # of a stretch whose copy number varies
_MARKERS_COMPARED = 2000
_OVERDISPERSED = 1.5  # times the binomial variance


def scale_dosages(
    values: CallMatrix, file: GenotypeFile, ploidy: int | None
) -> tuple[CallMatrix, int]:
    """As copies of an allele, from 0 to the ploidy; and that ploidy.

    Only a plain table may be on another scale. A format that names its alleles defines its own.
    """
    source, copies = file.calls.source, ploidy or 2
    lows, highs = values.per_marker(_range).T
    low, high = np.fmin.reduce(lows), np.fmax.reduce(highs)
    if (
        file.alleles is None
        and -copies / 2 <= low < 0
        and high <= copies / 2
        and _is_centred(values)
    ):
        source.note(f"the genotypes are dosages from {-copies / 2:g} to {copies / 2:g}.")
        return values.recoded(lambda own: own + np.float32(copies / 2)), copies
    if file.alleles is None and low >= 0 and high <= 1 and copies > 2:
        source.note(f"the genotypes are shares of {copies} copies. An effect is that of one copy.")
        return values.recoded(lambda own: own * np.float32(copies)), copies
    if file.alleles is None and low >= 0 and high <= 1 and ploidy is None:
        source.warn(
            "no dosage is above 1, so 1 is taken for a homozygote, as with ploidy=1. If it is a "
            "heterozygote, set ploidy=2, which halves the allele frequencies."
        )
        return values, 1
    varies = _is_copy_number(file, highs > copies)
    limits = np.where(varies, _MOST_COPIES, copies)
    if (is_wrong := (lows < 0) | (highs > limits)).any():
        raise _out_of_range(values, file, is_wrong, copies)
    source.note(f"the genotypes are dosages from 0 to {copies}.")
    if varies.any():
        source.note(f"{counted(varies.sum(), 'site')} with a copy number in place of a dosage.")
    return values, copies


def polyploidy(values: CallMatrix, top: int, source: Source) -> int | None:
    """`top`, if whole numbers up to it vary at a marker as counts of so many copies would."""
    some = values.read(np.s_[:: len(values) // _MARKERS_COMPARED + 1])
    some = some[~np.isnan(some).all(axis=1)]
    means = np.nanmean(some, axis=1)
    binomial = means * (top - means) / top
    if top % 2 or np.nanvar(some, axis=1).sum() > _OVERDISPERSED * binomial.sum():
        return None
    source.warn(
        f"the codes 0 to {top} are taken as they are, for the copies of an allele in a polyploid. "
        f"If so, set ploidy={top}. If not, give each code's meaning in genotype_codes."
    )
    return top


def _range(block: Array) -> Array:
    return np.column_stack([np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)])


def _is_centred(values: CallMatrix) -> bool:
    """A -1 with no other negative value may well mean missing."""
    return any(((own < 0) & (own != -1)).any() for own in values.blocks())


def _is_copy_number(file: GenotypeFile, exceeds: BoolArray) -> BoolArray:
    """Those of the markers whose ALT says that they may exceed the ploidy."""
    if file.alleles is None or not exceeds.any():
        return np.zeros_like(exceeds)
    return exceeds & file.alleles["effect_allele"].str.match(COPY_NUMBER).to_numpy()


def _out_of_range(
    values: CallMatrix, file: GenotypeFile, is_wrong: BoolArray, copies: int
) -> InputError:
    calls, marker = file.calls, int(is_wrong.argmax())
    (own,) = values.read(range(marker, marker + 1))
    sample = int(((own < 0) | (own > copies)).argmax())
    return InputError(
        f'{calls.place(marker, sample)}: marker {calls.markers[marker]} has "{own[sample]:g}" for '
        f"sample {calls.samples[sample]}, but a dosage is a number from 0 to {copies}. "
        f"Such values are at {counted(is_wrong.sum(), 'marker')}. Correct them; or if one means "
        "missing, add it to na_values; or if there can be more copies, set ploidy."
    )
