"""The score that a shuffled trait reaches with a given probability."""

import math

import numpy as np

from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.markers.interface import Design, Sampler
from geoperm.permute.comparison import Comparison, Traits, as_needed_at, comparisons
from geoperm.permute.direct import Shuffles
from geoperm.permute.estimate import Estimate, Flag
from geoperm.permute.importance import importance_pvalue
from geoperm.scan.nominal import f_tail_score, log_f_tail
from geoperm.scan.result import Scan

_DIRECT_FROM = 0.01
_FEWEST_EXCEEDANCES = 10
_LEVEL_PRECISION = 0.03  # so that the level is right within 10%
_START_SHUFFLES = 512
_PAST_TIES = 1e-5  # a quantile may be a score that far more than `level` of the shuffles share
_SLOPE = 0.9  # of log p on log nominal p, as it usually is
_STEPS = 30
_NEAR = 0.4  # in log p; over so short a step, an error in that slope hardly matters
_LONGEST_GUESS = 4.5  # in log p; over this, a guess roughly follows its parabola
_FEW_VALUES = 30
_HEAVY_TAILS = 4  # the kurtosis from which the slope may be far from that, and changes quickly


def shuffled_quantile(shuffles: Shuffles, level: float, count: int) -> float:
    """The order statistic that `level` of the shuffles exceed, on average."""
    rank = min(max(round((1 - level) * (count + 1)) - 1, 0), count - 1)
    return float(np.partition(shuffles.maxima(count), rank)[rank])


def genome_wide_lod(design: Design, scan: Scan, level: float, settings: Settings) -> float:
    """The LOD threshold at any level; infinite if no shuffle is that rare."""
    key, precision = settings.key(scan.name, "threshold"), settings.precision
    count = min(math.ceil(1 / (level * precision**2)), settings.max_permutations)
    if level >= _DIRECT_FROM and count * level < _FEWEST_EXCEEDANCES:
        needed = math.ceil(_FEWEST_EXCEEDANCES / level)
        raise InputError(f"level {level} needs max_permutations of at least {needed}.")

    ((design, scan),) = as_needed_at(level, [(design, scan)])

    def solve(comparison: Comparison) -> float:
        shuffles = Shuffles(comparison.null, key)
        if level >= _DIRECT_FROM:
            return comparison.from_shuffled(shuffled_quantile(shuffles, level, count))
        known = shuffled_quantile(shuffles, 0.05, _START_SHUFFLES), 0.05
        return _sampled_quantile(scan, comparison, level, known, precision, key)

    score = max(map(solve, comparisons([(design, scan)])))
    return scan.test.lod(score) if score < math.inf else score


def nominal_threshold(
    design: Design,
    scan: Scan,
    level: float,
    settings: Settings,
    lod_at_5_percent: float,
    group: Traits | None = None,
) -> tuple[float, float]:
    """The nominal p at which the trait's permutation p-value is `level`, and its score.

    The search starts from the trait's `lod_threshold`. With a `group`, of which the trait is the
    best, both are the group's. If no shuffle is that rare, only the peak itself passes.
    """
    key = settings.key((group[0][1] if group else scan).name, "threshold")
    precision = min(settings.precision, _LEVEL_PRECISION)
    traits = as_needed_at(level, group or [(design, scan)])
    scan = next(own for _, own in traits if own.name == scan.name)

    def solve(comparison: Comparison) -> float:
        if comparison.null.counts_peaks:
            return peaks_quantile(scan, comparison, level, precision, key)
        if level >= comparison.null.direct_above:
            count = math.ceil(1 / (level * precision**2))
            quantile = shuffled_quantile(Shuffles(comparison.null, key), level, count)
            return comparison.from_shuffled(min(quantile * (1 + _PAST_TIES), 1))
        known = comparison.to_shuffled(scan.test.score_at(lod_at_5_percent)), 0.05
        return _sampled_quantile(scan, comparison, level, known, precision, key)

    score = max(map(solve, comparisons(traits)))
    score = score if score < math.inf else scan.score
    return math.exp(scan.test.log_p(score)), score


