"""Whether a genome is streamed and sampled; and by how much that errs, in this very study."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geoperm.base import cutoffs
from geoperm.base.arrays import FloatArray
from geoperm.base.facts import Facts
from geoperm.data.store import GenotypeStore
from geoperm.markers.streamed.design import StreamedDesign, StreamedMarkers
from geoperm.markers.streamed.genome import StreamedGenome
from geoperm.markers.streamed.survey import GenomeSample, sample_markers, with_neighbours
from geoperm.markers.streamed.top_hits import find_top_hits
from geoperm.null_model.linear import Model
from geoperm.permute.estimate import Estimate, Flag
from geoperm.permute.importance import importance_pvalue
from geoperm.scan.nominal import to_shuffled

_NEAR = 1024  # Neighbours are first sought among so many markers on each side.
_SHUFFLES = 512  # Each of two traits is shuffled so often.
_PEAKS = (0.01, 0.05, 0.2, 0.5, 1)  # The mean number of peaks is estimated near these values.
_LIMITS = (1, 0.25)
_SURELY_PASSED = 1.5  # Some marker of the genome always passes this z.
_PRECISION = 0.02


class _Curve(NamedTuple):
    scores: FloatArray  # They ascend.
    shuffled: FloatArray  # These are the equivalent scores of a shuffle.
    estimates: list[Estimate]

    @property
    def logs(self) -> list[float]:
        return [estimate.log_peaks for estimate in self.estimates]


class Check(NamedTuple):
    ratio: float  # This is the estimated mean number of peaks over the true one.
    error: float  # It is relative.
    drift: float = math.nan  # See `Sampler`.

    @property
    def is_poor(self) -> bool:
        return abs(math.log(self.ratio)) > max(
            math.log1p(cutoffs.STREAMED_TOLERANCE), 2.5 * self.error
        )

    @property
    def in_words(self) -> str:
        return (
            f"Against {2 * _SHUFFLES:,} shuffles of the whole genome, p-values from a sample of "
            f"its markers were {self.ratio:.2f} times the true ones, give or take {self.error:.2f}."
        )

    def corrected(self, sample: GenomeSample) -> GenomeSample:
        """P-values that are too small are raised. Those that are too large are left, since the
        excess fades in the tail, where nothing has measured it. It counts as their error."""
        if not 1 / cutoffs.LARGEST_CORRECTION <= self.ratio <= cutoffs.LARGEST_CORRECTION:
            return sample._replace(
                refusal=f"{self.in_words} Markers that lie far apart are alike, and the genome is "
                "too large for the exact sampler. Set method=direct, which shuffles the whole "
                "genome, slowly. Or use fewer markers, as by raising min_maf."
            )
        if self.ratio < 1:
            return sample._replace(log_correction=-math.log(self.ratio), error=self.error)
        return sample._replace(error=1 - 1 / self.ratio)


def sample_genome(store: GenotypeStore, model: Model) -> tuple[GenomeSample | None, Facts]:
    """Sample the genome and check the sample. It is None if the markers are to stay in memory."""
    rng = np.random.default_rng(0)
    sampled = sample_markers(store, model, rng)
    for reach in (_NEAR, len(store)):
        sample = with_neighbours(store, model, sampled, reach, rng)
        genome = StreamedGenome(store, sample, "additive", None)
        if not (check := _check(StreamedMarkers(genome).under(model), rng)).is_poor:
            break
    is_exact = check.is_poor and len(store) * len(store.samples) <= cutoffs.MOST_CALLS_HELD
    sample = check.corrected(sample) if check.is_poor else sample._replace(drift=check.drift)
    return None if is_exact else sample, _facts(check, sample, reach, is_exact)


def _check(design: StreamedDesign, rng: np.random.Generator) -> Check:
    """Scan shuffles of a normal and a log-normal trait against the whole genome, as null traits.

    If L is right, L(top score) is exponential with mean 1. Its mean is estimated from the shuffles
    with L below a limit, since large p-values matter little. The limit is lower for the skewed
    trait: its outlier meets one rare allele or another, never two, so only a small L is its p.
    """
    model, exposure, events, carried = design.model, 0.0, 0, []
    normal = special.ndtri((rng.permutation(model.n) + 0.5) / model.n)
    shuffles = np.argsort(model.stratum + rng.random((len(_LIMITS), _SHUFFLES, model.n)))
    shuffled = model.residuals(np.vstack([normal[shuffles[0]], np.exp(normal)[shuffles[1]]]))
    shuffled /= np.linalg.norm(shuffled, axis=1, keepdims=True)
    limits = np.tile([_SURELY_PASSED / math.sqrt(model.n), 1], (len(shuffled), 1))
    top_hits = find_top_hits([(design, y) for y in shuffled], limits, 1)
    highest = np.array([hits.scores.max(initial=hits.floor) for hits in top_hits], dtype=float)
    for traits, scores, limit in zip(
        np.split(shuffled, 2), np.split(highest, 2), _LIMITS, strict=True
    ):
        typical = traits[np.abs(traits).max(axis=1).argsort()[_SHUFFLES // 2]]
        curve = _estimate_curve(design, typical, scores)
        peaks = _peaks_at(curve, scores)
        carried += _carry_to_threshold(curve)
        exposure += np.minimum(peaks, limit).sum()
        events += int(np.sum(peaks < limit))
    error = math.hypot(max(events, 1) ** -0.5, _PRECISION)
    return Check(float(max(exposure, 1)) / max(events, 1), error, _drift(carried))


def _estimate_curve(design: StreamedDesign, y: FloatArray, highest: FloatArray) -> _Curve:
    """L at some quantiles of the shuffles' top scores."""
    null, key = design.null(y, 0), np.uint64(0)
    scores = np.unique(np.quantile(highest, np.exp(-np.array([*_PEAKS, 2])), method="nearest"))
    shuffled = np.array([to_shuffled(design, design.model.basis.shape[1], x) for x in scores])
    return _Curve(
        scores, shuffled, [importance_pvalue(null.at(x), _PRECISION, key) for x in shuffled]
    )


