"""The forward-backward algorithm along one chromosome."""

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float64x3, Float64x4, Int8x2, helper, kernel


@helper
def _advance(forward: Array, k: int, first: Array, second: Array, carried: Array) -> None:
    """forward[k + 1] = second[k]' forward[k] first[k]: the chains move one after the other."""
    outer, inner = carried.shape
    for b in range(outer):
        for to in range(inner):
            total = 0.0
            for a in range(inner):
                total += forward[k, b, a] * first[k, a, to]
            carried[b, to] = total
    for to in range(outer):
        for a in range(inner):
            total = 0.0
            for b in range(outer):
                total += second[k, b, to] * carried[b, a]
            forward[k + 1, to, a] = total


@kernel
def forward_backward(
    calls: Int8x2, emission: Float64x4, first: Float64x3, second: Float64x3, values: Float64x3
) -> tuple[Array, Array]:
    """Posterior means of `values`, and the expected number of each of the first chain's moves.

    The hidden state is a pair (b, a) from two independent Markov chains, such as the founders of a
    sample's two chromosomes. `first[k, a, to]` is the chance of `to` at marker k after a at the
    marker before, and `second` is the same for b. A second chain of one state leaves an ordinary
    hidden Markov model. Chains of F states cost F³ a marker, where their product would cost F⁴.

    `calls` is n samples x m markers, and `emission[k, call, b, a]` is the chance of a call.
    `values` is c columns x b x a, and the means are m x n x c.
    """
    markers, (columns, outer, inner) = len(first), values.shape
    means = np.empty((markers, len(calls), columns), dtype=np.float32)
    expected = np.zeros_like(first)
    forward, norm = np.full((markers + 1, outer, inner), 1 / (outer * inner)), np.empty(markers)
    backward, carried = np.empty((outer, inner)), np.empty((outer, inner))
    for sample in range(len(calls)):
        for k in range(markers):
            _advance(forward, k, first, second, carried)
            total = 0.0
            for b in range(outer):
                for a in range(inner):
                    forward[k + 1, b, a] *= emission[k, calls[sample, k], b, a]
                    total += forward[k + 1, b, a]
            norm[k] = 1 / total
            for b in range(outer):
                for a in range(inner):
                    forward[k + 1, b, a] *= norm[k]
        backward[:] = 1.0
        for k in range(markers - 1, -1, -1):
            for column in range(columns):
                total = 0.0
                for b in range(outer):
                    for a in range(inner):
                        total += forward[k + 1, b, a] * backward[b, a] * values[column, b, a]
                means[k, sample, column] = total
            for b in range(outer):
                for a in range(inner):
                    total = 0.0
                    for to in range(outer):
                        ahead = backward[to, a] * emission[k, calls[sample, k], to, a]
                        total += second[k, b, to] * ahead
                    carried[b, a] = total * norm[k]
            for b in range(outer):
                for a in range(inner):
                    total = 0.0
                    for to in range(inner):
                        total += first[k, a, to] * carried[b, to]
                        expected[k, a, to] += forward[k, b, a] * first[k, a, to] * carried[b, to]
                    backward[b, a] = total
    return means, expected
