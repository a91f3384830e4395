"""What a scene's retained feed says: its past stages, and its tracks' trails."""

from collections import defaultdict
from typing import Any

from darap import Scene
from darap_service import offload
from darap_service.scenes import views
from darap_service.scenes.live import Live, LiveScenes, entry_id
from darap_service.store.records import open_header
from darap_service.store.scenes import Entry


class History:
    def __init__(self, scenes: LiveScenes) -> None:
        self._scenes = scenes

    async def stages(self, name: str, after: int, limit: int) -> dict[str, Any]:
        live = await self._scenes.current(name)
        events: list[dict[str, Any]] = []
        start = b"%d-0" % (after + 1)
        while len(events) < limit and (
            found := await self._scenes.store.entries(name, start, limit)
        ):
            events += await offload.run(True, _stage_events, live.scene, found)
            start = b"(" + found[-1].id
        events = events[:limit]
        more = events and events[-1]["stage"] < live.header.stage
        return {"stages": events, "next": events[-1]["stage"] if more else None}

    async def tracks(self, name: str, trail: int) -> dict[str, Any]:
        live = await self._scenes.current(name)
        found = await self._scenes.store.last_entries(name, entry_id(live.header), 2 * trail)
        return await offload.run(True, _with_trails, live, found, trail)


def _stage_events(scene: Scene, entries: list[Entry]) -> list[dict[str, Any]]:
    return [views.event(scene, e, open_header(e.record)) for e in entries if e.type == b"stage"]


def _with_trails(live: Live, entries: list[Entry], length: int) -> dict[str, Any]:
    scene, trails = live.scene, defaultdict(list)
    for header in [open_header(e.record) for e in entries if e.type == b"stage"][-length:]:
        for place, track in enumerate(views.tracks(scene, header.tracks)):
            if place < header.listed if "velocity" in track else not track["unseen"]:
                point = {
                    "stage": header.stage,
                    "cell": track["cell"],
                    "position": track["position"],
                }
                trails[track["track"]].append(point)
    tracks = [
        track | {"trail": trails[track["track"]]}
        for track in views.tracks(scene, live.state.tracks)
    ]
    return {"stage": live.header.stage, "tracks": tracks}
