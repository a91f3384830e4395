import signal

import pytest
from websockets.sync.client import connect

from tests.faults.proxy import relay
from tests.loops import Loop, events, scene
from tests.servers import Redis, Service, until

SIZES = pytest.mark.parametrize("cells", [100, 40_000], ids=["inline", "staged"])


@pytest.fixture(scope="module")
def rig():
    with (
        Redis() as store,
        relay(store.port) as proxy,
        Service(redis_url=f"redis://127.0.0.1:{proxy.port}", redis_timeout=1) as service,
    ):
        yield store, proxy, service


def fill(store):
    store.client.config_set("maxmemory", 1)
    return lambda: store.client.config_set("maxmemory", 0)


def kill(store):
    store.kill()
    return store.start


def hang(store):
    store.signal(signal.SIGSTOP)
    return lambda: store.signal(signal.SIGCONT)


@SIZES
@pytest.mark.parametrize(
    ("fault", "words"), [(kill, "not available"), (hang, "in time"), (fill, "out of memory")]
)
def test_an_outage_gets_503_and_ends_without_a_restart_or_a_loss(rig, name, cells, fault, words):
    store, _, service = rig
    loop = Loop(service.client, scene([cells], id=name)).run(2)
    with connect(service.socket_url(name, "feed?after=0")) as feed:
        assert events(feed, 2)[-1]["stage"] == 2
        mend = fault(store)
        frame = {"stage": 3, "measurements": loop.next_frame().tolist()}
        try:
            refused = service.http.post(f"/v1/scenes/{name}/frames", json=frame)
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
            assert words in refused.json()["detail"]
            assert not service.ready()
            assert service.http.get("/healthz").status_code == 200
        finally:
            mend()
        until(service.ready)
        assert service.http.post(f"/v1/scenes/{name}/frames", json=frame).status_code == 200
        loop.sensor = service.client.sensor(name)
        loop.run(2).assert_matches_twin()
        assert [event["stage"] for event in events(feed, 3)] == [3, 4, 5]


def test_a_full_redis_still_lets_scenes_be_read_and_deleted(rig, name):
    store, _, service = rig
    loop = Loop(service.client, scene(id=name)).run()
    mend = fill(store)
    try:
        loop.assert_matches_twin()
        assert service.http.delete(f"/v1/scenes/{name}").status_code == 204
    finally:
        mend()


@SIZES
def test_flushed_scripts_are_loaded_again(rig, name, cells):
    store, _, service = rig
    loop = Loop(service.client, scene([cells], id=name)).run()
    store.client.script_flush()
    loop.run(2).assert_matches_twin()


@SIZES
@pytest.mark.parametrize("losses", [1, 2])
def test_a_connection_cut_between_commit_and_reply_applies_the_frame_once(rig, name, cells, losses):
    store, proxy, service = rig
    loop, cuts = Loop(service.client, scene([cells], id=name)).run(), proxy.cuts
    proxy.marks += [b":feed"] * losses
    loop.run(2).assert_matches_twin()
    assert proxy.cuts == cuts + losses
    assert [event["stage"] for event in service.client.history(name)] == [1, 2, 3]
    assert not store.client.keys(f"*{name}*staged*")


def flip(record):
    return record[:-1] + bytes([record[-1] ^ 1])


DAMAGE = {
    "belief": (
        lambda r, key: r.hset(key("state"), "0", flip(r.hget(key("state"), "0"))),
        "fails its checksum",
    ),
    "header": (lambda r, key: r.hset(key("state"), "header", "junk"), "not darap's"),
    "spec": (lambda r, key: r.set(key("spec"), flip(r.get(key("spec")))), "fails its checksum"),
    "lost spec": (lambda r, key: r.delete(key("spec")), "missing"),
    "lost chunk": (lambda r, key: r.hdel(key("state"), "0"), "wrong size"),
    "wrong type": (lambda r, key: r.set(key("state"), "junk"), "changed from outside"),
    "newer": (lambda r, key: r.hset(key("state"), "header", b"DARAP\x63" + bytes(20)), "format 99"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_or_newer_record_is_named_and_harms_no_other_scene(replica, store, name, kind):
    Loop(replica.client, scene(id=name)).run()
    other = Loop(replica.client, scene(id=f"{name}-other")).run()
    damage, words = DAMAGE[kind]
    damage(store.client, lambda part: f"darap:{{{name}}}:{part}")
    refused = replica.http.post(
        f"/v1/scenes/{name}/frames", json={"stage": 2, "measurements": None}
    )
    assert refused.status_code == 409
    assert words in refused.json()["detail"]
    assert {name, other.sensor.id} <= {item["id"] for item in replica.client.scenes()}
    other.run().assert_matches_twin()
    replica.client.delete_scene(name)
    Loop(replica.client, scene(id=name)).run()
