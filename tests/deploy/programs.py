"""The deployment's programs as plain processes on loopback."""

from contextlib import contextmanager

import httpx

from tests.needs import ROOT, program
from tests.servers import Process

DEPLOY = ROOT / "deploy"


def replaced(text, replacements):
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


class Plain(Process):
    def __init__(self, command, **options):
        super().__init__()
        self.command, self.options = command, options

    def start(self):
        self.spawn(self.command(self), cwd=self.folder, **self.options)
        return self


@contextmanager
def nginx(first, second, root="", strip=False):
    """The shipped configuration before two replicas. Yields the service's address through it."""

    def command(it):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {it.folder}/{kind};" for kind in kinds)
        local = {
            "listen 8080": f"listen 127.0.0.1:{it.port}",
            "darap-1:8000": f"127.0.0.1:{first.port}",
            "darap-2:8000": f"127.0.0.1:{second.port}",
            "/tmp/nginx.pid": it.folder / "pid",
            "access_log off;": f"access_log off;{folders}",
            "location / ": f"location {root}/ ",
            "http://darap;": "http://darap/;" if strip else "http://darap;",
        }
        file = it.folder / "nginx.conf"
        file.write_text(replaced((DEPLOY / "nginx.conf").read_text(), local))
        return [program("nginx"), "-e", "stderr", "-c", file, "-g", "daemon off;"]

    with Plain(command) as proxy:
        url = f"http://127.0.0.1:{proxy.port}{root}"
        proxy.wait_until(lambda: httpx.get(f"{url}/readyz").is_success, [httpx.TransportError])
        yield url
