"""One way to call Redis, whether it is a single server, behind Sentinel, or a cluster."""

import asyncio
import hashlib
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qs, urlsplit

from redis import exceptions
from redis.asyncio import Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import AbstractConnection, UnixDomainSocketConnection, parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from darap.errors import InputError
from darap_service.logs import fields, log, masked
from darap_service.problems import Problem, damaged
from darap_service.store import send_buffers

Commands = Sequence[Sequence[Any]]

CONNECTIONS = 16
_SCHEMES = "redis, rediss, unix, redis+cluster, rediss+cluster, redis+sentinel or rediss+sentinel"


class Hung(Problem):
    """Redis gave no answer, so a further command would only wait as long again."""


class Script:
    def __init__(self, source: str) -> None:
        self.source, self.sha = source, hashlib.sha1(source.encode()).hexdigest()


def _addresses(netloc: str, default_port: int) -> list[tuple[str, int]]:
    parts = [urlsplit(f"//{address}") for address in netloc.rpartition("@")[2].split(",")]
    return [(part.hostname or "localhost", part.port or default_port) for part in parts]


def _client(url: str, timeout: float) -> Any:
    parts = urlsplit(url)
    scheme, _, topology = parts.scheme.partition("+")
    # The library's own retries are off: `Connection.call` decides what is tried again.
    options: dict[str, Any] = {"retry": Retry(NoBackoff(), 0), "protocol": 2}
    if not topology:
        # `Connection.call` keeps the time.
        return Redis.from_url(url, socket_timeout=None, **options)
    credentials = parts.netloc.rpartition("@")[0]
    name, _, database = parts.path.strip("/").partition("/")
    options |= parse_url(f"{scheme}://{credentials}@host?{parts.query}")
    del options["host"]
    options["ssl"] = options.pop("connection_class", None) is not None
    # Here it must notice a hung server by itself, to go and look for the new primary.
    options["socket_timeout"] = options["socket_connect_timeout"] = 0.75 * timeout
    if topology == "cluster":
        nodes = [ClusterNode(*address) for address in _addresses(parts.netloc, 6379)]
        return RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)
    if topology != "sentinel" or not name:
        raise ValueError
    options.pop("sentinel_password", None)
    asking = {key: value for key, value in options.items() if key not in ("username", "password")}
    asking["password"] = parse_qs(parts.query).get("sentinel_password", [None])[0]
    sentinel: Any = Sentinel
    watchers = sentinel(_addresses(parts.netloc, 26379), sentinel_kwargs=asking)
    return watchers.master_for(name, db=int(database or 0), **options)


class Connection:
    """Every failure of Redis leaves here as a Problem. Callers' commands must be idempotent."""

    def __init__(self, url: str, timeout: float) -> None:
        try:
            self._redis = _client(url, timeout)
        except (ValueError, TypeError, exceptions.RedisClusterException):
            cause = f"is not a usable URL. It starts with {_SCHEMES}; Sentinel's ends in /NAME"
            raise InputError(cause, "redis_url") from None
        self._timeout, self._url = timeout, masked(url)
        self._turns = asyncio.Semaphore(CONNECTIONS)
        self._healthy = True
        self._execute = self._routed if "+" in urlsplit(url).scheme else self._pipelined
        self._idle: list[AbstractConnection] = []

    async def _routed(self, commands: Commands) -> Any:
        """Sentinel and a cluster find the right server for each command."""
        for command in commands:
            reply = await self._redis.execute_command(*command)
        return reply

    async def _pipelined(self, commands: Commands) -> Any:
        """On a connection of its own, since the client's pipeline takes a third longer."""
        link = self._idle.pop() if self._idle else self._redis.connection_pool.make_connection()
        try:
            if not link.is_connected:
                await link.connect()
                if isinstance(link, UnixDomainSocketConnection):
                    send_buffers.widen(link.path)
            await link.send_packed_command(link.pack_commands(commands))
            for command in commands:
                reply = await self._redis.parse_response(link, command[0])
        except BaseException:  # replies still to come would be taken for the next command's
            await link.disconnect(nowait=True)
            raise
        self._idle.append(link)
        return reply

    async def call(self, *command: Any) -> Any:
        return await self.call_all([command])

    async def call_all(self, commands: Commands) -> Any:
        """In order, without waiting in between where that is possible. Returns the last reply."""
        try:
            async with asyncio.timeout(self._timeout), self._turns:
                try:
                    reply = await self._execute(commands)
                except exceptions.ConnectionError:  # often only a connection that had gone stale
                    await self._close_idle()  # and then the others have too
                    reply = await self._execute(commands)
        except exceptions.NoScriptError:
            raise
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
            raise self._explained(error) from None
        if not self._healthy:
            self._healthy = True
            log.info("Redis answers again", extra=fields(redis=self._url))
        return reply

    async def run(
        self, script: Script, keys: Sequence[str], *arguments: Any, after: Commands = ()
    ) -> Any:
        """`after` are commands to send ahead of the script, in the same round trip."""
        try:
            return await self.call_all(
                [*after, ("EVALSHA", script.sha, len(keys), *keys, *arguments)]
            )
        except exceptions.NoScriptError:  # EVAL loads it on just the node that needs it
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments)

    def _explained(self, error: Exception) -> Exception:
        if "WRONGTYPE" in str(error) or "specified in XADD" in str(error):
            return damaged("one of its keys was changed from outside")
        hung = isinstance(error, TimeoutError | exceptions.TimeoutError)
        if isinstance(error, exceptions.OutOfMemoryError) or "maxmemory" in str(error):
            cause = "Redis is out of memory"
        elif isinstance(error, exceptions.AuthenticationError):
            cause = "Redis refused the service's credentials"
        elif hung:
            cause = "Redis did not answer in time"
        else:
            cause = "Redis is not available"
        if self._healthy:
            self._healthy = False
            log.warning(cause, extra=fields(redis=self._url, error=str(error)[:300]))
        return (Hung if hung else Problem)(503, "unavailable", cause)

    async def probe(self) -> None:
        """A write, since a full or read-only server still answers a ping."""
        await self.call("SET", "darap:probe", 1, "PX", 1000)

    async def _close_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    async def close(self) -> None:
        await self._close_idle()
        await self._redis.aclose()
