"""The peaks of many traits under the same shuffles, which keep their correlation.

A shuffled trait is fitted to the covariates again (Freedman and Lane), so that it is scored just as
the real one is.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import FloatArray, IntArray
from geoperm.kernels.lanes import LANES
from geoperm.kernels.peaks import walk_peaks
from geoperm.kernels.product import Product
from geoperm.markers.calls.design import CallDesign
from geoperm.markers.columns.design import ColumnDesign
from geoperm.markers.columns.mixed import MixedDesign
from geoperm.markers.columns.sampler import ColumnNull
from geoperm.markers.interface import Design

_COLUMNS_AT_ONCE = 512


class Contender(NamedTuple):
    y: FloatArray  # These are residuals on the design's n rows, of length 1.
    shift: float  # This is Yates' correction.
    cut: float  # Its peak must pass this score.


def shuffled_peaks(
    design: Design, traits: Sequence[Contender], shuffles: IntArray
) -> tuple[FloatArray, IntArray]:
    """Traits x shuffles: the top score, and its marker in the order given; -1 if none passes.

    A shuffle says, for each of the design's rows, whose value it gets.
    """
    if isinstance(design, CallDesign):
        bundles = (traits[first : first + LANES] for first in range(0, len(traits), LANES))
        found = [_by_walk(design, bundle, shuffles) for bundle in bundles]
    else:
        found = [_by_product(design, trait, shuffles) for trait in traits]
    top_scores, places = (np.vstack(part) for part in zip(*found, strict=True))
    return top_scores, np.append(design.markers.order, -1)[places]


def scan_terms(design: Design) -> int:
    """About how many products one scan of the markers sums."""
    markers = len(design.markers.order)
    if isinstance(design, CallDesign):
        return markers + len(design.calls.walk.sample)
    return markers * design.width * design.model.n


def setup_terms(design: Design, has_gaps: bool) -> float:
    """About what it costs, in the same unit, to make a trait ready. Missing values give it a design
    of its own, and a kinship matrix of its own to decompose for as many as 20 chromosomes."""
    n, terms = design.model.n, scan_terms(design)
    if design.markers.has_kinship:
        return terms * (n + 100.0) + (200.0 * n**3 if has_gaps else 0)
    return terms * (100.0 if has_gaps else 20.0)


def _by_walk(
    design: CallDesign, traits: Sequence[Contender], shuffles: IntArray
) -> tuple[FloatArray, IntArray]:
    model, used = design.model, len(traits)
    table, limits = np.zeros((model.n, LANES), np.float32), np.ones((2, LANES), np.float32)
    table[:, :used] = np.transpose([trait.y for trait in traits])
    limits[:, :used] = np.transpose([(trait.shift, trait.cut) for trait in traits])
    top_scores, places = walk_peaks(
        design.calls.walk,
        design.scale.astype(np.float32),
        model.rows.astype(np.uint32),
        np.ascontiguousarray(model.basis.T, np.float32),
        table,
        limits,
        shuffles.astype(np.uint32),
        len(model.observed),
    )
    return top_scores.T[:used], places.T[:used].astype(int)


def _by_product(
    design: Design, trait: Contender, shuffles: IntArray
) -> tuple[FloatArray, IntArray]:
    if isinstance(design, MixedDesign) and (null := design.walked_null(trait.y)):
        return _by_whitened_walk(design, null.walked.product, trait.cut, shuffles)
    step, start = _COLUMNS_AT_ONCE // design.width + 1, 0
    best, places = np.full(len(shuffles), trait.cut**2, np.float32), np.full(len(shuffles), -1)
    for shuffled, basis in _shuffled_by_part(design, trait, shuffles):
        for some in (basis[first : first + step] for first in range(0, len(basis), step)):
            sums = (some.reshape(-1, shuffled.shape[1]) @ shuffled.T).reshape(
                len(some), design.width, -1
            )
            squares = np.einsum("kcs,kcs->ks", sums, sums)
            top = squares.max(axis=0)
            higher = top > best
            best[higher], places[higher] = top[higher], start + squares[:, higher].argmax(axis=0)
            start += len(some)
    return np.sqrt(best), places


def _shuffled_by_part(
    design: Design, trait: Contender, shuffles: IntArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The shuffled trait and the markers. Under kinship, each part of the genome has both whitened
    in its own way."""
    if isinstance(design, MixedDesign) and design.is_rotated:
        for values, axes, basis in design.on_axes(trait.y):
            yield _refitted(design, values[shuffles]) @ axes, basis
        return
    null = design.null(trait.y, trait.shift)
    assert isinstance(null, ColumnNull)
    basis = design.basis if isinstance(design, ColumnDesign) else null.product.basis
    for values, (start, stop) in zip(null.product.values, null.product.spans, strict=True):
        yield _refitted(design, values[shuffles]), basis[start:stop]


def _by_whitened_walk(
    design: Design, product: Product, cut: float, shuffles: IntArray
) -> tuple[FloatArray, IntArray]:
    """Each lane has a shuffle of the one trait, which the kernel leaves as it is."""
    (walk, scale, whitening), n = product.incremental, design.model.n
    no_covariates = whitening[:0]
    shuffled = np.zeros((-(-len(shuffles) // LANES) * LANES, n), np.float32)
    shuffled[: len(shuffles)] = _refitted(design, product.values[0][shuffles]) @ whitening
    rows, limits = np.arange(n, dtype=np.uint32), np.array([[0] * LANES, [cut] * LANES], np.float32)
    found = [
        walk_peaks(walk, scale, rows, no_covariates, table.T.copy(), limits, rows[None], n)
        for table in shuffled.reshape(-1, LANES, n)
    ]
    top_scores, places = np.concatenate(found, axis=2)[:, 0, : len(shuffles)]
    return top_scores, places.astype(int)


def _refitted(design: Design, shuffled: FloatArray) -> FloatArray:
    left = design.model.residual_maker(len(shuffled))(shuffled)
    return left / np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-3)
