import asyncio

from darap_service.settings import Settings
from darap_service.wiring import Service
from tests.loops import scene


def test_a_scene_created_during_a_listing_stays_in_the_list(store, name):
    """The listing finds no scene behind the claim, and goes on only once the creation is over."""

    async def race():
        service = Service(Settings(), store.url)
        keys, claimed, read, created = service.scenes.store, *(asyncio.Event() for _ in range(3))
        commit, header = keys.commit, keys.header

        async def late_commit(*arguments, **parts):
            claimed.set()
            await read.wait()
            return await commit(*arguments, **parts)

        async def slow_header(other):
            record = await header(other)
            if other == name and not read.is_set():
                read.set()
                await created.wait()
            return record

        async def create():
            await service.lifecycle.create(scene([4], id=name))
            created.set()

        async def listed():
            await claimed.wait()
            page = await service.directory.page(name[:-1], 100, None)
            return [item["id"] for item in page["scenes"]]

        keys.commit, keys.header = late_commit, slow_header
        try:
            await asyncio.wait_for(asyncio.gather(create(), listed()), 120)
            return await listed()
        finally:
            await service.connection.close()

    assert name in asyncio.run(race())
