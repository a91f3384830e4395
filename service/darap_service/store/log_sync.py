"""Bring the embedded server's log to the disk: every second, and in small steps if it grows fast.

Synced all at once, a second of large frames fills the disk's queue, and the server's next write
waits behind it with every scene standing still. Each sync delays a few frames too, so a slower
log is left alone in between.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

USUAL_PAUSE, _SHORT_PAUSE = 1.0, 0.02
_FAST_BYTES_A_SECOND = 2**27
_CACHED_TAIL = 2**21


class LogSync:
    def __init__(self, folder: Path) -> None:
        self._folder, self._pause = folder, USUAL_PAUSE
        self._judged = time.monotonic()
        self._sizes: dict[Path, int] = {}

    def run(self) -> float:
        """Returns the seconds until it is due again."""
        sizes = {}
        for path in self._folder.glob("appendonlydir/*.incr.aof"):
            with suppress(FileNotFoundError):  # a rewrite has replaced it
                sizes[path] = _sync(path)
        now = time.monotonic()
        if now - self._judged >= USUAL_PAUSE:
            grown = sum(size - self._sizes.get(path, 0) for path, size in sizes.items())
            if grown / (now - self._judged) > _FAST_BYTES_A_SECOND:
                self._pause = _SHORT_PAUSE
            elif sizes.keys() == self._sizes.keys():  # a rewrite hides some of the growth
                self._pause = USUAL_PAUSE
            self._judged, self._sizes = now, sizes
        return self._pause


def _sync(path: Path) -> int:
    """Returns the file's size."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        os.fsync(file.fileno())
        # Only a restart reads it, and freeing a gigabyte of cache at a rewrite would take a core.
        if hasattr(os, "posix_fadvise") and size > _CACHED_TAIL:
            os.posix_fadvise(file.fileno(), 0, size - _CACHED_TAIL, os.POSIX_FADV_DONTNEED)
    return size
