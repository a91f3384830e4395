"""Compile the kernels, or read them from their cache, before any frame needs them."""

import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from darap import Planner
from darap.sharing import cores

# Reading the cache is over well within this.
_SURELY_COMPILING_SECONDS = 1.0
_COMPILE_TRACKS = "from darap.beliefs.tracks import load_kernels; load_kernels()"


def load_kernels() -> None:
    """Between them these planners use every kernel, so that no frame waits for the compiler."""
    with _tracks_compiled_meanwhile():
        Planner({"grid": {"shape": [4]}, "policy": {"kind": "online_rollout"}}).start()
        Planner({"grid": {"shape": [4]}, "policy": {"kind": "information"}})
    Planner({"grid": {"shape": [4]}, "model": {"motion": {"speed": 1}}})
    planner = Planner({"grid": {"shape": [4]}})
    planner.step(planner.start(), [0.0] * 4, next_observable=[True] * 4)


@contextmanager
def _tracks_compiled_meanwhile() -> Iterator[None]:
    """By a second process, since Numba compiles on one thread. They are half of a first start."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if cores() > 1:  # if it fails, they are compiled here, and the cause shows then
            command = [sys.executable, "-c", _COMPILE_TRACKS]
            helpers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    timer = threading.Timer(_SURELY_COMPILING_SECONDS, start)
    timer.start()
    try:
        yield
        timer.cancel()
        timer.join()
        for helper in helpers:
            helper.wait()
    finally:
        timer.cancel()
        for helper in helpers:
            helper.kill()
            helper.wait()
