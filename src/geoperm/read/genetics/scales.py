"""The scale of dosages: where it starts, and how many copies it runs to."""

from collections import Counter

import numpy as np

from geoperm.base.arrays import Array, BoolArray
from geoperm.base.errors import InputError
from geoperm.data.genotypes import COPY_NUMBER
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.genotype_file import ROUNDING, GenotypeFile
from geoperm.read.genetics.missing_codes import is_customary, missing_codes, report_missing_codes
from geoperm.read.log import counted
from geoperm.read.tables.source import Source

_MOST_COPIES = 1000  # A segment whose copy number varies has at most so many copies.
_MARKERS_COMPARED = 2000
_SURELY_SEEN = 20  # Homozygotes would surely be seen if so many were expected.
_OVERDISPERSED = 1.5  # Counts of copies have at most this many times the binomial variance.


def scale_dosages(
    values: CallMatrix, file: GenotypeFile, ploidy: int | None
) -> tuple[CallMatrix, int]:
    """The m x n dosages as copies of an allele, from 0 to the ploidy; and that ploidy.

    Only a plain table may be on another scale. A format that names its alleles defines its own.
    """
    source, copies = file.calls.source, ploidy or 2
    lows, highs = values.per_marker(_range).T
    if np.fmin.reduce(lows) < -ROUNDING or np.fmax.reduce(highs) > copies + ROUNDING:
        values = _without_missing_codes(values, file, copies)
        lows, highs = values.per_marker(_range).T
    low, high = np.fmin.reduce(lows), np.fmax.reduce(highs)

    def lies_within(least: float, most: float) -> bool:
        return bool(low >= least - ROUNDING and high <= most + ROUNDING)

    def clipped(least: float, most: float) -> CallMatrix:
        is_exact = low >= least and high <= most
        return values if is_exact else values.recoded(lambda block: block.clip(least, most))

    half, is_plain = copies / 2, file.alleles is None
    if is_plain and lies_within(-half, half) and low < -ROUNDING and _is_centred(values):
        source.note(f"the genotypes are dosages from {-half:g} to {half:g}.")
        return clipped(-half, half).recoded(lambda block: block + np.float32(half)), copies
    if is_plain and lies_within(0, 1) and copies > 2:
        source.note(f"the genotypes are shares of {copies} copies. An effect is that of one copy.")
        return clipped(0, 1).recoded(lambda block: block * np.float32(copies)), copies
    if lies_within(0, 1) and ploidy is None:
        if is_plain:
            source.warn(
                "no dosage is above 1, so 1 is taken for a homozygote, as with ploidy=1. If it is "
                "a heterozygote, set ploidy=2, which halves the allele frequencies."
            )
            return clipped(0, 1), 1
        _refuse_hidden_haploids(values, source)
    varies = _is_copy_number(file, highs > copies + ROUNDING)
    limits = np.where(varies, _MOST_COPIES, copies).astype(np.float32)
    if (is_wrong := (lows < -ROUNDING) | (highs > limits + ROUNDING)).any():
        raise _out_of_range(values, file, is_wrong, copies)
    source.note(f"the genotypes are dosages from 0 to {copies}.")
    if varies.any():
        source.note(f"{counted(varies.sum(), 'site')} with a copy number in place of a dosage.")
    if low < 0 or (highs > limits).any():
        values = values.recoded(lambda block, most: block.clip(0, most), limits[:, None])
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


def _without_missing_codes(values: CallMatrix, file: GenotypeFile, copies: int) -> CallMatrix:
    """The dosages with NaN for the numbers, such as -9, that can only mean missing."""
    may_exceed = _is_copy_number(file, np.ones(len(values), dtype=bool)).any()
    most = _MOST_COPIES if may_exceed else copies
    uses, low, high = Counter[str](), 0.0, 0.0
    for block in values.blocks():
        is_suspect = ((block < 0) | (block > most)) & (block == np.rint(block))
        for number, count in zip(*np.unique(block[is_suspect], return_counts=True), strict=True):
            uses[f"{number:.0f}"] += int(count)
        low = np.fmin.reduce(block[~is_suspect], initial=low)
        high = np.fmax.reduce(block[~is_suspect], initial=high)
    is_too_high_to_be_centred = low >= -ROUNDING and high > copies / 2 + ROUNDING
    found = missing_codes(
        {code: count for code, count in uses.items() if is_customary(code)},
        (low, most),
        starts_at_zero=file.alleles is not None or is_too_high_to_be_centred,
    )
    if not found:
        return values
    report_missing_codes(file.calls.source, {code: uses[code] for code in found})
    numbers = np.array(found, np.float32)
    return values.recoded(lambda block: np.where(np.isin(block, numbers), np.nan, block))


def _refuse_hidden_haploids(values: CallMatrix, source: Source) -> None:
    """Diploids lack a homozygote of common alleles only in a backcross, where half are 1."""
    some = values.read(np.s_[:: len(values) // _MARKERS_COMPARED + 1])
    known = np.maximum(np.count_nonzero(~np.isnan(some), axis=1), 1)
    means = np.nansum(some, axis=1) / known
    # The left side is the expected number of homozygotes.
    is_common = known * (means / 2) ** 2 > 0.5
    if (known * (means / 2) ** 2)[is_common].sum() < _SURELY_SEEN:
        return
    remark = (
        "no dosage is above 1, and no call shows the ploidy. If the samples are haploid, set "
        "ploidy=1. If 1 is a heterozygote, set ploidy=2."
    )
    # The limit is three standard errors.
    is_unlike_backcross = np.abs(means - 0.5) > 1.5 / np.sqrt(known)
    if is_unlike_backcross[is_common].mean() > 0.2:
        raise source.error(remark)
    source.warn(f"{remark} They are taken for a backcross.")


def _range(block: Array) -> Array:
    return np.column_stack([np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)])


def _is_centred(values: CallMatrix) -> bool:
    """A -1 with no other negative value may well mean missing."""
    return any(((block < -ROUNDING) & (block != -1)).any() for block in values.blocks())


def _is_copy_number(file: GenotypeFile, exceeds: BoolArray) -> BoolArray:
    """Those of the markers whose ALT says that they may exceed the ploidy."""
    if file.alleles is None or not exceeds.any():
        return np.zeros_like(exceeds)
    return exceeds & file.alleles["effect_allele"].str.match(COPY_NUMBER).to_numpy()


def _out_of_range(
    values: CallMatrix, file: GenotypeFile, is_wrong: BoolArray, copies: int
) -> InputError:
    calls, marker = file.calls, int(is_wrong.argmax())
    (dosages,) = values.read(range(marker, marker + 1))
    sample = int(((dosages < -ROUNDING) | (dosages > copies + ROUNDING)).argmax())
    return InputError(
        f'{calls.place(marker, sample)}: marker {calls.markers[marker]} has "{dosages[sample]:g}" '
        f"for sample {calls.samples[sample]}, but a dosage is a number from 0 to {copies}. "
        f"Such values are at {counted(is_wrong.sum(), 'marker')}. Correct them; or if one means "
        "missing, give it as NA in genotype_codes or na_values; or if there can be more "
        "copies, set ploidy."
    )
