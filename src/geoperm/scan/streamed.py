"""Scan many traits against a streamed genome, in one pass."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from geoperm.base.settings import Settings
from geoperm.markers.interface import Design, TopHits
from geoperm.markers.streamed.design import StreamedDesign
from geoperm.markers.streamed.top_hits import find_top_hits
from geoperm.scan.nominal import f_tail_score
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.trait import SCORE_TIE, Query, Residuals, at_peak, no_marker, residuals_of

_USUAL_HITS = 400  # A null trait keeps so many markers, on average.
_MOST_HITS = 5 * _USUAL_HITS  # A trait with loci keeps so many, and all its suggestive pairs.
_MARGIN = 1.5  # Those are the pairs below so many times `keep_pairs_below`.
_ROUNDING = 1e-3  # A streamed score is off by less than this share.


def scan_streamed(queries: Sequence[Query], settings: Settings) -> list[Scan | Untestable]:
    """As `scan_design`, for queries whose designs are all of the same streamed genome."""
    found = [residuals_of(query, settings) for query in queries]
    ready = [pair for pair in zip(queries, found, strict=True) if isinstance(pair[1], Residuals)]
    scans = []
    if ready:
        designs = [cast(StreamedDesign, query.design) for query, _ in ready]
        traits = [cast(Residuals, trait) for _, trait in ready]
        wanted = _MARGIN * settings.keep_pairs_below or 1e-300
        usual = max(_USUAL_HITS / len(designs[0].markers.order), wanted)
        levels = np.log(np.minimum([usual, wanted], 1))
        limits = [[f_tail_score(level, d.df, d.width) for level in levels] for d in designs]
        asked = [(design, trait.y) for design, trait in zip(designs, traits, strict=True)]
        all_hits = find_top_hits(asked, np.array(limits), _MOST_HITS)
        for (query, _), trait, hits in zip(ready, traits, all_hits, strict=True):
            scans.append(_from_top_hits(query.design, trait, hits, query.at, settings))
    scanned = iter(scans)
    return [trait if isinstance(trait, Untestable) else next(scanned) for trait in found]


def _from_top_hits(
    design: Design, trait: Residuals, hits: TopHits, at: int | None, settings: Settings
) -> Scan | Untestable:
    """Compute again, in full precision, each score that rounding may have kept from the top."""
    if not hits.tested:
        return no_marker(design, trait.name)
    if at is not None:
        rivals = np.array([at])
    elif len(hits.markers):
        rivals = hits.markers[hits.scores > hits.scores.max() * (1 - _ROUNDING)]
    else:  # That happens if its highest scores are all alike.
        rivals = np.argmax(design.scores(trait.y, 0), keepdims=True)
    exact = design.scores_at(trait.y, 0, rivals)
    scores = hits.scores.astype(float)
    if at is None and len(scores):
        scores[hits.markers.searchsorted(rivals)] = exact
    else:
        scores[hits.markers == rivals[0]] = exact[0]
    best = int(np.argmax(exact >= exact.max() - SCORE_TIE))
    hits = hits._replace(scores=scores)
    return at_peak(design, trait, int(rivals[best]), float(exact[best]), settings, hits)
