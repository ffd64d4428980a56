"""Random numbers for the kernels, from SplitMix64 (Steele, Lea and Flood, 2014).

The generator's k-th output is a function of k alone. So a buffer can be filled with vector
instructions, and a bundle gets the same numbers whichever thread runs it.
"""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import allocating, helper
from geoperm.kernels.lanes import Lanes, load, mantissa

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@helper
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@allocating
def open_stream(key: np.uint64, number: int) -> Array:
    """Return the first state of one of a key's streams. The number is usually a bundle's."""
    return np.full(1, _mix(key + np.uint64(number) * _GAMMA), np.uint64)


@helper
def fill_random(stream: Array, words: Array) -> None:
    """Fill an array of uint64 with random bits."""
    state = stream[0]
    for i in range(len(words)):
        state += _GAMMA
        words[i] = _mix(state)
    stream[0] = state


@helper
def uniform_lanes(stream: Array, words: Array) -> Lanes:
    """Draw LANES numbers uniformly from [0, 1). `words` is scratch space for their bits."""
    fill_random(stream, words)
    return mantissa(load(words, 0)) - 1


@helper
def scramble(bits: Array) -> None:
    """Replace uniform uint32 by others. The new ones are uniform too and cost little, but they are
    not independent of the old ones."""
    for i in range(len(bits)):
        bits[i] = bits[i] * np.uint32(1664525) + np.uint32(1013904223)


@helper
def uniform(stream: Array) -> float:
    """Draw one number uniformly from [0, 1)."""
    stream[0] += _GAMMA
    return float(_mix(stream[0]) >> np.uint64(11)) * 2.0**-53


@helper
def integer_below(bits: np.uint32, bound: int | np.uint64) -> np.uint64:
    """Map 32 random bits to 0, ..., bound - 1, evenly to within bound / 2 ** 32."""
    return (np.uint64(bits) * np.uint64(bound)) >> np.uint64(32)
