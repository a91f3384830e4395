"""A private Redis-protocol server in the data folder, kept alive while the service runs."""

import fcntl
import os
import re
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Self
from urllib.parse import quote

from darap.errors import InputError
from darap_service import heap
from darap_service.logs import fields, log
from darap_service.store import torn_log
from darap_service.store.append_log import USUAL_PAUSE, LogSync, compact
from darap_service.store.server_choice import is_too_old, server_binary

_LONGEST_SOCKET_PATH = 100
_STOP_SECONDS = 10
_DAMAGE = re.compile("check-aof|RDB|AOF MANIFEST|not the last file|Unknown command|doesn't exist")


def _locked(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class EmbeddedServer:
    """It has no TCP port, only a socket in a folder that no other user can enter."""

    def __init__(self, data_dir: Path, persistence: str) -> None:
        self._folder = data_dir.expanduser().resolve() / "store"
        self._socket = self._folder / "redis.sock"
        self._persistence = persistence
        self._stopping = threading.Event()
        self._cleanup = ExitStack()

    @property
    def url(self) -> str:
        return f"unix://{quote(str(self._socket))}"

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            try:
                self._folder.mkdir(0o700, parents=True, exist_ok=True)
                self._folder.chmod(0o700)
                owner = cleanup.enter_context((self._folder / "service.lock").open("a"))
            except OSError as error:
                cause = f"{self._folder.parent} cannot be used: {error.strerror}"
                raise InputError(cause, "data_dir") from None
            if not _locked(owner):
                cause = f"another darap is using {self._folder.parent}; stop it, or choose another"
                raise InputError(cause, "data_dir")
            if len(bytes(self._socket)) > _LONGEST_SOCKET_PATH:
                short = tempfile.TemporaryDirectory(prefix="darap-", dir="/tmp")
                self._socket = Path(cleanup.enter_context(short)) / "redis.sock"
            self._process = self._spawn()
            cleanup.callback(self._stop)
            self._await_ready()
            keeper = threading.Thread(target=self._keep_alive, daemon=True)
            keeper.start()
            cleanup.callback(keeper.join)
            cleanup.callback(self._stopping.set)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def _spawn(self) -> subprocess.Popen[bytes]:
        options = {
            "port": 0,
            "unixsocket": self._socket,
            "unixsocketperm": 700,
            "dir": self._folder,
            "save": "",
            "appendonly": "no" if self._persistence == "none" else "yes",
            # Under "everysec" a slow disk makes Redis reply before it has written, and a kill
            # then loses the frame. So it writes at once, and `LogSync` does the syncing.
            "appendfsync": "always" if self._persistence == "always" else "no",
            # Each rewrite stops the server for some milliseconds; a longer log is slower to replay.
            "auto-aof-rewrite-min-size": "1gb",
            "rdbcompression": "no",  # floats do not compress, and trying takes a core
            "loglevel": "warning",
        }
        flags = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        # The server inherits this lock and writes its pid there before anything else, so one that
        # outlived a killed service is found for certain, and no stranger is taken for it.
        with (
            (self._folder / "server.lock").open("a+") as lock,
            (self._folder / "server.log").open("w") as output,
        ):
            self._evict(lock)
            lock.truncate(0)
            if self._persistence != "none":
                torn_log.mend(self._folder)
            self._binary = server_binary()
            return subprocess.Popen(
                ["/bin/sh", "-c", 'echo $$ >&0; exec "$@"', "sh", self._binary, *flags],
                env=heap.ENVIRONMENT | dict(os.environ),
                stdin=lock,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must reach the service alone, which drains first
            )

    @staticmethod
    def _evict(lock: IO[str]) -> None:
        """End a server left behind. Its log already holds every write that it acknowledged."""
        deadline = time.monotonic() + _STOP_SECONDS
        while not _locked(lock):
            if time.monotonic() > deadline:
                raise InputError(f"a process that will not end holds {lock.name}", "data_dir")
            lock.seek(0)
            with suppress(ValueError, ProcessLookupError, PermissionError):
                os.killpg(int(lock.read()), signal.SIGKILL)
            time.sleep(0.02)

    def _await_ready(self) -> None:
        while self._process.poll() is None:
            with suppress(OSError), socket.socket(socket.AF_UNIX) as probe:
                probe.settimeout(1)
                probe.connect(str(self._socket))
                probe.sendall(b"PING\r\n")
                if probe.recv(64).startswith(b"+PONG"):
                    return
            time.sleep(0.005)
        if is_too_old(self._binary, self._folder, self._said()):
            cause = (
                f"a newer server than {self._binary} wrote the store, which is left as it is; "
                "put that server on PATH as valkey-server"
            )
            raise InputError(cause, "data_dir")
        if _DAMAGE.search(self._said()):  # its own advice names a tool that is not shipped
            raise InputError(torn_log.advice(self._folder), "data_dir")
        raise InputError(f"the embedded server did not start: {self._last_words()}", "data_dir")

    def _said(self) -> str:
        return (self._folder / "server.log").read_text(errors="replace")

    def _last_words(self) -> str:
        return " ".join(self._said().splitlines()[-2:])

    def _keep_alive(self) -> None:
        sync, pause = LogSync(self._folder), USUAL_PAUSE
        while not self._stopping.wait(pause):
            pause = USUAL_PAUSE
            try:
                if self._process.poll() is not None:
                    log.warning(
                        "restarting the embedded server", extra=fields(log=self._last_words())
                    )
                    self._process = self._spawn()
                elif self._persistence == "second":
                    pause = sync.run()
            except (OSError, InputError) as error:
                log.error("cannot look after the embedded server", extra=fields(error=str(error)))

    def _stop(self) -> None:
        try:
            if self._persistence != "none":  # or it would replace a log that it never read
                compact(self._folder, self.url)
        finally:  # a second Ctrl-C must not leave the server behind
            self._end()

    def _end(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
