"""Scenes in memory. Redis stays the truth: a commit checks the version that it started from."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, Self

from darap import Planner, Scene, State
from darap_service import offload
from darap_service.problems import no_scene, unavailable
from darap_service.scenes.demands import HEAVY_WORK, Demands
from darap_service.settings import Settings
from darap_service.store import records
from darap_service.store.records import Header
from darap_service.store.scenes import Entry, SceneStore

ATTEMPTS = 20


@dataclass(slots=True)
class Live:
    """One version of a scene. It is replaced, never changed."""

    name: str
    version: bytes
    header: Header
    state: State
    planner: Planner
    demands: Demands

    @classmethod
    def of(cls, name: str, version: bytes, header: Header, state: State, planner: Planner) -> Self:
        return cls(name, version, header, state, planner, Demands(planner.scene))

    def then(self, version: bytes, header: Header, state: State) -> "Live":
        return Live(self.name, version, header, state, self.planner, self.demands)

    @property
    def scene(self) -> Scene:
        return self.planner.scene

    @property
    def heavy(self) -> bool:
        return self.demands.work > HEAVY_WORK


def entry_id(header: Header, back: int = 0) -> bytes:
    """Of the header's last feed entry, or of one that many before it."""
    return b"%d-%d" % (header.stage, header.sequence - back)


def entry(header: Header, kind: bytes, back: int = 0) -> Entry:
    return Entry(entry_id(header, back), kind, b"")


def contended() -> Exception:
    return unavailable("the scene keeps changing under this request")


class LiveScenes:
    """Loads scenes and commits their next versions, and remembers the recent ones."""

    def __init__(self, store: SceneStore, settings: Settings) -> None:
        self.store, self._room, self._settings = store, settings.cache_bytes, settings
        self._recent: OrderedDict[str, Live] = OrderedDict()

    def remembered(self, name: str) -> Live | None:
        """Perhaps out of date: good only as the base of a commit."""
        return self._recent.get(name)

    async def current(self, name: str) -> Live:
        known = self._recent.get(name)
        if known is not None and await self.store.version(name) == known.version:
            return known
        self.forget(name)
        for _ in range(ATTEMPTS):
            stored = await self.store.state(name)
            if stored is None:
                raise no_scene(name)
            header = records.open_header(stored.header)
            if known is not None and known.header.spec == header.spec:
                planner = known.planner
            else:
                spec = await self.store.spec(name)
                mismatch = spec is None or records.digest(spec) != header.spec
                if mismatch and await self.store.version(name) != stored.version:
                    continue  # it changed between the two reads
                planner = await offload.run(True, _planner, spec, header)
            heavy = len(stored.chunks) > 1
            state = await offload.run(
                heavy, records.open_state, header, planner.scene, stored.chunks
            )
            return self._remember(Live.of(name, stored.version, header, state, planner))
        raise contended()

    async def commit(self, live: Live, entries: list[Entry], **parts: Any) -> Live | None:
        """Store `live`, whose version is still its predecessor's. None if another commit won."""
        settings, header = self._settings, live.header.sealed()
        fitting = live.demands.history_bytes(settings.history) // len(header)
        kept = max(2, min(settings.history, fitting))
        expire_after = live.scene.expire_after or settings.expire_after
        version = await self.store.commit(
            live.name, live.version, header, entries, kept, expire_after, **parts
        )
        if version is None:
            return None
        return self._remember(live.then(version, live.header, live.state))

    def _remember(self, live: Live) -> Live:
        self.forget(live.name)
        self._recent[live.name] = live
        self._room -= live.demands.memory
        while self._room < 0:
            self.forget(next(iter(self._recent)))
        return live

    def forget(self, name: str) -> None:
        if (live := self._recent.pop(name, None)) is not None:
            self._room += live.demands.memory


def _planner(spec: bytes | None, header: Header) -> Planner:
    return Planner(*records.open_spec(spec, header))
