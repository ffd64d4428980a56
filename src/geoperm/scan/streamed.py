"""Scan many traits against a streamed genome, in one pass."""

from collections.abc import Sequence

import numpy as np

from geoperm.base.settings import Settings
from geoperm.markers.interface import TopHits
from geoperm.markers.streamed.design import StreamedDesign
from geoperm.markers.streamed.top_hits import find_top_hits
from geoperm.scan.nominal import f_tail_score
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.trait import SCORE_TIE, Query, Residuals, at_peak, no_marker, residuals_of

_TOPS = 400  # markers that a null trait keeps, on average
_ROOM = 5  # times as many may be kept, for a trait with loci
_MARGIN = 1.5  # over `keep_pairs_below`, all of whose pairs are kept
_ROUNDING = 1e-3  # of a streamed score; any that may be the highest is computed again


def scan_streamed(queries: Sequence[Query], settings: Settings) -> list[Scan | Untestable]:
    """Each query has a `StreamedDesign` of the same genome."""
    found = [residuals_of(query, settings) for query in queries]
    ready = [(k, own) for k, own in enumerate(found) if isinstance(own, Residuals)]
    designs = [own for k, _ in ready if isinstance(own := queries[k].design, StreamedDesign)]
    scans: dict[int, Scan | Untestable] = {}
    if ready:
        markers = len(designs[0].markers.order)
        wanted = _MARGIN * settings.keep_pairs_below or 1e-300
        levels = np.log(np.minimum([max(_TOPS / markers, wanted), wanted], 1))
        limits = [[f_tail_score(level, d.df, d.width) for level in levels] for d in designs]
        asked = [(design, trait.y) for design, (_, trait) in zip(designs, ready, strict=True)]
        every = find_top_hits(asked, np.array(limits), _ROOM * _TOPS)
        for design, (k, trait), top_hits in zip(designs, ready, every, strict=True):
            scans[k] = _from_top_hits(design, trait, top_hits, queries[k].at, settings)
    return [own if isinstance(own, Untestable) else scans[k] for k, own in enumerate(found)]


def _from_top_hits(
    design: StreamedDesign, trait: Residuals, top_hits: TopHits, at: int | None, settings: Settings
) -> Scan | Untestable:
    if not top_hits.tested:
        return Untestable(trait.name, design.model.n, no_marker(design))
    if at is not None:
        rivals = np.array([at])
    elif len(top_hits.markers):
        rivals = top_hits.markers[top_hits.scores > top_hits.scores.max() * (1 - _ROUNDING)]
    else:  # as if its highest scores are all alike
        rivals = np.argmax(design.scores(trait.y, 0), keepdims=True)
    exact = design.scores_at(trait.y, 0, rivals)
    scores = top_hits.scores.astype(float)
    if at is None and len(scores):
        scores[top_hits.markers.searchsorted(rivals)] = exact
    else:
        scores[top_hits.markers == rivals[0]] = exact[0]
    best = int(np.argmax(exact >= exact.max() - SCORE_TIE))
    top_hits = top_hits._replace(scores=scores)
    return at_peak(design, trait, int(rivals[best]), float(exact[best]), settings, top_hits)
