"""`darap bridge` as a process, and displays for it on loopback."""

import signal
import socket
import threading
from contextlib import suppress

from tests.servers import DARAP, Process, environment, until


class Bridge(Process):
    """Without `to`, it writes to a file."""

    def __init__(self, service, scene, format, *flags, to=None):
        super().__init__()
        self._service, self.file = service, self.folder / "tracks"
        self._flags = [scene, "--format", format, "--to", to or self.file, *flags]

    def start(self):
        before = self._service.metric("darap_watchers")
        self.spawn([*DARAP, "bridge", *self._flags, "--url", self._service.url], env=environment())
        return self.wait_until(
            lambda: "Sending" in self.log and self._service.metric("darap_watchers") > before, []
        )

    def end(self, interrupt=False, status=0):
        if interrupt:
            self.signal(signal.SIGTERM)
        assert self.process.wait(60) == status, self.log
        until(lambda: self._service.metric("darap_watchers") == 0)

    @property
    def data(self):
        return self.file.read_bytes()


class Display:
    """Takes datagrams, or one connection after another."""

    def __init__(self, scheme, port=0):
        self.data, self._open = b"", True
        if scheme == "tcp":
            self._socket = socket.create_server(("127.0.0.1", port))
        else:
            self._socket = socket.socket(type=socket.SOCK_DGRAM)
            self._socket.bind(("127.0.0.1", port))
        self._socket.settimeout(0.05)
        self.url = f"{scheme}://127.0.0.1:{self._socket.getsockname()[1]}"
        self._thread = threading.Thread(target=self._accept if scheme == "tcp" else self._take)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._open = False
        self._thread.join()
        self._socket.close()

    def _accept(self):
        while self._open:
            with suppress(TimeoutError), self._socket.accept()[0] as connection:
                connection.settimeout(0.05)
                connection.sendall(b"<event/>")  # as a TAK server talks back
                self._take(connection)

    def _take(self, source=None):
        """After it is closed, it still takes what has been sent."""
        while True:
            try:
                if not (data := (source or self._socket).recv(2**16)):
                    return
                self.data += data
            except TimeoutError:
                if not self._open:
                    return
