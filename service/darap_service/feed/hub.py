"""The channels of the scenes that are being watched on this worker."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from darap import InputError
from darap_service import metrics
from darap_service.feed.channel import Channel
from darap_service.feed.options import FeedOptions
from darap_service.feed.watcher import Watcher
from darap_service.problems import over_limit
from darap_service.scenes.live import LiveScenes


class Hub:
    def __init__(self, scenes: LiveScenes, max_watchers: int) -> None:
        self._scenes, self._most, self._watchers = scenes, max_watchers, 0
        self._channels: dict[tuple[str, str], tuple[Channel, asyncio.Task[None]]] = {}

    @asynccontextmanager
    async def watching(self, name: str, options: FeedOptions) -> AsyncIterator[Watcher]:
        live = await self._scenes.current(name)
        if self._watchers >= self._most:
            raise over_limit(429, "too many watchers", "max_watchers", self._most)
        shape, plane = live.scene.grid.shape, options.plane
        if plane is not None and (len(shape) != 3 or (plane[1] or 0) >= shape[plane[0]]):
            raise InputError(f"is not a plane of a grid of shape {list(shape)}", "slice")
        key = name, live.header.generation
        if key not in self._channels or self._channels[key][1].done():
            channel = Channel(self._scenes, live)
            self._channels[key] = channel, asyncio.create_task(channel.follow())
        channel, task = shared = self._channels[key]
        watcher = Watcher(channel, options, live)
        del live  # or every watcher would pin the state that it joined at
        self._count(channel, 1)
        try:
            yield watcher
        finally:
            self._count(channel, -1)
            if not channel.watchers:
                task.cancel()
                if self._channels.get(key) is shared:
                    del self._channels[key]

    def _count(self, channel: Channel, change: int) -> None:
        channel.watchers += change
        self._watchers += change
        metrics.watchers.set(self._watchers)
