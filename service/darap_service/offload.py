"""Keep long computations off the event loop."""

import asyncio
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


def _yield_to_the_loop() -> None:
    if sys.platform == "linux":  # elsewhere this would slow the whole process
        os.nice(5)


_threads = ThreadPoolExecutor(max(2, os.cpu_count() or 1), "darap", _yield_to_the_loop)


async def run(
    heavy: bool, function: Callable[[*Arguments], Result], *arguments: *Arguments
) -> Result:
    """Light work runs at once, since a thread's round trip would cost more than the work."""
    if not heavy:
        return function(*arguments)
    return await asyncio.get_running_loop().run_in_executor(_threads, function, *arguments)
