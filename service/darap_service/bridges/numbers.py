"""A format's few track numbers, shared among a scene's endless ones."""

from collections import deque
from collections.abc import Iterable

from darap_service.bridges.pictures import Key

# Pictures that pass before a number is used again, so that no display joins two targets up.
_REST = 3


class Numbers:
    def __init__(self, count: int) -> None:
        self._count, self._taken = count, set[int]()
        self._given: dict[Key, int] = {}
        self._resting: deque[list[int]] = deque()

    def of(self, key: Key) -> int | None:
        """The track's own number, wrapped, or else the next free one. None if none is."""
        if key not in self._given and len(self._taken) < self._count:
            number = key[1] % self._count
            while number in self._taken:
                number = (number + 1) % self._count
            self._taken.add(number)
            self._given[key] = number
        return self._given.get(key)

    def __contains__(self, key: Key) -> bool:
        return key in self._given

    def release(self, ended: Iterable[Key]) -> None:
        """Call it once for each picture that has gone out."""
        self._resting.append([self._given.pop(key) for key in ended if key in self._given])
        if len(self._resting) > _REST:
            self._taken.difference_update(self._resting.popleft())
