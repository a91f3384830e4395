"""Where a bridge's messages go. Nothing is kept for a destination that is away."""

import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

from darap import InputError

_FORMS = "udp://HOST:PORT, tcp://HOST:PORT, a file's path, or - for standard output"
_WAIT_SECONDS, _RETRY_SECONDS = 2.0, 0.5
# What waits in a send buffer grows old.
_SEND_BUFFER = 2**16
# A receiver's buffer holds only a few hundred datagrams.
_BURST, _BURST_PAUSE = 32, 0.002


class File:
    """A fault in writing ends the bridge."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def ready(self) -> bool:
        return True

    def send(self, messages: list[bytes]) -> bool:
        self._file.write(b"".join(messages))
        self._file.flush()
        return True

    def close(self) -> None:
        if self._file is not sys.stdout.buffer:
            self._file.close()


class Network:
    def __init__(self, address: tuple[str, int], stream: bool, say: Callable[[str], None]) -> None:
        self._address, self._stream, self._say = address, stream, say
        self._socket: socket.socket | None = None
        self._peer: Any = None
        self._away, self._next_try = False, 0.0

    def ready(self) -> bool:
        """Whether there is a connection, after an attempt to make one if that is due."""
        try:
            if self._socket and self._stream:
                self._discard_input(self._socket)
        except OSError as error:
            self._fail(error)
        try:
            if self._socket is None and time.monotonic() >= self._next_try:
                self._socket = self._connect()
        except OSError as error:
            self._fail(error)
            self._next_try = time.monotonic() + _RETRY_SECONDS
        return self._socket is not None

    def send(self, messages: list[bytes]) -> bool:
        assert self._socket is not None
        try:
            if self._stream:
                self._socket.sendall(b"".join(messages))
            else:
                for count, message in enumerate(messages, 1):
                    self._socket.sendto(message, self._peer)
                    if count % _BURST == 0:
                        time.sleep(_BURST_PAUSE)
        except OSError as error:
            self._fail(error)
            return False
        if self._away and messages:
            self._say("The destination is back.")
            self._away = False
        return True

    def close(self) -> None:
        if self._socket:
            with suppress(OSError):  # unread input would turn the close into a reset
                self._discard_input(self._socket)
            self._socket.close()

    def _connect(self) -> socket.socket:
        if self._stream:
            made = socket.create_connection(self._address, _WAIT_SECONDS)
            made.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            made.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            return made
        # Nothing tells which of a name's addresses listens, and displays mostly have IPv4 alone.
        found = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
        family, *_, self._peer = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        made = socket.socket(family, socket.SOCK_DGRAM)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        made.settimeout(_WAIT_SECONDS)
        return made

    @staticmethod
    def _discard_input(connection: socket.socket) -> None:
        """A TAK server talks back. This also notices a closed connection before a write is lost."""
        connection.setblocking(False)
        try:
            for _ in range(64):
                if not connection.recv(2**16):
                    raise ConnectionError("it closed the connection")
        except BlockingIOError:
            pass
        finally:
            connection.settimeout(_WAIT_SECONDS)

    def _fail(self, error: OSError) -> None:
        if not self._away:
            self._say(f"The destination is away ({error.strerror or error}). Trying again.")
        if self._socket:
            with suppress(OSError):  # a reset, so that what is unsent never arrives late
                self._socket.setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
            self._socket.close()
        self._socket, self._away = None, True


Destination = File | Network


def destination(text: str, say: Callable[[str], None]) -> Callable[[], Destination]:
    """Checks the text now, and gives what opens it. A file is appended to."""
    if text == "-":
        return lambda: File(sys.stdout.buffer)
    scheme, _, rest = text.partition(":")
    if scheme.lower() == "file":
        return lambda: File(Path(rest.removeprefix("//")).open("ab"))
    # HOST:PORT alone is more likely a slip than the name of a file.
    if text and "://" not in text and not (rest and text.rpartition(":")[2].isdigit()):
        return lambda: File(Path(text).open("ab"))
    try:
        url = urlsplit(text)
        host, port = url.hostname or "", url.port
        host.encode("idna")
    except ValueError:
        raise InputError(f"must be {_FORMS}", "--to") from None
    if url.scheme not in ("udp", "tcp") or not host or not port or url.path.strip("/"):
        raise InputError(f"must be {_FORMS}", "--to")
    return lambda: Network((host, port), url.scheme == "tcp", say)
