"""Care of the embedded server's log: syncing it while it runs, and shortening it at the end."""

import os
import time
from contextlib import suppress
from pathlib import Path

import redis

USUAL_PAUSE, _SHORT_PAUSE = 1.0, 0.02
_FAST_BYTES_A_SECOND = 2**27
_CACHED_TAIL = 2**21
_FILES = "appendonlydir/*.incr.aof"
_QUICKLY_REPLAYED, _COMPACTING_SECONDS = 2**25, 5.0


class LogSync:
    """Brings the log to the disk: every second, and in small steps if it grows fast.

    Synced all at once, a second of large frames fills the disk's queue, and the server's next write
    waits behind it with every scene standing still. Each sync delays a few frames too, so a slower
    log is left alone in between.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._pause = folder, USUAL_PAUSE
        self._judged = time.monotonic()
        self._sizes: dict[Path, int] = {}

    def run(self) -> float:
        """Returns the seconds until it is due again."""
        sizes = {}
        for path in self._folder.glob(_FILES):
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


def compact(folder: Path, url: str) -> None:
    """Spare the next start a long replay. The log stays whole if this fails or is cut short."""
    deadline = time.monotonic() + _COMPACTING_SECONDS
    options = {"socket_timeout": _COMPACTING_SECONDS, "retry": None, "protocol": 2}
    with suppress(redis.RedisError, OSError):
        if sum(path.stat().st_size for path in folder.glob(_FILES)) <= _QUICKLY_REPLAYED:
            return
        with redis.Redis.from_url(url, **options) as server:
            with suppress(redis.ResponseError):  # it has begun one by itself
                server.bgrewriteaof()
            while time.monotonic() < deadline and server.info()["aof_rewrite_in_progress"]:
                time.sleep(0.02)
