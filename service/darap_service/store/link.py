"""One connection to a single server, which redis-py opens and hiredis then speaks on directly.

redis-py's way from a command to its reply costs more than a small scene's whole stage, and wakes
the caller once for each reply of a pipeline.
"""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import hiredis
from redis import exceptions
from redis.asyncio.connection import DefaultParser

Commands = Sequence[Sequence[Any]]

# Room for a whole chunk, so that the two processes need not take turns at it.
_SEND_BUFFER = 2**21
_EMPTY_STRING, _INCOMPLETE = b"$0\r\n\r\n", object()
_pack: Callable[[Any], bytes] = hiredis.pack_command


def _packed(commands: Commands) -> list[bytes | memoryview]:
    """A memoryview that ends a command is a chunk, and is not copied."""
    pieces: list[bytes | memoryview] = []
    for command in commands:
        if type(chunk := command[-1]) is memoryview:
            head = _pack((*command[:-1], b"")).removesuffix(_EMPTY_STRING)
            pieces += b"%s$%d\r\n" % (head, len(chunk)), chunk, b"\r\n"
        else:
            pieces.append(_pack(tuple(command)))
    return pieces


class Link(asyncio.Protocol):
    def __init__(self, opened: Any) -> None:
        self._opened = opened  # it would close the socket once collected
        self._transport: asyncio.Transport = opened._writer.transport
        self._loop = asyncio.get_running_loop()
        self._reader = hiredis.Reader(
            protocolError=exceptions.InvalidResponse,
            replyError=DefaultParser.parse_error,
            notEnoughData=_INCOMPLETE,
        )
        self._reply: asyncio.Future[Any] = self._loop.create_future()
        self._reply.cancel()  # nobody waits yet
        self._deadline = 0.0
        self._alarm: asyncio.TimerHandle | None = None
        self.unread = 0
        """Replies still to come. They would be taken for the next command's."""
        self._transport.set_protocol(self)
        endpoint = self._transport.get_extra_info("socket")
        if endpoint.family == socket.AF_UNIX:  # TCP grows its buffer by itself
            with suppress(OSError):
                endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)

    @classmethod
    async def open(cls, connection: Any) -> Self:
        """`connection` is redis-py's, which sees to TLS, the password and the database."""
        try:
            await connection.connect()
        except BaseException:
            await connection.disconnect(nowait=True)
            raise
        return cls(connection)

    def send(self, commands: Commands, deadline: float) -> asyncio.Future[Any]:
        """The last command's reply, or the first error."""
        self.unread, self._deadline = len(commands), deadline
        if self._transport.is_closing():
            raise exceptions.ConnectionError("the connection was closed")
        self._reply = self._loop.create_future()
        self._transport.writelines(_packed(commands))
        if self._alarm is None or self._alarm.when() > deadline:
            self._set_alarm()
        return self._reply

    def _set_alarm(self) -> None:
        """One timer serves many commands, since setting one costs as much as sending."""
        if self._alarm is not None:
            self._alarm.cancel()
        self._alarm = self._loop.call_later(
            max(self._deadline - self._loop.time(), 1e-3), self._ring
        )

    def _ring(self) -> None:
        self._alarm = None
        if self._loop.time() >= self._deadline:
            self._fail(TimeoutError())
        elif self.unread:
            self._set_alarm()

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        try:
            while self.unread and (reply := self._reader.gets()) is not _INCOMPLETE:
                self.unread -= 1
                if isinstance(reply, Exception):
                    self._fail(reply)
                elif not self.unread and not self._reply.done():
                    self._reply.set_result(reply)
        except (exceptions.InvalidResponse, MemoryError) as error:
            self._fail(error)

    def connection_lost(self, error: Exception | None) -> None:
        self._fail(exceptions.ConnectionError(f"the connection was lost: {error or 'closed'}"))

    def _fail(self, error: Exception) -> None:
        if not self._reply.done():
            self._reply.set_exception(error)

    async def close(self) -> None:
        if self._alarm is not None:
            self._alarm.cancel()
        self._transport.abort()
        await self._opened.disconnect(nowait=True)
