"""List the scenes, and drop catalogue entries whose scene is gone."""

import asyncio
import time
from typing import Any

from darap_service.problems import Problem
from darap_service.scenes import views
from darap_service.store.catalogue import Catalogue
from darap_service.store.records import open_header
from darap_service.store.scenes import SceneStore

_AT_ONCE = 8
# Sorts after every generation, so that "ID ~" passes all entries of that id.
_PAST = " ~"


class Directory:
    def __init__(self, store: SceneStore, catalogue: Catalogue) -> None:
        self._store, self._catalogue = store, catalogue
        self._next_prune = 0.0

    async def summary(self, name: str, generation: str | None = None) -> dict[str, Any] | None:
        """None if there is no such scene, or none of that generation."""
        try:
            record = await self._store.header(name)
            if record is None:
                return None
            header = open_header(record)
        except Problem as problem:
            if problem.status == 503:
                raise
            return {"id": name, "status": "damaged", "detail": problem.detail}
        return views.summary(name, header) if generation in (None, header.generation) else None

    async def holds(self, name: str, generation: str) -> bool:
        return await self.summary(name, generation) is not None

    async def _checked(self, name: str, generation: str) -> dict[str, Any] | None:
        found = await self.summary(name, generation)
        # Only a look after the claim has settled proves it gone: it may have been written since.
        if found is None and await self._catalogue.settled(name, generation):
            found = await self.summary(name, generation)
            if found is None:
                await self._catalogue.release(name, generation, forced=False)
        return found

    async def page(self, after: str, limit: int, only: frozenset[str] | None) -> dict[str, Any]:
        found: dict[str, dict[str, Any]] = {}
        cursor = after + _PAST
        if only is not None:
            summaries = [await self.summary(name) for name in sorted(only) if name > after]
            found = {summary["id"]: summary for summary in summaries if summary}
        while only is None and len(found) <= limit:
            entries = await self._catalogue.page(cursor, _AT_ONCE)
            if not entries:
                break
            cursor = " ".join(entries[-1])
            summaries = await asyncio.gather(*(self._checked(*entry) for entry in entries))
            found |= {summary["id"]: summary for summary in summaries if summary}
        scenes = list(found.values())[:limit]
        return {"scenes": scenes, "next": scenes[-1]["id"] if len(found) > limit else None}

    async def prune(self) -> None:
        """Reads every scene, so a full store spends at most a tenth of its time on this."""
        started = time.monotonic()
        if started >= self._next_prune:
            after: str | None = ""
            while after is not None:
                after = (await self.page(after, 256, None))["next"]
            self._next_prune = started + 10 * (time.monotonic() - started)

    async def forget(self, name: str) -> None:
        for other, generation in await self._catalogue.page(name, _AT_ONCE):
            if other == name:
                await self._checked(name, generation)
