"""Real processes on loopback, for the tests and the benchmarks."""

import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import redis

from darap_service.client import Client
from darap_service.store.server_choice import server_binary

DARAP = [sys.executable, "-m", "darap_service"]


def free_port():
    """Left in TIME_WAIT: for a minute it is handed to nobody else, yet a server can bind it."""
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()),
    ):
        listener.accept()[0].close()
        return listener.getsockname()[1]


def until(condition, seconds=30, errors=()):
    """The condition's first true value. The limit only ends a test that would otherwise hang."""
    deadline = time.monotonic() + seconds
    while True:
        with suppress(*errors):
            if value := condition():
                return value
        assert time.monotonic() < deadline, f"never came true: {condition}"
        time.sleep(0.02)


def environment(**settings):
    """Without the developer's own DARAP_ variables."""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("DARAP_")}
    return plain | {f"DARAP_{name.upper()}": str(value) for name, value in settings.items()}


def darap(*arguments, status=0, cwd=None, **settings):
    """Run a command. Its default service is a port that we hold and never listen on."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = subprocess.run(
            [*DARAP, *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=cwd,
            env=environment(**{"port": closed.getsockname()[1], **settings}),
            timeout=600,
        )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    assert "darap: unexpected" not in done.stderr, done.stderr
    return done


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Process:
    """A child with a folder of its own. On leaving, it ends with all that it started."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="darap-test-"))
        self.port, self.process, self._family = free_port(), None, []

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *error):
        if self.process:
            self.kill()
        for member in self._family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def spawn(self, command, **options):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, **options
            )

    def wait_until(self, ready, errors):
        def alive_and_ready():
            assert self.process.poll() is None, self.log
            return ready()

        until(alive_and_ready, 180, errors)
        return self

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def children(self):
        found = []
        if self.process.poll() is None:
            found = psutil.Process(self.process.pid).children(recursive=True)
        self._family += found
        return found

    def signal(self, number):
        self.children()
        self.process.send_signal(number)

    def kill(self):
        self.signal(signal.SIGKILL)
        self.process.wait()

    def memory(self):
        return psutil.Process(self.process.pid).memory_info().rss


class Redis(Process):
    """The embedded server's binary, or the one that DARAP_TEST_REDIS names."""

    def __init__(self, *flags, **client):
        super().__init__()
        self.flags, self.url = flags, f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis("127.0.0.1", self.port, retry=None, protocol=2, **client)
        self.binary = os.environ.get("DARAP_TEST_REDIS") or server_binary()

    def command(self):
        common = ["--port", self.port, "--bind", "127.0.0.1", "--dir", self.folder, "--save", ""]
        return [self.binary, *common, "--appendonly", "yes", "--appendfsync", "no", *self.flags]

    def start(self):
        self.spawn(self.command())
        return self.wait_until(self.client.ping, [redis.RedisError])

    def await_replication(self, **expected):
        """A change of role may close every client's connection, this one's too."""
        until(
            lambda: expected.items() <= self.client.info("replication").items(),
            90,
            [redis.ConnectionError],
        )

    def __exit__(self, *error):
        self.client.close()
        super().__exit__()


class Service(Process):
    def __init__(self, memory_cap=None, variables=None, **settings):
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = {"port": self.port, "data_dir": self.folder / "data", **settings}
        self.http = httpx.Client(base_url=self.url, timeout=60)
        self.client = Client(self.url, patience=120)
        self._memory_cap, self._variables = memory_cap, variables or {}

    def launch(self):
        self.spawn([*DARAP, "serve"], env=environment(**self.settings) | self._variables)

    def ready(self):
        return self.http.get("/readyz").status_code == 200

    def start(self):
        self.launch()
        self.wait_until(self.ready, [httpx.TransportError])
        if self._memory_cap and sys.platform == "linux":
            process = psutil.Process(self.process.pid)
            process.rlimit(
                resource.RLIMIT_DATA, [process.memory_info().data + self._memory_cap] * 2
            )
        return self

    def __exit__(self, *error):
        self.http.close()
        self.client.close()
        super().__exit__()

    def socket_url(self, scene, route):
        return f"ws://127.0.0.1:{self.port}/v1/scenes/{scene}/{route}"

    def log_lines(self):
        return [json.loads(line) for line in self.log.splitlines()]

    def logged_errors(self):
        return [line for line in self.log_lines() if line["level"] == "error"]

    def delete_scenes(self):
        for item in list(self.client.scenes()):
            self.client.delete_scene(item["id"])

    def metric(self, name):
        lines = self.http.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.rpartition(" ")[0] == name)
