"""WebSockets: a size limit for each, an orderly end, and no waiting on a peer that never reads.

uvicorn has no setting for these, so its protocol is extended, and its version is bounded.
"""

from dataclasses import dataclass

from starlette.websockets import WebSocket
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

SUBPROTOCOL = "darap"
_NOTES = "darap.socket"
_MOST_UNREAD_BYTES = 2**28


@dataclass
class Notes:
    """What a route and the protocol under it tell each other."""

    largest_message: int
    drains: bool
    """At shutdown it is given time to answer. Any other is cut off if it has stalled."""
    busy: bool = False
    """It holds a frame, so shutdown leaves the closing to the route."""
    closing: bool = False


async def accept(socket: WebSocket, largest_message: int, *, drains: bool = False) -> Notes:
    notes = socket.scope[_NOTES] = Notes(largest_message, drains)
    offered = SUBPROTOCOL in socket.scope.get("subprotocols", ())
    await socket.accept(SUBPROTOCOL if offered else None)
    return notes


class Protocol(WebSocketsSansIOProtocol):
    def _notes(self) -> Notes:
        """A socket that no route has accepted takes no message."""
        return getattr(self, "scope", {}).get(_NOTES) or Notes(0, drains=False)

    def start_keepalive(self) -> None:
        """Called as the handshake ends, which is when the route has named its limit."""
        self.conn.max_message_size = self._notes().largest_message
        super().start_keepalive()

    def keepalive_timeout(self) -> None:
        super().keepalive_timeout()
        self.transport.abort()  # closing would wait for ever on a peer that does not read

    def handle_ping(self) -> None:
        super().handle_ping()
        stalled = not self.writable.is_set()
        if stalled and self.transport.get_write_buffer_size() > _MOST_UNREAD_BYTES:
            self.transport.abort()  # it pings, but never reads the pongs

    def shutdown(self) -> None:
        notes = self._notes()
        if notes.busy:
            notes.closing = True
        elif not notes.drains and not self.writable.is_set():
            self.transport.abort()
        else:
            super().shutdown()
