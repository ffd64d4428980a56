"""Which shuffles a trait, or a group of traits, is compared with, and by which statistic.

Every p-value and every threshold is read from a `Comparison`, so all agree on both.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoperm.base.arrays import IntArray
from geoperm.markers.interface import Design, Fitted, Null
from geoperm.null_model.linear import Model
from geoperm.scan.discrete import one_sample_leads
from geoperm.scan.equivalent import from_shuffled, to_shuffled
from geoperm.scan.result import Scan
from geoperm.scan.trait import SCORE_TIE, null_of

Traits = Sequence[tuple[Design, Scan]]  # one, or a group's; each is on its own samples
_FAR_TAIL = 0.002


@dataclass(frozen=True)
class Comparison:
    null: Null  # at the observed statistic
    to_shuffled: Callable[[float], float]  # from a score of the best trait
    from_shuffled: Callable[[float], float]
    df: int  # with which a shuffle's score has about its nominal p
    width: int
    is_adjusted: bool  # for covariates or gaps, by least squares
    is_beyond: bool = False  # whether the observed statistic is one that no shuffle can reach


def as_needed_at(p: float, traits: Traits) -> Traits:
    """The traits as they must be compared where p is so small. As a rule they are the same object;
    but in the far tail, a sample that leads a trait decides it."""
    undecided = ((design, scan.y) for design, scan in traits if not scan.is_discrete)
    if p >= _FAR_TAIL or not any(one_sample_leads(*own) for own in undecided):
        return traits
    return [(design, replace(scan, is_discrete=True)) for design, scan in traits]


def comparisons(traits: Traits) -> list[Comparison]:
    """All must be passed. Whitening spreads an outlier over its relatives, in a pattern that no
    shuffle has. So where a few samples decide, the traits must stand out without kinship too.
    An interaction, which is never fitted again, must then stand out by its plain correlation."""
    design, scan = traits[0]
    if len(traits) == 1 and not (scan.blocks or scan.is_discrete or design.markers.context):
        freed = design.model.basis.shape[1]
        null = null_of(design, scan)
        return [
            Comparison(
                null,
                lambda score: to_shuffled(design, freed, score),
                lambda score: from_shuffled(design, freed, score),
                design.df + freed,
                design.width,
                bool(freed) and not design.markers.has_kinship,
                scan.threshold > null.ceiling * 1.001,
            )
        ]
    found = [_compare(traits)]
    is_discrete = any(scan.is_discrete for _, scan in traits)
    if is_discrete and design.markers.context:
        found.append(unadjusted_comparison(traits))
    elif is_discrete and design.markers.has_kinship:
        found.append(_compare([_rescanned(d.without_kinship(), s) for d, s in traits]))
    return found


def unadjusted_comparison(traits: Traits) -> Comparison:
    """By the residuals' plain correlations, in the data as in the shuffles. That needs no
    refitting and is exact, but is blind to what the covariates explain of a marker."""
    whole = _on_all_samples(traits)
    plain = whole.under(whole.model.without_covariates()).without_kinship()
    rescanned = []
    for design, scan in traits:
        y = np.zeros(whole.model.n)
        y[design.model.among(whole.model)] = scan.y
        labels = _spread_blocks([(design, scan)], whole.model)
        blocks = None if labels is None or not scan.blocks else scan.blocks._replace(labels=labels)
        rescanned.append(_rescanned(plain, replace(scan, y=y, blocks=blocks, is_discrete=False)))
    return comparisons(rescanned)[0]


def best_trait(traits: Traits) -> int:
    """The one with the least nominal p."""
    if len(traits) == 1:
        return 0
    evidence = np.array(
        [_weight(d) * -math.log1p(-min(_score(d, s) ** 2, 1 - 1e-16)) for d, s in traits]
    )
    return int(np.argmax(evidence >= evidence.max() * (1 - SCORE_TIE)))


def _compare(traits: Traits) -> Comparison:
    whole, best = _on_all_samples(traits).as_columns(), traits[best_trait(traits)]
    model, blocks, context = whole.model, _spread_blocks(traits, whole.model), whole.markers.context
    if context:
        blocks = context.blocks(model.rows, model.stratum if blocks is None else blocks)
    has_gaps = any(design.model.n < model.n for design, _ in traits)
    is_adjusted = not whole.with_kinship and (has_gaps or bool(model.basis.size))
    if is_adjusted and not context and (has_gaps or any(scan.is_discrete for _, scan in traits)):
        fitted = [Fitted(d.model, s.y, _weight(d) / _weight(whole)) for d, s in traits]
        null, freed = whole.refitted_null(fitted, blocks), 0.0
    else:
        null = whole.joint_null([(design, scan.y) for design, scan in traits], blocks)
        freed = model.freed_within(blocks) + whole.markers.given
    power = _weight(best[0]) / _weight(whole)

    def there(score: float) -> float:
        return to_shuffled(whole, freed, _raised(score, power))

    def back(score: float) -> float:
        return _raised(from_shuffled(whole, freed, score), 1 / power)

    null = null.at(there(_score(*best) * best[1].effects.tempered))
    return Comparison(null, there, back, round(whole.df + freed), whole.width, is_adjusted)


def _on_all_samples(traits: Traits) -> Design:
    """The design on the samples that have any of the traits."""
    observed = np.any([design.model.observed for design, _ in traits], axis=0)
    fullest = max((design for design, _ in traits), key=lambda design: design.model.n)
    if fullest.model.n == np.count_nonzero(observed):
        return fullest
    return fullest.under(Model(observed, fullest.model.strata, fullest.model.covariates))


def _spread_blocks(traits: Traits, whole: Model) -> IntArray | None:
    """Those of the trait whose spread differs most clearly. Its gaps are one more block."""
    blocked = [(scan.blocks, design.model) for design, scan in traits if scan.blocks]
    if not blocked:
        return None
    blocks, model = max(blocked, key=lambda own: own[0].evidence)
    labels = np.zeros(whole.n, dtype=np.int64)
    labels[model.among(whole)] = blocks.labels + 1
    return np.unique(whole.stratum * (labels.max() + 1) + labels, return_inverse=True)[1]


def _rescanned(design: Design, scan: Scan) -> tuple[Design, Scan]:
    """A streamed genome's best is sought among its highest markers, which can only raise p."""
    highest = scan.top_hits.markers if scan.top_hits else np.empty(0, int)
    scores = design.scores_at(scan.y, 0.0, highest) if len(highest) else design.scores(scan.y, 0.0)
    score = float(scores.max())
    test, effects = replace(scan.test, shift=0.0), replace(scan.effects, tempered=1.0)
    return design, replace(scan, score=score, threshold=score, test=test, effects=effects)


def _score(design: Design, scan: Scan) -> float:
    """Yates' correction would make a binary trait's score incomparable with the others'."""
    return float(design.scores(scan.y, 0.0).max()) if scan.test.shift else scan.score


def _weight(design: Design) -> float:
    """Times -log(1 - r^2), it gives a chi-square whatever the number of samples (Bartlett)."""
    return design.df + design.width / 2 - 1


def _raised(score: float, power: float) -> float:
    return score if power == 1 else math.sqrt(1 - max(1 - score * score, 0) ** power)