def peaks_quantile(
    scan: Scan,
    comparison: Comparison,
    level: float,
    precision: float,
    key: np.uint64,
    observed: Estimate | None = None,
) -> float:
    """For a null that counts peaks. `observed` is the estimate at the comparison's own threshold.

    The sampler's guess at the number of peaks costs little, so it is solved first. But it is off
    by a factor that grows with the score, since fewer neighbours then pass together. So that
    solution is only the place where sampling starts, unless the run has measured that drift.
    """
    null, target = comparison.null, math.log(-math.log1p(-min(level, 0.999)))
    if observed and observed.sampler and abs(observed.log_peaks - target) < _LONGEST_GUESS:
        score, guess = null.threshold, observed.sampler
        if guess.rescaling and _can_be_carried(scan, guess):
            change = (target - observed.log_peaks) / (1 + guess.drift)
            return comparison.from_shuffled(min(score * guess.rescaling(change), 1))
        target += guess.log_unit - observed.log_peaks
    else:
        log_p = target - math.log(scan.markers_tested)
        guess = null.at(score := f_tail_score(log_p, comparison.df, comparison.width)).sampler(key)
    for _ in range(_STEPS):
        gap = min(max(target - guess.log_unit, -_LONGEST_GUESS), _LONGEST_GUESS)
        score = min(score * (guess.rescaling(gap) if guess.rescaling else 0.9), 1)
        if abs(gap) < _LONGEST_GUESS:
            break
        guess = null.at(score).sampler(key)
    return _sampled_quantile(scan, comparison, level, (score, level), precision, key)


def _can_be_carried(scan: Scan, sampler: Sampler) -> bool:
    """The drift holds where p falls smoothly. Few values, or one that decides, make steps."""
    has_steps = sampler.one_peak_in or len(np.unique(scan.y)) <= _FEW_VALUES
    return not (math.isnan(sampler.drift) or has_steps)


def _longest_last_step(scan: Scan) -> float:
    """In log p: how far an estimate may be carried along the slope, without sampling again."""
    if scan.is_discrete or len(np.unique(scan.y)) <= max(len(scan.y) / 2, _FEW_VALUES):
        return 0.0  # since p falls in steps
    return _NEAR if len(scan.y) * float(np.sum(scan.y**4)) < _HEAVY_TAILS else _NEAR / 4


def _sampled_quantile(
    scan: Scan,
    comparison: Comparison,
    level: float,
    known: tuple[float, float],
    precision: float,
    key: np.uint64,
) -> float:
    """Solve p(score) = level by importance sampling, from a shuffle's `known` score and its p.

    Each step takes log p to be linear in log nominal p. If that leaves the range in which the
    answer must lie, or does not shrink it, as where p falls in steps, the range is halved instead.
    """
    null, df, width = comparison.null, comparison.df, comparison.width
    score, gap = known[0], math.log(level / known[1])
    low, high, slope = 0.0, null.ceiling, _SLOPE
    near = max(_longest_last_step(scan), precision)
    is_reached = False  # whether some shuffle scores `high`, and that is rare enough
    for step in range(_STEPS):
        last, last_gap = log_f_tail(score, df, width), gap
        score = min(f_tail_score(last + gap / slope, df, width), null.ceiling)
        if not low < score <= high or (step > 3 and step % 2):
            score = (low + high) / 2
        found = importance_pvalue(null.at(score), precision, key, math.log(level) - 2 * _NEAR)
        gap = math.log(level) - found.log_p
        moved = log_f_tail(score, df, width) - last
        if abs(last_gap - gap) > _NEAR and moved and step:
            slope = min(max((last_gap - gap) / moved, 0.05), 20)
        if found.flags & Flag.UNREACHED:
            high, is_reached, gap = score, False, 1.0
        elif abs(gap) < near:
            if not scan.is_discrete:  # or the least step might cross an atom
                score = f_tail_score(last + moved + gap / slope, df, width)
            return comparison.from_shuffled(score)
        elif gap > 0:
            high, is_reached = score, True
        else:
            low = score
        if log_f_tail(low, df, width) - log_f_tail(high, df, width) < precision / 4:
            break
    if is_reached or null.counts_peaks:  # a sample does not tell where the genome's scores end
        return comparison.from_shuffled(high)
    return math.inf
