"""Scenes in memory. Redis stays the truth: a commit checks the version that it started from."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, Self

from darap import Planner, Scene, State
from darap.filters import Tiling
from darap.kappa.online import simulated_stages
from darap_service import offload
from darap_service.problems import no_scene, unavailable
from darap_service.store import records
from darap_service.store.records import Header
from darap_service.store.scenes import Entry, SceneStore

# Cells × moves that take about half a millisecond. For less, a hop to a thread would double it.
HEAVY_WORK = 250_000
ATTEMPTS = 20


@dataclass(slots=True)
class Live:
    """One version of a scene. It is replaced, never changed."""

    name: str
    version: bytes
    header: Header
    state: State
    planner: Planner
    work: int
    """Cells × moves in one pass of the filter."""
    rollouts: int
    memory: int

    @classmethod
    def of(cls, name: str, version: bytes, header: Header, state: State, planner: Planner) -> Self:
        scene = planner.scene
        memory = 64 * scene.grid.cells + Tiling(scene).scratch_bytes
        return cls(
            name, version, header, state, planner, work(scene), simulated_stages(scene), memory
        )

    def then(self, version: bytes, header: Header, state: State) -> "Live":
        return Live(
            self.name, version, header, state, self.planner, self.work, self.rollouts, self.memory
        )

    @property
    def scene(self) -> Scene:
        return self.planner.scene

    @property
    def heavy(self) -> bool:
        return self.work > HEAVY_WORK


def work(scene: Scene) -> int:
    return max(scene.grid.cells, Tiling(scene).length) * (scene.grid.neighbours + 1)


def entry(header: Header, kind: bytes, back: int = 0) -> Entry:
    return Entry(b"%d-%d" % (header.stage, header.sequence - back), kind, b"")


def contended() -> Exception:
    return unavailable("the scene keeps changing under this request")


class LiveScenes:
    """Loads scenes and commits their next versions, and remembers the recent ones."""

    def __init__(self, store: SceneStore, cache_bytes: int, expire_after: int | None) -> None:
        self.store, self._room, self._expire_after = store, cache_bytes, expire_after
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
        expire_after = live.scene.expire_after or self._expire_after
        version = await self.store.commit(
            live.name, live.version, live.header.sealed(), entries, expire_after, **parts
        )
        return (
            None if version is None else self._remember(live.then(version, live.header, live.state))
        )

    def _remember(self, live: Live) -> Live:
        self.forget(live.name)
        self._recent[live.name] = live
        self._room -= live.memory
        while self._room < 0:
            self.forget(next(iter(self._recent)))
        return live

    def forget(self, name: str) -> None:
        if (live := self._recent.pop(name, None)) is not None:
            self._room += live.memory


def _planner(spec: bytes | None, header: Header) -> Planner:
    return Planner(*records.open_spec(spec, header))
