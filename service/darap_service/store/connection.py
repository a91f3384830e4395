"""One way to call Redis, whether it is a single server, behind Sentinel, or a cluster."""

import asyncio
import hashlib
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qs, urlsplit

from redis import exceptions
from redis.asyncio import Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from darap.errors import InputError
from darap.sharing import cores
from darap_service.logs import fields, log, masked
from darap_service.problems import Problem, damaged
from darap_service.store.link import Commands, Link

CONNECTIONS = 16
# A server on this machine answers a small commit within this time.
_AWAKE_SECONDS = 2e-4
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
        # It only opens the connections, and `Link` keeps the time.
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
        self._execute = self._by_library if "+" in urlsplit(url).scheme else self._by_link
        self._idle: list[Link] = []
        self._nearby, self._awaited = url.startswith("unix:") and cores() > 1, 0

    async def _by_library(self, commands: Commands, deadline: float) -> Any:
        async with asyncio.timeout_at(deadline):
            for command in commands:
                reply = await self._redis.execute_command(*command)
        return reply

    async def _by_link(self, commands: Commands, deadline: float) -> Any:
        if self._idle:
            link = self._idle.pop()
        else:
            async with asyncio.timeout_at(deadline):
                link = await Link.open(self._redis.connection_pool.make_connection())
        self._awaited += 1
        try:
            coming = link.send(commands, deadline)
            if self._nearby and len(commands) == 1:
                self._stay_awake(coming, time.perf_counter() + _AWAKE_SECONDS)
            reply = await coming
        finally:
            self._awaited -= 1
            if link.unread:
                await link.close()
            else:
                self._idle.append(link)
        shape = self._redis.response_callbacks.get(commands[-1][0])
        return shape(reply) if shape else reply

    def _stay_awake(self, reply: asyncio.Future[Any], until: float) -> None:
        """Keep the loop turning, as a core is slow to wake. Under load, Redis needs it more."""
        if self._awaited == 1 and not reply.done() and time.perf_counter() < until:
            reply.get_loop().call_soon(self._stay_awake, reply, until)

    async def call(self, *command: Any) -> Any:
        return await self.call_all([command])

    async def call_all(self, commands: Commands) -> Any:
        """In order, without waiting in between where that is possible. Returns the last reply."""
        deadline = asyncio.get_running_loop().time() + self._timeout
        try:
            if self._turns.locked():
                async with asyncio.timeout_at(deadline):
                    await self._turns.acquire()
            else:
                await self._turns.acquire()
            try:
                reply = await self._execute(commands, deadline)
            except exceptions.ConnectionError:  # often only a connection that had gone stale
                await self._close_idle()  # and then the others have too
                reply = await self._execute(commands, deadline)
            finally:
                self._turns.release()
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
            await self._idle.pop().close()

    async def close(self) -> None:
        await self._close_idle()
        await self._redis.aclose()
