"""What the scan finds for one trait."""

from dataclasses import dataclass

from geoperm.base.arrays import BoolArray, FloatArray
from geoperm.markers.interface import Effects, TopHits
from geoperm.scan.diagnostics import Blocks
from geoperm.scan.nominal import Test


@dataclass(frozen=True)
class Untestable:
    name: str
    n: int
    reason: str


@dataclass
class Scan:
    # The trait.
    name: str
    observed: BoolArray  # It has an entry for each sample of the study.
    y: FloatArray  # These are its residuals on the model's n rows, scaled to length 1.
    length: float  # The residuals had this length before they were scaled.
    is_binary: bool

    # Its peak.
    test: Test
    marker: int  # Markers are numbered in the order in which they were given.
    score: float
    threshold: float  # A freely shuffled trait is as extreme if it scores so much.
    effects: Effects
    mean_genotype: float
    markers_tested: int
    constant_markers: int

    # What its plan goes by. See `geoperm.scan.diagnostics`.
    not_geometric: str  # This says why the paper's estimator is not defined, if it is not.
    blocks: Blocks | None
    is_discrete: bool
    is_discrete_in_far_tail: bool
    is_curved: bool = False  # The trait is not linear in the numeric context of an interaction.

    # A genome that is too large to scan again leaves its highest scores here.
    top_hits: TopHits | None = None
