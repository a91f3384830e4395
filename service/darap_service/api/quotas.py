"""Limits on callers that hold across requests: their sockets, and their bodies in memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from darap_service.problems import over_limit, unavailable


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
