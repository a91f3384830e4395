"""One way to call Redis, whether it is a single server, behind Sentinel, or a cluster."""

import asyncio
import hashlib
import re
import time
from collections.abc import Sequence
from typing import Any

from redis import exceptions
from redis.asyncio import RedisCluster
from redis.asyncio.connection import AbstractConnection, UnixDomainSocketConnection

from darap_service.logs import fields, log, masked
from darap_service.problems import Problem, damaged
from darap_service.store import clients, send_buffers

Commands = Sequence[Sequence[Any]]

CONNECTIONS = 16
# A new connection may well get further: this one was stale, or its server is now a replica.
_MISDIRECTED = (exceptions.ConnectionError, exceptions.ReadOnlyError, exceptions.MasterDownError)
# A demoted primary goes on answering reads, from data that may stand still. Only a write tells.
_EMPTY_WRITE, _TRUSTED_SECONDS = ("UNLINK", "darap:probe"), 1.0
# Within a script, as Redis 7.0 and later ones put it.
_DENIED = re.compile("The user executing the script|ACL failure")


class Hung(Problem):
    """Redis gave no answer, so a further command would only wait as long again."""


class Script:
    def __init__(self, source: str) -> None:
        self.source, self.sha = source, hashlib.sha1(source.encode()).hexdigest()


class Connection:
    """Every failure of Redis leaves here as a Problem. Callers' commands must be idempotent."""

    def __init__(self, url: str, timeout: float) -> None:
        self._redis = clients.client_for(url, timeout)
        self._timeout, self._url = timeout, masked(url)
        self._turns = asyncio.Semaphore(CONNECTIONS)
        self._trouble = ""
        self._execute = self._routed if isinstance(self._redis, RedisCluster) else self._pipelined
        # Each with the time until which its server is taken to be the primary.
        self._idle: list[tuple[AbstractConnection, float]] = []

    async def _routed(self, commands: Commands) -> Any:
        """A cluster finds the right server for each command."""
        for command in commands:
            reply = await self._redis.execute_command(*command)
        return reply

    async def _pipelined(self, commands: Commands) -> Any:
        """On a connection of its own, since the client's pipeline takes a third longer."""
        idle, now = self._idle, time.monotonic()
        link, trusted = idle.pop() if idle else (self._redis.connection_pool.make_connection(), 0.0)
        try:
            if not link.is_connected:
                await link.connect()
                trusted = now + _TRUSTED_SECONDS
                if isinstance(link, UnixDomainSocketConnection):
                    send_buffers.widen(link.path)
            doubted = now > trusted
            sent = [_EMPTY_WRITE, *commands] if doubted else commands
            await link.send_packed_command(link.pack_commands(sent))
            if doubted:
                try:
                    await link.read_response()
                except exceptions.ResponseError as error:
                    raise exceptions.ConnectionError(error) from None
                trusted = now + _TRUSTED_SECONDS
            for command in commands:
                reply = await self._redis.parse_response(link, command[0])
        except BaseException:  # replies still to come would be taken for the next command's
            await link.disconnect(nowait=True)
            raise
        if idle is self._idle:
            idle.append((link, trusted))
        else:
            await link.disconnect(nowait=True)
        return reply

    async def call(self, *command: Any) -> Any:
        return await self.call_all([command])

    async def call_all(self, commands: Commands) -> Any:
        """In order, without waiting in between where that is possible. Returns the last reply."""
        try:
            async with asyncio.timeout(self._timeout), self._turns:
                try:
                    reply = await self._execute(commands)
                except _MISDIRECTED:
                    await self._drop_connections()
                    reply = await self._execute(commands)
        except exceptions.NoScriptError:
            raise
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
            problem = self._explained(error)
            if problem.status == 503:  # the address may lead to another server by now
                await self._drop_connections()
            raise problem from None
        if self._trouble:
            self._trouble = ""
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

    def _explained(self, error: Exception) -> Problem:
        if "WRONGTYPE" in str(error) or "specified in XADD" in str(error):
            return damaged("one of its keys was changed from outside")
        hung = isinstance(error, TimeoutError | exceptions.TimeoutError)
        if isinstance(error, exceptions.OutOfMemoryError) or "maxmemory" in str(error):
            cause = "Redis is out of memory"
        elif isinstance(error, exceptions.AuthenticationError):
            cause = "Redis refused the service's credentials"
        elif isinstance(error, exceptions.NoPermissionError) or _DENIED.search(str(error)):
            cause = "Redis denies the service's user a command or key; the service's log says which"
        elif isinstance(error, exceptions.ReadOnlyError | exceptions.MasterDownError):
            cause = "Redis is a replica, and takes no writes"
        elif hung:
            cause = "Redis did not answer in time"
        else:
            cause = "Redis is not available"
        if cause != self._trouble:
            self._trouble = cause
            log.warning(cause, extra=fields(redis=self._url, error=str(error)[:300]))
        return (Hung if hung else Problem)(503, "unavailable", cause)

    async def _drop_connections(self) -> None:
        """Those in use follow as they come back."""
        dropped, self._idle = self._idle, []
        for link, _ in dropped:
            await link.disconnect(nowait=True)

    async def close(self) -> None:
        await self._drop_connections()
        await clients.close(self._redis)
