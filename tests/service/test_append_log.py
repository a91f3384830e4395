import os
import signal
from types import SimpleNamespace

import pytest
import redis

from darap_service.store import append_log
from darap_service.store.embedded import EmbeddedServer
from tests.loops import Loop, scene
from tests.servers import Service, until


def test_the_log_is_synced_each_second_and_more_often_only_while_it_grows_fast(
    tmp_path, monkeypatch
):
    clock, synced = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(append_log, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_size // 2**20))
    (tmp_path / "appendonlydir").mkdir()
    sync = append_log.LogSync(tmp_path)

    def pause_after(seconds, number, megabytes):
        for old in tmp_path.glob("*/*"):
            old.unlink()
        with (tmp_path / f"appendonlydir/log.{number}.incr.aof").open("wb") as log:
            log.truncate(megabytes * 2**20)
        clock.now += seconds
        return sync.run()

    assert pause_after(1, 1, 50) == 1
    assert pause_after(1, 1, 500) == 0.02
    assert pause_after(0.25, 1, 500) == 0.02  # between two frames
    assert pause_after(0.75, 2, 10) == 0.02  # just rewritten
    assert pause_after(1, 2, 20) == 1
    assert synced == [50, 500, 500, 10, 20]


@pytest.mark.parametrize(
    ("persistence", "keeps_a_log", "syncs_itself"),
    [("always", "yes", "always"), ("second", "yes", "no"), ("none", "no", "no")],
)
def test_each_persistence_sets_the_server_as_documented(
    tmp_path, persistence, keeps_a_log, syncs_itself
):
    with EmbeddedServer(tmp_path, persistence) as server, redis.from_url(server.url) as client:
        settings = client.config_get("append*")
    assert (settings["appendonly"], settings["appendfsync"]) == (keeps_a_log, syncs_itself)


def test_a_running_store_brings_each_write_to_the_disk_unasked(tmp_path, monkeypatch):
    durable, fsync = {}, os.fsync

    def noting(file):
        found = os.fstat(file)
        fsync(file)
        durable[found.st_ino] = found.st_size

    monkeypatch.setattr(os, "fsync", noting)
    with EmbeddedServer(tmp_path, "second") as server, redis.from_url(server.url) as client:
        for value in range(2):
            client.set("key", value)
            (log,) = (path.stat() for path in tmp_path.rglob("*.incr.aof"))
            until(lambda log=log: durable.get(log.st_ino) == log.st_size > 0, 10)


@pytest.mark.long
def test_a_long_log_is_shortened_at_a_clean_stop_and_loses_nothing(name):
    with Service() as service:

        def log_megabytes():
            return sum(path.stat().st_size for path in service.folder.glob("data/*/*/*")) / 2**20

        loop = Loop(service.client, scene([100_000], id=name)).run(30)
        before = log_megabytes()
        service.signal(signal.SIGTERM)
        assert service.process.wait() == 0
        assert before > 45 > 5 > log_megabytes()
        service.start()
        loop.assert_matches_twin()
