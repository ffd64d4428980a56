"""Figure 2: how good is Pr(DP, alpha) = P(r, alpha), r being the distance to the nearest marker?"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from geoperm.base.arrays import Array, BoolArray, FloatArray
from geoperm.geometric.capture import capture_curve, split_sizes
from geoperm.markers.calls.sampler import CallNull
from geoperm.markers.interface import Design
from geoperm.paper.sample import Sample
from geoperm.permute.direct import Shuffles
from geoperm.scan.result import Scan
from geoperm.scan.trait import null_of

QUARTILES = (0.25, 0.5, 0.75)
_TRIES_A_PARTITION = 2000
_BATCH = 200


def shortest_distance(sample: Sample, traits: int, partitions: int, shuffles: int) -> pd.DataFrame:
    """P(r, alpha) over the simulated mean, at the r where P is nearest each quartile."""
    study, rng, rows = sample.in_map_order(), sample.rng("partitions"), []
    second = sample.rng("flipped markers")
    for scan in sample.scans[:traits]:
        design = study.design(scan.observed)
        capture = capture_curve(design, scan, sample.settings)
        assert capture is not None
        split = int(split_sizes(design, scan, sample.settings)[0])
        profiles = sample.profiles.calls[design.testable][:, design.model.rows]
        for quartile in QUARTILES:
            r = int(np.abs(capture - quartile).argmin())
            found = list(partitions_at(profiles, r, split, partitions, rng))
            mean = _mean_capture(design, scan, found, shuffles, rng)
            others = list(partitions_at(profiles, r, split, partitions, second, uniform=False))
            other = _mean_capture(design, scan, others, shuffles, second)
            ratio, flipped = (
                capture[r] / simulated if simulated > 0 and 0 < capture[r] < 1 else math.nan
                for simulated in (mean, other)
            )
            about = scan.name, scan.test.log_p(scan.score) / math.log(10), quartile, r, capture[r]
            rows.append((*about, len(found), mean, ratio, other, flipped))
    columns = ["trait", "log10_p_nominal", "quartile", "r", "capture", "partitions", "simulated"]
    return pd.DataFrame(rows, columns=[*columns, "ratio", "simulated_flipped", "ratio_flipped"])


def partitions_at(
    profiles: Array, r: int, split: int, count: int, rng: np.random.Generator, uniform: bool = True
) -> Iterator[BoolArray]:
    """Uniform draws from the partitions whose nearest profile is at distance r.

    One that is at r from k profiles is proposed k times as often, so only 1 in k is kept. There
    may be fewer than `count`, where such partitions are very rare. If not `uniform`, a draw is
    just a random profile with r samples flipped, unless that brings another profile nearer.
    """
    centres, lost = _centres(profiles, r, split)
    n, sizes, possible = centres.shape[1], centres.sum(axis=1, dtype=float), lost >= 0
    if not possible.any():
        return
    a, m = lost[possible], sizes[possible]
    log_ways = _log_choose(m, a) + _log_choose(n - m, r - a)
    chance = special.softmax(log_ways if uniform else np.zeros(len(m)))
    for _ in range(math.ceil(count * _TRIES_A_PARTITION / _BATCH)):
        picks = rng.choice(np.flatnonzero(possible), _BATCH, p=chance)
        proposals = _flipped(centres[picks], lost[picks], r, rng)
        distances = sizes + split - 2 * (proposals.astype(np.float32) @ centres.T)
        times_proposed = (distances == r).sum(axis=1) if uniform else 1
        keep = (distances.min(axis=1) == r) & (rng.random(_BATCH) * times_proposed < 1)
        yield from proposals[keep][:count]
        if (count := count - int(keep.sum())) <= 0:
            return


def _centres(profiles: Array, r: int, split: int) -> tuple[FloatArray, FloatArray]:
    """The profiles and their complements; and how many ones each must lose, for `split` ones to be
    left after r flips. That is -1 where it cannot be."""
    centres = np.concatenate([profiles, 1 - profiles]).astype(np.float32)
    n, sizes = centres.shape[1], centres.sum(axis=1, dtype=float)
    lost = (r + sizes - split) / 2
    possible = (lost % 1 == 0) & (lost <= np.minimum(r, sizes)) & (r - lost <= n - sizes)
    return centres, np.where(possible & (lost >= 0), lost, -1)


def _flipped(centres: FloatArray, lost: FloatArray, r: int, rng: np.random.Generator) -> BoolArray:
    # The ones come first.
    rank = (rng.random(centres.shape) - centres).argsort(axis=1).argsort(axis=1)
    flips = (rank < lost[:, None]) | (rank >= centres.shape[1] - r + lost[:, None])
    return np.asarray((centres == 1) ^ flips)


def _log_choose(n: FloatArray, k: FloatArray) -> FloatArray:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _mean_capture(
    design: Design, scan: Scan, partitions: list[BoolArray], shuffles: int, rng: np.random.Generator
) -> float:
    """Pr(DP, alpha), averaged: the lowest values are shuffled among a partition's ones, and the
    others among its zeros."""
    null, hits = null_of(design, scan), 0
    assert isinstance(null, CallNull)
    for ones in partitions:
        trait = null.trait._replace(
            values=np.sort(null.trait.values),
            samples=null.trait.samples[np.argsort(~ones, kind="stable")],
            bounds=np.array([0, ones.sum(), design.model.n]),
        )
        key = rng.integers(2**63, dtype=np.uint64)
        hits += Shuffles(replace(null, trait=trait), key).exceedances(shuffles)
    return hits / (shuffles * len(partitions)) if partitions else math.nan
