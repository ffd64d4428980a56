"""Count the events that hold near a sampled marker, at a cost that does not grow with the genome.

This is step 3 of the method in docs/trans.md.
"""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float32x2, Int64x1, allocating, kernel
from geoperm.kernels.lanes import dot
from geoperm.kernels.product import Product
from geoperm.kernels.refit import Refit, refitted_square, scratch_space


class Neighbours(NamedTuple):
    """Marker k has the entries from starts[k] up to starts[k + 1], of which one is itself."""

    starts: Int64x1
    marker: Int64x1
    weight: Float32x1  # The entry stands for this many markers of the genome.


@kernel
def count_near(
    product: Product, neighbours: Neighbours, picked: Int64x1, shuffles: Float32x2
) -> Array:
    """Return N for each of n x LANES shuffles: the weighted number of the neighbours of that lane's
    `picked` marker that reach the threshold, in any part."""
    return _count(None, product, neighbours, picked, shuffles)


@kernel
def count_refitted_near(
    refit: Refit, neighbours: Neighbours, picked: Int64x1, shuffles: Float32x2
) -> Array:
    """Do as `count_near` does, by the refitted scores."""
    return _count(refit, refit.plain, neighbours, picked, shuffles)


@allocating
def _count(
    refit: Refit | None, product: Product, neighbours: Neighbours, picked: Array, shuffles: Array
) -> Array:
    (_, width, n), markers = product.basis.shape, len(neighbours.starts) - 1
    y, counts = np.empty(n, np.float32), np.zeros(len(picked), np.float32)
    for lane in range(len(picked)):
        # The basis may hold several copies of the markers, one after another.
        marker = picked[lane] % markers
        for part in range(len(product.values)):
            (start, stop), has_y = product.spans[part], False
            for entry in range(neighbours.starts[marker], neighbours.starts[marker + 1]):
                k = start - start % markers + neighbours.marker[entry]
                if not start <= k < stop:
                    continue
                if refit is None:
                    for i in range(0 if has_y else n):
                        y[i] = product.values[part, np.uint32(shuffles[i, lane])]
                    has_y, square = True, 0.0
                    for j in range(width):
                        square += float(dot(product.basis[k, j], y)) ** 2
                else:
                    square = refitted_square(refit, part, k, shuffles, lane, scratch_space(refit))
                if square >= product.threshold**2:
                    counts[lane] += neighbours.weight[entry]
    return counts
