"""What all scenes share: their list, the room that they take, and the pushed κ tables.

A cluster cannot change these keys together with a scene's. So room is claimed before a scene is
written and released after it is deleted, and readers drop the entries that a crash or expiry left.
"""

from darap_service.store import scripts
from darap_service.store.connection import Connection

# No scene id can start with a dot.
_KEYS = ["darap:{.shared}:scenes", "darap:{.shared}:claims"]
_TABLES = "darap:{.shared}:tables"
_GRACE_SECONDS = 60


class Catalogue:
    def __init__(self, connection: Connection) -> None:
        self._redis = connection

    async def claim(
        self, name: str, generation: str, size: int, most_scenes: int, most_bytes: int
    ) -> str:
        """Hold room for a scene about to be written. Returns the limit that forbids it, if any."""
        arguments = f"{name} {generation}", size, _GRACE_SECONDS, most_scenes, most_bytes
        refusal: bytes = await self._redis.run(scripts.CLAIM, _KEYS, *arguments)
        return refusal.decode()

    async def confirm(self, name: str, generation: str, size: int) -> None:
        await self._redis.run(scripts.CLAIM, _KEYS, f"{name} {generation}", size, 0, 0, 0)

    async def settled(self, name: str, generation: str) -> bool:
        """Whether the claim's scene is no longer on its way: it was written, or never will be."""
        return bool(await self._redis.run(scripts.SETTLED, _KEYS, f"{name} {generation}"))

    async def release(self, name: str, generation: str, *, forced: bool) -> None:
        """Unless forced, a claim whose scene may still be on its way is kept."""
        await self._redis.run(scripts.RELEASE, _KEYS, f"{name} {generation}", int(forced))

    async def page(self, after: str, count: int) -> list[tuple[str, str]]:
        """(id, generation), in order of id. `after` is compared with "ID GENERATION"."""
        found = await self._redis.call("ZRANGEBYLEX", _KEYS[0], f"({after}", "+", "LIMIT", 0, count)
        return [tuple(entry.decode().split(" ")) for entry in found]

    async def put_table(self, name: str, text: str, most: int) -> int:
        """1 if it is new, 0 if it replaces one, -1 if there is no room."""
        return int(await self._redis.run(scripts.PUT_TABLE, [_TABLES], name, text, most))

    async def table(self, name: str) -> bytes | None:
        text: bytes | None = await self._redis.call("HGET", _TABLES, name)
        return text

    async def table_names(self) -> list[str]:
        return sorted(name.decode() for name in await self._redis.call("HKEYS", _TABLES))

    async def delete_table(self, name: str) -> bool:
        return bool(await self._redis.call("HDEL", _TABLES, name))
