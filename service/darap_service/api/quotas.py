"""Limits on callers that hold across requests: their rate, sockets, and bodies in memory."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from darap_service.problems import over_limit, unavailable

_MOST_CALLERS = 10_000


class Rates:
    """A token bucket for each caller, one second deep."""

    def __init__(self, per_second: float) -> None:
        self._rate, self._depth = per_second, max(per_second, 1.0)
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def take(self, caller: Hashable) -> None:
        now = time.monotonic()
        left, then = self._buckets.pop(caller, (self._depth, now))
        left = min(self._depth, left + (now - then) * self._rate)
        self._buckets[caller] = left - (left >= 1), now
        if len(self._buckets) > _MOST_CALLERS:
            del self._buckets[next(iter(self._buckets))]
        if left < 1:
            raise over_limit(429, "too many requests a second", "max_request_rate", self._rate)


class SensorSockets:
    def __init__(self, most: int) -> None:
        self._most, self._open = most, 0

    @contextmanager
    def one_more(self) -> Iterator[None]:
        if self._open >= self._most:
            raise over_limit(429, "too many sensor sockets", "max_sensors", self._most)
        self._open += 1
        try:
            yield
        finally:
            self._open -= 1


class BodyRoom:
    """Large bodies share room for two of the largest."""

    def __init__(self, largest: int) -> None:
        self._left = 2 * largest

    def take(self, size: int) -> int:
        """Returns what to give back."""
        if size > self._left:
            raise unavailable("too many large bodies are on their way in")
        self._left -= size
        return size

    def give_back(self, taken: int) -> None:
        self._left += taken
