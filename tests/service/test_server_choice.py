"""Which server is embedded, and what an older one makes of a newer one's files."""

import subprocess

import pytest
import redis

from darap import InputError
from darap_service.store import embedded
from darap_service.store.embedded import EmbeddedServer
from darap_service.store.server_choice import server_binary
from tests.needs import absent, program
from tests.servers import until


def test_an_installed_valkey_comes_first_unless_it_is_old_or_broken(tmp_path, monkeypatch):
    installed = tmp_path / "valkey-server"
    monkeypatch.setenv("PATH", str(tmp_path))
    bundled = server_binary()
    for script, chosen in [
        (f'exec {bundled} "$@"', str(installed)),
        ("echo Redis server v=9.0.0", bundled),
        ("echo Valkey server v=8.1.1", bundled),
        ("echo Valkey server v=10.0.0", str(installed)),
        ("exit 127", bundled),
    ]:
        installed.write_text(f"#!/bin/sh\n{script}\n")
        installed.chmod(0o755)
        assert server_binary() == chosen, script


def write_and_compact(folder):
    with EmbeddedServer(folder, "second") as server, redis.from_url(server.url) as client:
        client.set("kept", "yes")
        client.bgrewriteaof()
        until(lambda: not client.info("persistence")["aof_rewrite_in_progress"])


def test_debian_s_redis_calls_the_store_newer_and_leaves_it_whole(tmp_path, monkeypatch):
    old = program("redis-server")
    if not subprocess.check_output([old, "--version"]).startswith(b"Redis"):
        absent("redis-server is Valkey here")
    write_and_compact(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(embedded, "server_binary", lambda: old)
        with pytest.raises(InputError, match=f"a newer server than {old} wrote"):
            EmbeddedServer(tmp_path, "second").__enter__()
    with EmbeddedServer(tmp_path, "second") as server, redis.from_url(server.url) as client:
        assert client.get("kept") == b"yes"


@pytest.mark.parametrize(
    ("start", "cause"), [(b"VALKEY999", "a newer server"), (b"VALKEY080" + bytes(20), "damaged")]
)
def test_a_later_valkey_s_store_is_told_from_a_damaged_one(tmp_path, start, cause):
    write_and_compact(tmp_path)
    (base,) = tmp_path.rglob("*.base.rdb")
    base.write_bytes(start + base.read_bytes()[len(start) :])
    with pytest.raises(InputError, match=cause):
        EmbeddedServer(tmp_path, "second").__enter__()
