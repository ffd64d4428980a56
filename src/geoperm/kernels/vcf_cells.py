"""Parse the usual cells of a VCF's samples, many times faster than a parser for all of them."""

import numpy as np

from geoperm.kernels.compiler import Bytes, Float32x1, Int64x1, helper, kernel

_TAB, _END, _COLON, _COMMA, _POINT, _SLASH, _BAR, _MINUS = b"\t\n:,./|-"
_ZERO, _ONE, _NINE = b"019"
_POWERS = 10.0 ** np.arange(16)
_STEP = np.uint64(1)  # Unsigned places spare Numba its check for negative indices.


@helper
def _allele(byte: int) -> float:
    return np.nan if byte == _POINT else byte - _ZERO if _ZERO <= byte <= _ONE else np.inf


@helper
def _call(text: Bytes, at: np.uint64) -> tuple[float, np.uint64]:
    """Copies of ALT in a call such as 0/1, 1 or ./., and the place after it."""
    first = _allele(text[at])
    if first == np.inf:
        return first, at
    at += _STEP
    if text[at] != _SLASH and text[at] != _BAR:
        return 2 * first, at
    second = _allele(text[at + _STEP])
    return (second, at) if second == np.inf else (first + second, at + _STEP + _STEP)


@helper
def _ploidy(text: Bytes, at: np.uint64) -> tuple[int, np.uint64]:
    """The number of alleles in any call, or 0 for a lone point; and the place after it."""
    first, alleles = at, 0
    while text[at] != _COLON and text[at] != _TAB and text[at] != _END:
        is_mark = text[at] == _SLASH or text[at] == _BAR
        alleles += 1 if at == first or is_mark else 0
        at += _STEP
    return (0 if at == first + _STEP and text[first] == _POINT else alleles), at


@helper
def _dosage(text: Bytes, at: np.uint64) -> tuple[float, np.uint64]:
    """A number such as 1, 0.05 or -9, or a lone point, and the place after it."""
    if text[at] == _POINT:
        return np.nan, at + _STEP
    sign = 1
    if text[at] == _MINUS:
        sign, at = -1, at + _STEP
    if not _ZERO <= text[at] <= _NINE:
        return np.inf, at
    whole, decimals, at = np.int64(text[at] - _ZERO), 0, at + _STEP
    while _ZERO <= text[at] <= _NINE and whole < 1000:
        whole, at = 10 * whole + text[at] - _ZERO, at + _STEP
    if text[at] == _POINT:
        at += _STEP
        while _ZERO <= text[at] <= _NINE and decimals < 14:
            whole, decimals, at = 10 * whole + text[at] - _ZERO, decimals + 1, at + _STEP
    return sign * whole / _POWERS[decimals], at


@kernel
def parse_cells(
    text: Bytes,
    start: int,
    call: int,
    dosage: int,
    depth: int,
    values: Float32x1,
    ploidies: Int64x1,
) -> int:
    """Fill `values`, with NaN for missing, from the cells between `start` and a newline.

    `call`, `dosage` and `depth` are the places of those fields in a cell, from 0, or -1 for none.
    With a dosage, that is the value, and the calls fill `ploidies`. Return the number of calls
    taken as missing for want of reads, or -1 if a cell is not of the usual kind.
    """
    at, unread = np.uint64(start), 0
    for sample in range(len(values)):
        value, has_no_reads, field = np.nan, False, 0
        while True:
            if field == dosage:
                value, at = _dosage(text, at)
            elif field == call and dosage < 0:
                value, at = _call(text, at)
            elif field == call:
                ploidies[sample], at = _ploidy(text, at)
            else:
                first, only_zeros = at, True
                while text[at] != _COLON and text[at] != _TAB and text[at] != _END:
                    only_zeros &= text[at] == (_COMMA if (at - first) & _STEP else _ZERO)
                    at += _STEP
                has_no_reads |= field == depth and only_zeros and (at - first) & _STEP == _STEP
            if text[at] != _COLON:
                break
            at, field = at + _STEP, field + 1
        if value == np.inf or text[at] != (_TAB if sample + 1 < len(values) else _END):
            return -1
        unread += has_no_reads and not np.isnan(value)
        values[sample] = np.nan if has_no_reads else value
        at += _STEP
    return unread
