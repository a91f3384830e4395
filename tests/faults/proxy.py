"""A TCP relay on loopback that can lose one reply."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, doomed = self.server, False
        with suppress(OSError), socket.create_connection(("127.0.0.1", proxy.target)) as far:
            while True:
                for source in select.select([self.request, far], [], [])[0]:
                    if not (data := source.recv(2**16)):
                        return
                    if source is far and doomed:
                        proxy.cuts += 1
                        return
                    if source is not far and proxy.marks and proxy.marks[0] in data:
                        doomed = bool(proxy.marks.pop(0))
                    (self.request if source is far else far).sendall(data)


@contextmanager
def relay(target):
    """Add bytes to `marks`: the next request that holds them is delivered, and its reply lost."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Relay) as proxy:
        proxy.target, proxy.marks, proxy.cuts, proxy.daemon_threads = target, [], 0, True
        proxy.port = proxy.server_address[1]
        threading.Thread(target=proxy.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