def _peaks_at(curve: _Curve, highest: FloatArray) -> FloatArray:
    """L at each top score. Shuffles that tie, as they do on rare alleles, are spread over the step
    that their score makes."""
    at_least = (highest[:, None] <= highest * (1 + 1e-5)).sum(axis=1)
    rank = len(highest) - highest.argsort().argsort()
    return np.exp(np.interp(highest**2, curve.scores**2, curve.logs)) * rank / at_least


def _carry_to_threshold(curve: _Curve) -> list[tuple[float, float]]:
    """Carry each estimate to the 5% threshold by its sampler's guess alone. Returns pairs of the
    change in log L that was meant, and the change that came about."""
    changes = []
    for score, estimate in zip(curve.shuffled, curve.estimates, strict=True):
        if estimate.flags & Flag.FAILED or not (estimate.sampler and estimate.sampler.rescaling):
            return [(math.nan, math.nan)]
        meant = math.log(0.05) - estimate.log_peaks
        reached = score * estimate.sampler.rescaling(meant)
        log_peaks = np.interp(reached**2, curve.shuffled**2, curve.logs)
        changes.append((meant, log_peaks - estimate.log_peaks))
    return changes


def _drift(changes: list[tuple[float, float]]) -> float:
    """NaN if no one factor brings all the changes near what was meant."""
    meant, found = np.transpose(changes)
    factor = float(meant @ found / (meant @ meant))
    error = math.sqrt(np.mean(np.square(found - factor * meant)))
    return factor - 1 if error < cutoffs.STREAMED_TOLERANCE else math.nan


def _facts(check: Check, sample: GenomeSample, reach: int, is_exact: bool) -> Facts:
    counted = "exactly" if is_exact else "near" if reach == _NEAR else "widely"
    found = check.in_words
    facts: Facts = {
        "approximation": {"counted": counted, "ratio": check.ratio, "error": check.error}
    }
    if is_exact:
        return facts | {"recognised": [f"{found} So the exact sampler is used, which is slower."]}
    if sample.refusal:
        found = f"{sample.refusal} With another method, the scan stops."
    elif check.is_poor:
        found += " Sampled p-values and their errors allow for that."
    return facts | {"recognised": [f"The genome is too large to shuffle whole. {found}"]}
