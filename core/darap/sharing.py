"""Share the parts of one large stage among a few threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


# Beyond four threads in all, memory is the limit.
_HELPERS = min(cores(), 4) - 1
_pool = ThreadPoolExecutor(max(_HELPERS, 1), "darap-tiles")


def share_out(do: Callable[[int], None], parts: int) -> None:
    """Call `do` once for each part. The caller works too, and waits for no helper to wake up."""
    waiting = iter(range(parts))

    def work() -> None:
        for part in waiting:
            do(part)

    helpers = [_pool.submit(work) for _ in range(min(_HELPERS, parts - 1))]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
