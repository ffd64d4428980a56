"""Run many units' searches, so that the scans that they ask for share a pass over the genome."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

from geoperm.base.parallel import map_traits
from geoperm.base.settings import Settings
from geoperm.loci.forward import Search
from geoperm.markers.streamed.design import StreamedDesign
from geoperm.scan.result import Scan, Untestable
from geoperm.scan.streamed import scan_streamed
from geoperm.scan.trait import Query, scan_design

Item = TypeVar("Item")
Found = TypeVar("Found")


def run_searches(
    search: Callable[[Item], Search[Found]],
    items: Sequence[Item],
    settings: Settings,
    threads: int = 1,
) -> list[Found]:
    """Markers in memory are scanned at once. A search of streamed ones waits for the others."""
    searches, found = list(map(search, items)), {}

    def advance(given: tuple[int, Scan | Untestable | None]) -> Query | None:
        k, answer = given
        try:
            query = next(searches[k]) if answer is None else searches[k].send(answer)
            while not isinstance(query.design, StreamedDesign):
                design, name, y, at = query
                query = searches[k].send(scan_design(design, name, y, settings, at))
        except StopIteration as end:
            found[k] = end.value
            return None
        return query

    answers: dict[int, Scan | Untestable | None] = dict.fromkeys(range(len(items)))
    while answers:
        queries = map_traits(advance, list(answers.items()), threads)
        waiting = {k: own for k, own in zip(answers, queries, strict=True) if own}
        with threadpool_limits(threads):
            scans = scan_streamed(list(waiting.values()), settings)
        answers = dict(zip(waiting, scans, strict=True))
    return [found[k] for k in range(len(items))]
