"""uvicorn's WebSocket protocol, with a size limit per socket and an orderly end."""

from typing import Any

from starlette.types import Scope
from starlette.websockets import WebSocket
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame

SUBPROTOCOL = "darap"
_SMALL = 2**16


async def accept(socket: WebSocket, largest_message: int) -> None:
    socket.scope["darap.largest_message"] = largest_message
    offered = SUBPROTOCOL in socket.scope.get("subprotocols", ())
    await socket.accept(SUBPROTOCOL if offered else None)


def mark_busy(scope: Scope, busy: bool) -> bool:
    """A busy socket is left open at shutdown. Returns whether its handler should now close it."""
    scope["darap.busy"] = busy
    return "darap.closing" in scope


class Protocol(WebSocketsSansIOProtocol):
    def _notes(self) -> Any:
        return getattr(self, "scope", {})

    def start_keepalive(self) -> None:
        """Called as the handshake ends, which is when the route has named its limit."""
        self.conn.max_message_size = self._notes().get("darap.largest_message", 0)
        super().start_keepalive()

    def handle_bytes(self, event: Frame) -> None:
        """uvicorn stops reading at every message, which a lone small one is spared."""
        if event.fin and len(event.data) <= _SMALL and self.queue.empty() and not self.close_sent:
            self.queue.put_nowait({"type": "websocket.receive", "bytes": bytes(event.data)})
        else:
            super().handle_bytes(event)

    def keepalive_timeout(self) -> None:
        super().keepalive_timeout()
        self.transport.abort()  # closing would wait for ever on a peer that does not read

    def handle_ping(self) -> None:
        super().handle_ping()
        if not self.writable.is_set() and self.transport.get_write_buffer_size() > 2**28:
            self.transport.abort()  # it pings, but never reads the pongs

    def shutdown(self) -> None:
        if self._notes().get("darap.busy"):
            self._notes()["darap.closing"] = True
        elif not self.writable.is_set() and "darap.busy" not in self._notes():
            self.transport.abort()  # a stalled watcher
        else:
            super().shutdown()
