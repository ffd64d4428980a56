"""Parse plain decimal numbers, several times faster than a parser that must take anything."""

import numpy as np

from geoperm.kernels.compiler import Bytes, Float64x1, kernel

_POWERS = 10.0 ** np.arange(23)  # A float holds these powers exactly.
_TAB, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _A, _N, _SMALL_E = b"\t+-.09ANe"
_ONE = np.uint64(1)  # Unsigned places spare Numba its check for negative indices.


@kernel
def parse_decimals(text: Bytes, values: Float64x1) -> bool:
    """Fill `values` from as many cells, each ending in a tab, such as -1.5, 2e-3, NA or nothing.

    Return False at the first cell of any other kind.
    """
    at = np.uint64(0)
    for cell in range(len(values)):
        if at >= len(text):
            return False
        if text[at] == _TAB or (text[at] == _N and text[at + _ONE] == _A):
            values[cell] = np.nan
            at += np.uint64(2 if text[at] == _N else 0)
        else:
            negative = text[at] == _MINUS
            at += np.uint64(negative)
            start, whole, power, exponent = at, 0, 0, 0
            while _ZERO <= text[at] <= _NINE:
                whole, at = 10 * whole + text[at] - _ZERO, at + _ONE
            if at > start and text[at] == _POINT:
                at += _ONE
                while _ZERO <= text[at] <= _NINE:
                    whole, power, at = 10 * whole + text[at] - _ZERO, power - 1, at + _ONE
            if not 0 < at - start < 19:
                return False
            if text[at] | 32 == _SMALL_E:
                sign = text[at + _ONE]
                start = at = at + _ONE + np.uint64(sign in (_PLUS, _MINUS))
                while _ZERO <= text[at] <= _NINE:
                    exponent, at = 10 * exponent + text[at] - _ZERO, at + _ONE
                power += -exponent if sign == _MINUS else exponent
                if not 0 < at - start < 4 or abs(power) >= len(_POWERS):
                    return False
            size = whole / _POWERS[-power] if power < 0 else whole * _POWERS[power]
            values[cell] = -size if negative else size
        if text[at] != _TAB:
            return False
        at += _ONE
    return bool(at == len(text))
