"""Threads for the kernels, which release the interpreter's lock. Results never depend on them."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from geoperm.base.arrays import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_REPORTS = 1
_TRAITS_A_THREAD = 4  # with fewer, threads would idle, so they share each trait's work instead
_TRAITS_AHEAD = 128  # for each thread, so that results do not pile up unread
_shared_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


def map_traits(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int = 1
) -> list[Result]:
    """Apply a function to each trait's item, on that many threads, and log the progress."""
    return list(stream_traits(function, items, threads))


def stream_traits(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int = 1
) -> Iterator[Result]:
    """The same, one result after another, for results too large to keep."""
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        across = threads > 1 and len(items) >= _TRAITS_A_THREAD * threads
        token = _shared_pool.set((pool, threads) if threads > 1 and not across else None)
        step = _TRAITS_AHEAD * threads
        batches = (items[start : start + step] for start in range(0, len(items), step))
        apply = pool.map if across else map
        results = (result for batch in batches for result in apply(function, batch))
        logger.info("%d of %d traits done", 0, len(items))
        reported = time.monotonic()
        try:
            for done, result in enumerate(results, start=1):
                if done == len(items) or time.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
                    logger.info("%d of %d traits done", done, len(items))
                    reported = time.monotonic()
                yield result
        finally:
            _shared_pool.reset(token)
            pool.shutdown(cancel_futures=True)


def run_blocks(kernel: Callable[[int, int], Array], first: int, blocks: int) -> Array:
    """Call `kernel(first, blocks)`, in parts if threads are to spare, and join the parts' rows."""
    shared = _shared_pool.get()
    if shared is None or blocks == 1:
        return kernel(first, blocks)
    pool, threads = shared
    parts = np.array_split(np.arange(first, first + blocks), min(threads, blocks))
    return np.concatenate(list(pool.map(lambda part: kernel(int(part[0]), len(part)), parts)))
