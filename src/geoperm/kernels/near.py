"""Count the events that hold near a sampled one, at a cost that does not grow with the genome."""

from typing import NamedTuple

import numpy as np

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import Float32x1, Float32x2, Int64x1, allocating, kernel
from geoperm.kernels.lanes import dot
from geoperm.kernels.product import Product
from geoperm.kernels.refit import Refit, refitted_square, workspace


class Near(NamedTuple):
    """Marker k has the entries starts[k] to starts[k + 1], one of which is itself."""

    starts: Int64x1
    marker: Int64x1
    weight: Float32x1  # how many markers it stands for


@kernel
def count_near(product: Product, near: Near, centres: Int64x1, shuffles: Float32x2) -> Array:
    return _count(None, product, near, centres, shuffles)


@kernel
def count_refitted_near(refit: Refit, near: Near, centres: Int64x1, shuffles: Float32x2) -> Array:
    return _count(refit, refit.plain, near, centres, shuffles)


@allocating
def _count(
    refit: Refit | None, product: Product, near: Near, centres: Array, places: Array
) -> Array:
    """For each column of samples x LANES, which says whose value each sample gets: how many
    markers near that lane's centre reach the threshold, in any part."""
    (_, width, n), markers = product.basis.shape, len(near.starts) - 1
    y, counts = np.empty(n, np.float32), np.zeros(len(centres), np.float32)
    for lane in range(len(centres)):
        centre = centres[lane] % markers
        for part in range(len(product.values)):
            (start, stop), is_dealt = product.spans[part], False
            for entry in range(near.starts[centre], near.starts[centre + 1]):
                k = start - start % markers + near.marker[entry]
                if not start <= k < stop:
                    continue
                if refit is None:
                    for i in range(0 if is_dealt else n):
                        y[i] = product.values[part, np.uint32(places[i, lane])]
                    is_dealt, square = True, 0.0
                    for j in range(width):
                        square += float(dot(product.basis[k, j], y)) ** 2
                else:
                    square = refitted_square(refit, part, k, places, lane, workspace(refit))
                counts[lane] += near.weight[entry] * (square >= product.threshold**2)
    return counts
