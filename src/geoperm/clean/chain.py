"""The hidden Markov model of one chromosome: from its calls to what lies behind them."""

from dataclasses import dataclass, replace

import numpy as np

from geoperm.base.arrays import Array, FloatArray, IntArray
from geoperm.clean.inheritance import ABSENT, Descent, descents
from geoperm.data.genotypes import MISSING, NOT_TWO, NOT_ZERO, Genotypes
from geoperm.kernels.markov import forward_backward

# A four-way call is the sum of these bits, over the genotypes that it allows.
_BITS = 1 << np.arange(4)


@dataclass(frozen=True)
class Posterior:
    probabilities: Array  # positions x samples x genotypes or founders
    # These are the changes of founder that the calls suggest in each interval.
    crossovers: FloatArray
    predicted: FloatArray  # These are the changes that the distances alone would give.


@dataclass(frozen=True)
class Chain:
    """A cross of two parents. A state (b, a) is the founder of each of a sample's copies."""

    calls: IntArray  # positions x samples
    # It is positions x founders, with the chance of the allele that the calls count.
    alleles: FloatArray
    descents: list[Descent]
    levels: int  # A marker can have so many genotypes.
    error_rate: float

    def with_untyped(self, slots: IntArray) -> "Chain":
        """The chain with an untyped position inserted before each of the `slots`."""
        calls = np.insert(self.calls, slots, MISSING, axis=0)
        alleles = np.insert(self.alleles, slots, self.alleles[0], axis=0)
        return replace(self, calls=calls, alleles=alleles)

    def posterior(self, gaps: FloatArray) -> Posterior:
        """The posterior of each sample's hidden states at m positions, by forward-backward.

        Each copy of the chromosome is a Markov chain of founders, and a call depends only on the
        state at its position. `gaps` has the m - 1 distances between neighbours, in cM.
        """
        columns = len(self.reported(self.descents[0]))
        probabilities = np.empty((*self.calls.shape, columns), dtype=np.float32)
        crossovers, predicted = np.zeros(len(gaps)), np.zeros(len(gaps))
        for descent in self.descents:
            samples, first = descent.samples, descent.first.moves(gaps)
            emission = np.einsum("cg,kgba->kcba", self.chances(descent), self.genotypes(descent))
            probabilities[:, samples], expected = forward_backward(
                np.ascontiguousarray(self.calls[:, samples].T),
                np.ascontiguousarray(emission),
                first,
                descent.second.moves(gaps),
                np.ascontiguousarray(self.reported(descent)),
            )
            changes = descent.recombining * (1 - np.eye(first.shape[1]))
            crossovers += (expected[1:] * changes).sum(axis=(1, 2))
            predicted += len(samples) * (first[1:] * changes).sum(axis=2) @ descent.first.shares
        return Posterior(probabilities, crossovers, predicted)

    def genotypes(self, descent: Descent) -> FloatArray:
        """P(genotype | state), as positions x genotypes x b x a."""
        a, b = self.alleles[:, None, :], self.alleles[:, :, None]
        if descent.second is not ABSENT:
            return np.stack([(1 - a) * (1 - b), a * (1 - b) + (1 - a) * b, a * b], axis=1)
        return np.stack([1 - a, a] if self.levels == 2 else [1 - a, 0 * a, a], axis=1)

    def chances(self, descent: Descent) -> FloatArray:
        """P(call | genotype). An error is any other genotype that such a sample can have."""
        slip = self.error_rate / descent.recombining
        chances = np.full((NOT_TWO + 2, 3), self.error_rate)
        chances[:3] = np.where(np.eye(3), 1 - self.error_rate, slip)
        chances[NOT_ZERO, 1:] = chances[NOT_TWO, :2] = 1 - slip
        chances[MISSING] = 1
        return chances[:, : self.levels]

    def reported(self, descent: Descent) -> FloatArray:
        """Columns x b x a: what is averaged over the states. Here, the genotype."""
        return self.genotypes(descent)[0]


class FounderChain(Chain):
    """More than two founders, which a marker's two alleles cannot tell apart."""

    def reported(self, descent: Descent) -> FloatArray:
        """Each founder's share of the sample's copies."""
        is_founder = np.eye(self.alleles.shape[1])
        if descent.second is ABSENT:
            return is_founder[:, None, :]
        return (is_founder[:, None, :] + is_founder[:, :, None]) / 2


class FourWayChain(Chain):
    """Each state is a genotype of its own, and a call allows some of the four."""

    def genotypes(self, descent: Descent) -> FloatArray:
        return np.tile(np.eye(4).reshape(4, 2, 2), (len(self.calls), 1, 1, 1))

    def chances(self, descent: Descent) -> FloatArray:
        # The last row allows every genotype, and serves for MISSING.
        allows = np.arange(16)[:, None] & _BITS > 0
        slip = self.error_rate / 3
        return allows.astype(float) @ np.where(np.eye(4), 1 - self.error_rate, slip)


def build_chain(genotypes: Genotypes, rows: IntArray, strata: IntArray, error_rate: float) -> Chain:
    """The model of the markers in `rows`, which are one chromosome's, in order."""
    calls, groups = genotypes.calls[rows], descents(genotypes, rows, strata)
    alleles, levels = np.tile([0.0, 1.0], (len(rows), 1)), 2 if genotypes.kind == "binary" else 3
    if genotypes.breeding == "fourway":
        calls = np.where(np.isnan(calls[..., 0]), MISSING, (calls > 0) @ _BITS).astype(np.int8)
        return FourWayChain(calls, alleles, groups, 4, error_rate)
    if genotypes.pedigree:
        alleles = genotypes.pedigree.alleles.loc[genotypes.markers["marker"].iloc[rows]].to_numpy()
        return FounderChain(calls, alleles, groups, levels, error_rate)
    return Chain(calls, alleles, groups, levels, error_rate)
