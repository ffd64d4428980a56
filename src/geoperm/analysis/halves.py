"""A sample of the markers, in two unlinked halves, from which the samples' structure is judged."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from geoperm.base.arrays import BoolArray, FloatArray, IntArray
from geoperm.clean.order import correlation_order
from geoperm.data.genotypes import LONGEST_IN_CM_OR_MB, Genotypes
from geoperm.data.store import GenotypeStore
from geoperm.markers.build import expected_genotypes
from geoperm.null_model.linear import Model
from geoperm.null_model.structure import (
    AXES_TESTED,
    independent_markers,
    leading_axes,
    projected,
)

TRANS_BASE_PAIRS = 5_000_000

_MOST_COLUMNS = 20_000  # A marker has one column, or one for each founder.
# Fewer markers are used without a map, since putting them in order takes longer.
_MOST_UNMAPPED = 2000
_MOST_SAMPLES = 2000
_SAMPLES_IN_A_RUN = 50  # Relatives tend to be listed together, so samples are taken in runs.
_NEIGHBOURS = 256  # LD is sought among so many columns.
_END_SHARE = 0.45  # Each end of a lone chromosome has this share of its markers.
_FEW_MISPLACED = 3
_ONE_STRETCH = 0.1  # Misplaced columns that span under this share of all are one stretch.
_GAP = -1  # A column that is in neither half has this.
_PASSES = 3  # So many passes over the markers carry the axes to the samples that were not compared.

# Without a second chromosome, a kinship needs so many independent markers to be more than a locus.
# Two megabases of a human chromosome have up to 120, and a whole one of an outbred mouse has 60.
_FEWEST_INDEPENDENT, _FEWEST_ON_LONG_MAP = 150, 40
_LONG_BASE_PAIRS, _LONG_CM_OR_MB = 30_000_000, 50
_FEW_HAPLOTYPES = 0.8  # With few haplotypes, the leading axes have this share of the variance.

_BEYOND_CHANCE = 4  # This is in standard errors.
_HARMFUL_LINKAGE = 1.5  # This is in units of the squared correlation that unlinked markers have.


class Halves:
    """`columns` is the sampled markers' centred genotypes x the `compared` samples.

    Each column is weighted by one over the number that it is in LD with. Otherwise the leading axes
    of a dense map would be its largest blocks of LD, and not ancestry.
    """

    def __init__(self, genotypes: GenotypeStore) -> None:
        chromosomes = genotypes.markers["chrom"].nunique()
        self.has_several_chromosomes = chromosomes > 1
        self._width = len(genotypes.founders or [None])
        most = (_MOST_COLUMNS if chromosomes else _MOST_UNMAPPED) // self._width
        self._store = genotypes.take(slice(None, None, (len(genotypes) - 1) // most + 1))
        self.compared = _compared_samples(len(genotypes.samples))
        self.columns = np.vstack([block[:, self.compared] for block in self._blocks()])
        self.columns -= self.columns.mean(axis=1, keepdims=True)
        self._order = np.arange(len(self.columns))
        if not chromosomes:
            by_marker = self.columns.reshape(len(self._store), self._width, -1).swapaxes(1, 2)
            self._order = self._order.reshape(-1, self._width)[correlation_order(by_marker)].ravel()
            self.columns = self.columns[self._order]
        self.half = _halves(self._store.markers["chrom"]).repeat(self._width)
        self.half[_misplaced(self.columns, self.half)] = _GAP
        self.weights = _ld_weights(self.columns)
        self.columns *= np.sqrt(self.weights)[:, None]
        self.one, self.other = self._kinship(0), self._kinship(1)

    def on_compared(self, model: Model) -> Model:
        """A model of all samples, on those that are compared."""
        observed = np.ones(self.compared.sum(), dtype=bool)
        return Model(observed, model.strata[self.compared], model.covariates[self.compared])

    @cached_property
    def independent_markers(self) -> float:
        return independent_markers(self._without_covariates, self.one, self.other)

    @cached_property
    def is_one_region(self) -> bool:
        """Whether the markers may be little more than one locus. Its few haplotypes look like
        families, and a kinship or axes from them would absorb the locus itself."""
        if self.has_several_chromosomes:
            return False
        positions = self._store.markers["pos"]
        long = _LONG_BASE_PAIRS if positions.max() > LONGEST_IN_CM_OR_MB else _LONG_CM_OR_MB
        is_long = positions.max() - positions.min() >= long
        if self.independent_markers < (_FEWEST_ON_LONG_MAP if is_long else _FEWEST_INDEPENDENT):
            return True
        model = self._without_covariates
        variances, _ = leading_axes(projected(model, self.whole), min(AXES_TESTED, model.df // 4))
        return bool(variances.sum() > _FEW_HAPLOTYPES * model.df)

    def principal_axes(self, model: Model, count: int) -> tuple[FloatArray, FloatArray]:
        """The leading axes of what a model of all samples leaves of the genotypes.

        Returns their variances, where that of an average direction is 1; and samples x axes.
        """
        compared = self.on_compared(model)
        variances, vectors = leading_axes(projected(compared, self.whole), count)
        axes = np.zeros((len(self.compared), vectors.shape[1]))
        axes[np.flatnonzero(self.compared)[compared.rows]] = vectors
        if not self.compared.all():
            for _ in range(_PASSES):
                axes[model.rows] = np.linalg.qr(self._times_kinship(model, axes[model.rows]))[0]
        # An eigenvector's sign is arbitrary, so its largest entry is made positive.
        return variances, axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(axes.shape[1])])

    def has_long_linkage(self, model: Model) -> bool:
        """Whether markers that are 5 Mb apart are more alike than those of different chromosomes.

        A cis locus then shows in a trans scan, as it does among relatives or admixed people.
        """
        markers, model = self._store.markers, self.on_compared(model)
        if not self.has_several_chromosomes or not markers["pos"].max() > LONGEST_IN_CM_OR_MB:
            return False
        chromosome = pd.factorize(markers["chrom"])[0]
        placed = np.flatnonzero((chromosome >= 0) & markers["pos"].notna())
        along = (chromosome * 1e11 + markers["pos"].to_numpy())[placed]
        beyond = placed[along.searchsorted(along + TRANS_BASE_PAIRS).clip(max=len(placed) - 1)]
        distance = markers["pos"].to_numpy()[beyond] - markers["pos"].to_numpy()[placed]
        is_linked = (chromosome[beyond] == chromosome[placed]) & (distance >= TRANS_BASE_PAIRS)
        opposite = np.roll(placed, len(placed) // 2)
        is_unlinked = chromosome[opposite] != chromosome[placed]
        if min(is_linked.sum(), is_unlinked.sum()) < 2:
            return False
        unit = unit_residuals(model, self.columns[:: self._width])
        linked = model.df * np.vecdot(unit[placed[is_linked]], unit[beyond[is_linked]]) ** 2
        unlinked = model.df * np.vecdot(unit[placed[is_unlinked]], unit[opposite[is_unlinked]]) ** 2
        error = np.sqrt(unlinked.var() * (1 / len(linked) + 1 / len(unlinked)))
        return bool(linked.mean() - unlinked.mean() > max(_HARMFUL_LINKAGE, _BEYOND_CHANCE * error))

    @cached_property
    def _without_covariates(self) -> Model:
        samples = self.columns.shape[1]
        return Model(np.ones(samples, bool), np.zeros(samples, np.int64), np.empty((samples, 0)))

    @cached_property
    def whole(self) -> FloatArray:
        """The kinship of all the sampled markers, as `one` and `other` are those of its halves."""
        return self.one + self.other + self._kinship(_GAP)

    def _kinship(self, half: int) -> FloatArray:
        columns = self.columns[self.half == half]
        return (columns.T @ columns).astype(float)

    def _blocks(self) -> Iterator[FloatArray]:
        """Columns x all samples."""
        return map(_as_columns, self._store.blocks())

    def _times_kinship(self, model: Model, axes: FloatArray) -> FloatArray:
        """The kinship of all samples' residuals times rows x axes, without forming that matrix."""
        weights, product = self.weights[self._order.argsort()], np.zeros_like(axes)
        for block in self._blocks():
            residuals = model.residuals(model.on_rows(block))
            product += residuals.T @ (weights[: len(block), None] * (residuals @ axes))
            weights = weights[len(block) :]
        return product


