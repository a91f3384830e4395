"""Let a whole chunk fit into a Unix socket's buffer. TCP grows its own.

Otherwise the service and Redis take turns at a large state, and on a busy virtual machine waking
each other costs a third of the round trip. redis-py has no setting for it and does not show its
sockets, so they are found among the open files.
"""

import os
import socket
from contextlib import suppress

_BYTES = 2**21


def widen(path: str) -> None:
    """For all of this process's connections to the server at `path`."""
    with suppress(OSError):
        for number in map(int, os.listdir("/dev/fd")):
            with suppress(OSError):  # it is no socket, or no longer open
                found = socket.socket(fileno=number)
                try:
                    if found.family == socket.AF_UNIX and found.getpeername() == path:
                        found.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BYTES)
                finally:
                    found.detach()
