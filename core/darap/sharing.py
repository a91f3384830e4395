"""Share one large stage among a few threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


# Beyond four threads in all, memory is the limit.
_HELPERS = min(cores(), 4) - 1
_pool = ThreadPoolExecutor(max(_HELPERS, 1), "darap-tiles")


def share_out(work: Callable[[bool], bool], threads: int) -> None:
    """Call `work` here, and on helpers as they wake up. Each call takes what is still left to do.

    Its argument is true for the caller, which it tells whether the helpers have finished too.
    """
    helpers = [_pool.submit(work, False) for _ in range(min(_HELPERS, threads - 1))]
    finished = False
    try:
        finished = work(True)
    finally:
        for helper in helpers:
            if not helper.cancel() and not finished:
                helper.result()