def _as_columns(genotypes: Genotypes) -> FloatArray:
    calls = genotypes.calls
    if genotypes.founders:
        return calls.swapaxes(1, 2).reshape(-1, calls.shape[1]).astype(np.float32)
    return expected_genotypes(calls).astype(np.float32)


def _compared_samples(samples: int) -> BoolArray:
    runs = np.arange(samples) // _SAMPLES_IN_A_RUN
    kept = np.linspace(0, runs[-1], _MOST_SAMPLES // _SAMPLES_IN_A_RUN).round()
    return np.isin(runs, kept)


def _halves(chrom: pd.Series) -> IntArray:
    """Alternate chromosomes; or with fewer than two, the ends of the markers' order."""
    chromosome = pd.factorize(chrom)[0]
    if chromosome.max() > 0:
        return np.where(chromosome < 0, _GAP, chromosome % 2)
    is_placed = chromosome == chromosome.max()
    along = is_placed.cumsum() / is_placed.sum()
    return np.select([~is_placed, along <= _END_SHARE, along > 1 - _END_SHARE], [_GAP, 0, 1], _GAP)


def _misplaced(columns: FloatArray, half: IntArray) -> BoolArray:
    """The few columns that are linked to the other half, as a marker on the wrong chromosome is.

    On a sparse map one such is enough to make an axis. If they lie all over both halves, that is
    the samples' structure, and none is taken to be misplaced.
    """
    is_linked = np.zeros(len(columns), dtype=bool)
    if len(columns) <= _MOST_UNMAPPED:
        unit = columns / np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-6)
        pairs = np.square(unit[half == 0] @ unit[half == 1].T) > max(0.25, 20 / columns.shape[1])
        is_linked[half == 0], is_linked[half == 1] = pairs.any(axis=1), pairs.any(axis=0)
        fewer = min((np.flatnonzero(pairs.any(axis=side)) for side in (0, 1)), key=len)
        if len(fewer) > _FEW_MISPLACED and np.ptp(fewer) > _ONE_STRETCH * len(columns):
            is_linked[:] = False
    return is_linked


def _ld_weights(columns: FloatArray) -> FloatArray:
    """One over the sum of each centred column's r^2 with its neighbours, where beyond chance."""
    least, weights = max(0.1, 16 / columns.shape[1]), []
    for run in np.split(columns, range(_NEIGHBOURS, len(columns), _NEIGHBOURS)):
        unit = run / np.maximum(np.linalg.norm(run, axis=1, keepdims=True), 1e-6)
        squares = np.square(unit @ unit.T)
        weights.append(1 / np.sum(squares, axis=1, where=squares > least).clip(min=1))
    return np.concatenate(weights)


def unit_residuals(model: Model, rows: FloatArray) -> FloatArray:
    """Each of length 1, or else 0 throughout."""
    residuals = model.residuals(model.on_rows(rows))
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    return np.divide(residuals, lengths, out=np.zeros_like(residuals), where=lengths > 1e-3)
