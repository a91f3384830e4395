import os
from types import SimpleNamespace

from darap_service.store import log_sync


def test_the_log_is_synced_each_second_and_more_often_only_while_it_grows_fast(
    tmp_path, monkeypatch
):
    clock, synced = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(log_sync, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_size // 2**20))
    (tmp_path / "appendonlydir").mkdir()
    sync = log_sync.LogSync(tmp_path)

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
