"""What the scan finds for one trait."""

from dataclasses import dataclass

from geoperm.base.arrays import BoolArray, FloatArray
from geoperm.markers.interface import Effects, TopHits
from geoperm.scan.blocks import Blocks
from geoperm.scan.nominal import Test


@dataclass(frozen=True)
class Untestable:
    name: str
    n: int
    reason: str


@dataclass
class Scan:
    name: str
    observed: BoolArray
    y: FloatArray  # residuals over the model's rows, scaled to unit length
    length: float  # of the residuals before scaling
    is_binary: bool
    test: Test
    marker: int  # the peak, as an index in the order in which the markers were given
    score: float
    threshold: float  # the score that makes a shuffle as extreme; the same, without covariates
    effects: Effects
    mean_genotype: float  # at the peak
    markers_tested: int
    constant_markers: int
    not_geometric: str  # why the paper's estimator is not defined, if it is not
    blocks: Blocks | None  # of like spread, if a free shuffle would mislead
    is_discrete: bool  # whether a few samples decide how high a shuffle can score
    top_hits: TopHits | None = None  # of a streamed genome, which is too dear to scan again
    is_curved: bool = False  # in the numeric context of an interaction
    summit: TopHits | None = None  # down to `support_floor`, which saves a second scan
