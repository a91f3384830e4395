"""The commit's own guards, with Redis disturbed at the moment that each is there for."""

import asyncio

import pytest

from darap_service.store import scripts
from darap_service.store.connection import Connection
from darap_service.store.scenes import ABSENT, Change, Entry, SceneStore

SMALL, LARGE = bytes(range(256)), bytes(range(256)) * 9000


class Rig:
    def __init__(self, runner, server, name):
        self.run, self.redis, self.name, self.stage = runner.run, server.client, name, 0
        self.connection = Connection(server.url, 30)
        self.store = SceneStore(self.connection)

    def keys(self, pattern="*"):
        return self.redis.keys(f"darap:{{{self.name}}}:{pattern}")

    def commit(self, expected, data, **more):
        self.stage += 1
        entries = [Entry(b"%d-1" % self.stage, b"stage", b"")]
        more = {"spec": b"" if expected else b"spec"} | more
        change = Change(b"header", entries, 10, None, [memoryview(data)], **more)
        return self.run(self.store.commit(self.name, expected, change))

    def data(self):
        return b"".join(self.run(self.store.state(self.name)).chunks)

    def just_before_the_commit(self, disturb):
        run = self.connection.run

        async def disturbed(script, *arguments, **options):
            if script is scripts.COMMIT:
                self.connection.run = run
                disturb()
            return await run(script, *arguments, **options)

        self.connection.run = disturbed


@pytest.fixture
def rig(store, name):
    with asyncio.Runner() as runner:
        made = Rig(runner, store, name)
        yield made
        runner.run(made.connection.close())
    store.client.delete("none", *made.keys())


def test_a_staged_state_that_lost_a_chunk_is_neither_committed_nor_left_behind(rig):
    version = rig.commit(ABSENT, SMALL)
    rig.just_before_the_commit(lambda: rig.redis.hdel(*rig.keys("staged:*"), "1"))
    assert rig.commit(version, LARGE) is None
    assert rig.data() == SMALL
    assert rig.keys("staged*") == []


def test_a_migrated_history_that_lost_an_entry_is_not_committed(rig):
    version = rig.commit(ABSENT, SMALL)
    history = [Entry(b"0-1", b"created", b"anew"), Entry(b"1-1", b"stage", b"anew")]
    rig.just_before_the_commit(lambda: rig.redis.xdel(*rig.keys("staged-feed:*"), "0-1"))
    assert rig.commit(version, SMALL, spec=b"new", history=history) is None
    assert rig.redis.get(*rig.keys("spec")) == b"spec"


def test_staged_chunks_would_expire_after_a_crash_but_not_once_they_are_committed(rig):
    version, lives = rig.commit(ABSENT, SMALL), []
    rig.just_before_the_commit(lambda: lives.extend(map(rig.redis.ttl, rig.keys("staged:*"))))
    assert rig.commit(version, LARGE)
    assert [life > 0 for life in lives] == [True]
    assert list(map(rig.redis.ttl, rig.keys())) == [-1] * 3


def test_a_state_that_grows_and_shrinks_keeps_nothing_of_the_one_before(rig):
    version = ABSENT
    for data in (SMALL, LARGE, LARGE[: 2**21], LARGE[:200_000], LARGE, SMALL):
        version = rig.commit(version, data)
        assert rig.data() == data


def test_a_new_scene_inherits_no_history_from_a_damaged_one(rig):
    rig.commit(ABSENT, SMALL)
    rig.redis.delete(*rig.keys("state"))
    assert rig.commit(ABSENT, SMALL)
    assert [id for id, _ in rig.redis.xrange(*rig.keys("feed"))] == [b"2-1"]
