import itertools
import json
import socket
from contextlib import ExitStack

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedOK, InvalidStatus
from websockets.sync.client import connect

from tests.loops import Loop, events, scene
from tests.servers import Service, until


def outline(found):
    return [(event["type"], event["stage"]) for event in found]


@pytest.fixture(scope="module")
def forgetful(store):
    with Service(redis_url=store.url, history=20) as running:
        yield running


def test_events_come_in_order_from_any_replica_up_to_the_deletion(service, replica, name):
    sensor = service.client.sensor(scene(id=name, horizon=6))
    with connect(replica.socket_url(name, "feed")) as feed:
        (snapshot,) = events(feed, 1)
        assert (snapshot["type"], snapshot["reason"], snapshot["scene"]["id"]) == (
            "snapshot",
            "start",
            name,
        )
        result = sensor.send(np.eye(200)[7] * 6)
        replica.client.change_scene(name, {"snr_db": 5})
        sensor.send(None, stage=4)
        sensor.send(np.zeros(200), stage=6)
        service.client.delete_scene(name)
        found = events(feed, 6)
        with pytest.raises(ConnectionClosedOK):
            feed.recv()
    assert outline(found) == [
        ("stage", 1),
        ("changed", 1),
        ("stage", 4),
        ("stage", 6),
        ("finished", 6),
        ("deleted", 6),
    ]
    assert found[0]["detections"][0]["cell"] == result.detections[0].cell == 7
    assert found[1]["changed"] == ["snr_db"]
    assert [(found[i]["missing"], found[i]["missing_before"]) for i in (2, 3)] == [
        (True, 2),
        (False, 1),
    ]


def test_resuming_loses_and_doubles_nothing(service, replica, name):
    sensor = service.client.sensor(scene(id=name))
    for stage in (1, 2, 5):
        sensor.send(None, stage=stage)
    service.client.change_scene(name, {"snr_db": 5})
    every = [("stage", 1), ("stage", 2), ("stage", 5), ("changed", 5)]
    for after, rest in {0: every, 2: every[2:], 3: every[2:], 5: every[3:]}.items():
        with connect(replica.socket_url(name, f"feed?after={after}")) as feed:
            found = events(feed, len(rest))
        assert outline(found) == rest
    with connect(service.socket_url(name, f"feed?cursor={found[-1]['cursor']}")) as feed:
        sensor.send(None)
        assert outline(events(feed, 1)) == [("stage", 6)]


def test_a_watcher_that_resumes_under_a_running_sensor_meets_every_stage(service, name):
    loop = Loop(service.client, scene([20], id=name)).run(80)
    with connect(service.socket_url(name, "feed?after=3")) as feed:
        loop.run(80)
        assert [event["stage"] for event in events(feed, 157)] == list(range(4, 161))


def test_a_place_that_is_gone_gets_a_snapshot_that_says_so(forgetful, name):
    Loop(forgetful.client, scene([20], id=name)).run(30)
    for query in ("after=2", "after=99", "cursor=abc-29-30"):
        with connect(forgetful.socket_url(name, f"feed?{query}")) as feed:
            (event,) = events(feed, 1)
            assert (event["type"], event["reason"], event["stage"]) == ("snapshot", "gap", 30)
    assert len(list(forgetful.client.history(name))) == 20


@pytest.mark.parametrize(
    ("shape", "query", "shown", "place"),
    [
        ([5000], "maps=100", [100], 24),
        ([50, 101], "maps=10", [10, 10], 22),
        ([4, 30, 20], "maps=99", [30, 20], 34),
        ([4, 30, 20], "maps=99&slice=2:14", [4, 30], 61),
    ],
)
def test_maps_are_shrunk_so_that_a_lone_target_still_shows(
    service, name, shape, query, shown, place
):
    sensor = service.client.sensor(scene(shape, id=name))
    with connect(service.socket_url(name, f"feed?{query}")) as feed:
        assert events(feed, 1)[0]["maps"]["shape"] == shown
        sensor.send(9.0 * (np.arange(np.prod(shape)) == 1234))
        maps = events(feed, 1)[0]["maps"]
    assert np.flatnonzero(np.array(maps["probability"]) > 0.9).tolist() == [place]
    assert len(maps["effort"]) == np.prod(shown)


@pytest.mark.parametrize(
    ("query", "status"), [("after=-1", 422), ("maps=0", 422), ("slice=0:0", 422), ("x=1", 422)]
)
def test_a_bad_request_is_refused_at_the_handshake(service, name, query, status):
    service.client.create_scene(scene(id=name))
    for url, expected in (
        (service.socket_url(name, f"feed?{query}"), status),
        (service.socket_url("none", "feed"), 404),
    ):
        with pytest.raises(InvalidStatus) as refused:
            connect(url)
        assert json.loads(refused.value.response.body)["status"] == expected


def test_a_stalled_watcher_holds_up_nobody_and_is_skipped_ahead(service, name):
    sensor = service.client.sensor(
        scene([3000], id=name, model={"prior": 0.9, "stay": 1, "death": 0})
    )
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", service.port))
    skips = service.metric("darap_watcher_skips_total")
    with connect(
        service.socket_url(name, "feed"), sock=narrow, max_queue=1, max_size=None
    ) as stalled:
        for _ in range(70):  # half a megabyte an event, far beyond what sockets hold
            sensor.send(None)
        seen = events(stalled, 1)
        while seen[-1]["stage"] < 70:
            seen += events(stalled, 1)
    assert len(seen) < 60
    for before, event in itertools.pairwise(seen):
        assert event["stage"] == before["stage"] + 1 or event["reason"] in ("lagged", "gap")
    assert service.metric("darap_watcher_skips_total") > skips
    service.client.delete_scene(name)


def test_watchers_take_no_redis_connections_and_are_counted_out(forgetful, store, name):
    names = [f"{name}-{index}" for index in range(30)]
    sensors = [forgetful.client.sensor(scene([4], id=each)) for each in names]
    before = len(store.client.client_list())
    with ExitStack() as stack:
        feeds = [
            stack.enter_context(connect(forgetful.socket_url(each, "feed"))) for each in names * 3
        ]
        for sensor in sensors:
            sensor.send(None)
        assert all(outline(events(feed, 2)) == [("snapshot", 0), ("stage", 1)] for feed in feeds)
        assert forgetful.metric("darap_watchers") == 90
        assert len(store.client.client_list()) <= before + 16
    until(lambda: forgetful.metric("darap_watchers") == 0)


def test_a_scene_made_again_under_its_id_ends_the_old_feed(service, replica, name):
    service.client.create_scene(scene(id=name))
    watching = service.client.watch(name)
    assert next(watching)["type"] == "snapshot"
    replica.client.delete_scene(name)
    replica.client.sensor(scene(id=name)).send(None)
    assert outline(watching) == [("deleted", 0)]
