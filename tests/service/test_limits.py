"""Each limit, on a service whose memory is capped a little above what it needs when idle."""

import json
import resource
import socket
from contextlib import ExitStack

import msgpack
import numpy as np
import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from tests.loops import scene
from tests.servers import Service, until

BINARY = {"Content-Type": "application/msgpack"}
CELLS = 100_000


@pytest.fixture(scope="module")
def small():
    limits = {
        "max_scenes": 3,
        "max_stored_bytes": 20_000_000,
        "max_sensors": 2,
        "max_watchers": 2,
        "max_stage_jump": 50,
    }
    with Service(
        memory_cap=200 * 2**20, max_cells=CELLS, max_body_bytes=CELLS * 64 + 2**16, **limits
    ) as running:
        yield running


@pytest.fixture(autouse=True)
def emptied(small):
    yield
    small.delete_scenes()


def limit_of(reply):
    assert 400 <= reply.status_code < 500, reply.text
    return reply.json()["limit"]


@pytest.mark.parametrize(
    ("spec", "limit"),
    [
        ({"grid": {"shape": [40_000, 40_000]}}, "max_cells"),
        ({"grid": {"shape": [300, 300], "reach": 64, "diagonal": True}}, "max_neighbours"),
        ({"grid": {"shape": [40, 40, 40], "reach": 20, "wrap": True}}, "max_scratch_bytes"),
        (
            {"grid": {"shape": [CELLS]}, "policy": {"kind": "online_rollout", "worlds": 4096}},
            "max_rollout_work",
        ),
    ],
)
def test_a_scene_beyond_a_limit_is_refused_before_it_is_built(small, spec, limit):
    assert limit_of(small.http.post("/v1/scenes", json=spec)) == limit


def test_the_store_s_room_is_limited_and_comes_back(small):
    def create(name, cells):
        return small.http.post("/v1/scenes", json={"id": name, "grid": {"shape": [cells]}})

    assert [create(name, CELLS).status_code for name in "ab"] == [201, 201]
    assert limit_of(create("c", CELLS)) == "max_stored_bytes"
    assert create("c", 4).status_code == 201
    assert limit_of(create("d", 4)) == "max_scenes"
    assert create("c", 4).status_code == 200
    small.client.delete_scene("a")
    assert create("d", CELLS).status_code == 201


def test_a_body_that_is_declared_too_large_is_refused_unread(small):
    with socket.create_connection(("127.0.0.1", small.port)) as raw:
        raw.sendall(
            b"POST /v1/scenes HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999999\r\n\r\n"
        )
        assert raw.recv(12) == b"HTTP/1.1 413"


def test_a_streamed_body_and_a_socket_s_message_are_cut_off(small):
    assert (
        limit_of(small.http.post("/v1/scenes", content=(b" " * 2**20 for _ in range(8))))
        == "max_body_bytes"
    )
    small.client.create_scene(scene([4], id="a"))
    for route, size in (("sensor", 2**21), ("feed", 2000)):
        with connect(small.socket_url("a", route)) as link, pytest.raises(ConnectionClosedError):  # noqa: PT012
            link.send(b"0" * size)
            list(link)


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (b"[" + b"[]," * 2_000_000 + b"[]]", {}, 413),
        (b"[" + b"{}," * 1000 + b"{}]", {}, 413),
        (b'{"grid":[0,' + b"[" * 30 + b"]" * 31 + b"}", {}, 400),
        (b"\xdd\x00\x09\x00\x00" * 1000, BINARY, 400),
        (msgpack.packb([[[]] * 600_000] * 10), BINARY, 413),
        (msgpack.packb({"grid": json.loads("[" * 30 + "]" * 30)}), BINARY, 400),
    ],
    ids=range(6),
)
def test_a_small_body_cannot_unfold_into_a_large_one(small, body, headers, status):
    assert small.http.post("/v1/scenes", content=body, headers=headers).status_code == status


def test_watchers_and_jumps_are_limited(small):
    small.client.create_scene(scene([4], id="a"))
    assert (
        limit_of(small.http.post("/v1/scenes/a/frames", json={"stage": 51, "measurements": None}))
        == "max_stage_jump"
    )
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(connect(small.socket_url("a", "feed")))
        with pytest.raises(InvalidStatus, match="429"):
            connect(small.socket_url("a", "feed"))


def test_sensor_sockets_are_limited_and_a_closed_one_frees_its_place(small):
    def opened():
        link = until(lambda: connect(small.socket_url("a", "sensor")), errors=[InvalidStatus])
        return stack.enter_context(link)

    small.client.create_scene(scene([4], id="a"))
    with ExitStack() as stack:
        first, second = opened(), opened()
        with pytest.raises(InvalidStatus, match="429") as refusal:
            connect(small.socket_url("a", "sensor"))
        assert json.loads(refusal.value.response.body)["limit"] == "max_sensors"
        first.close()
        for stage, link in enumerate([second, opened()], 1):
            link.send(json.dumps({"stage": stage, "measurements": None}))
            assert json.loads(link.recv())["stage"] == stage


def test_the_largest_scene_takes_its_longest_frame_on_either_transport(small):
    small.client.create_scene(scene([CELLS], id="a"))
    longest = {
        "measurements": [-1.2345678901234567e-30] * CELLS,
        "effort": [1.2345678901234567e-30] * CELLS,
    }
    frame = longest | {"next": {"observable": [False] * CELLS}}
    assert (
        small.http.post("/v1/scenes/a/frames", content=json.dumps(frame | {"stage": 1})).status_code
        == 200
    )
    with connect(small.socket_url("a", "sensor"), max_size=None) as link:
        link.send(json.dumps(frame | {"stage": 2}))
        assert json.loads(link.recv())["stage"] == 2


def test_by_default_a_scene_may_have_four_million_cells():
    with Service(memory_cap=2**30, persistence="none") as plain:
        sensor = plain.client.sensor(scene([2048, 2048], id="a"))
        assert sensor.send(np.zeros(2**22, np.float32)).stage == 1
        with connect(plain.socket_url("a", "sensor"), max_size=None) as link:
            link.send(
                msgpack.packb({"stage": 2, "measurements": bytes(2**24), "effort": bytes(2**24)})
            )
            assert len(msgpack.unpackb(link.recv())["plan"]["effort"]) == 2**24


def test_the_request_rate_is_limited_but_probes_are_not(store):
    with Service(memory_cap=2**27, redis_url=store.url, max_request_rate=0.001) as slow:
        first, second = (slow.http.get("/v1/tables") for _ in range(2))
        assert (first.status_code, limit_of(second), second.headers["Retry-After"]) == (
            200,
            "max_request_rate",
            "1",
        )
        assert slow.ready()


def test_bodies_that_stall_give_their_room_back(store):
    head = b"POST /v1/scenes HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % 2**22
    limits = {"max_body_bytes": 2**22, "max_body_pause": 1}
    with Service(memory_cap=2**27, redis_url=store.url, **limits) as service, ExitStack() as stack:
        stalled = [socket.create_connection(("127.0.0.1", service.port), 60) for _ in range(2)]
        for raw in map(stack.enter_context, stalled):  # together they take all the room
            raw.sendall(head + b" " * (2**22 - 1))
        assert [raw.recv(12) for raw in stalled] == [b"HTTP/1.1 408"] * 2
        spec = b" " * 2**21 + b'{"grid": {"shape": [4]}}'
        assert service.http.post("/v1/scenes", content=spec).status_code == 201


def test_a_small_body_that_stalls_is_refused_and_its_connection_closed(store):
    with (
        Service(redis_url=store.url, max_body_pause=0.2) as service,
        socket.create_connection(("127.0.0.1", service.port), 60) as raw,
    ):
        raw.sendall(b"POST /v1/scenes HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
        reply = raw.makefile("rb").read()  # to the connection's end
    assert reply.startswith(b"HTTP/1.1 408")
    assert b"max_body_pause" in reply


def test_a_shell_s_low_limit_on_open_files_does_not_turn_sockets_away():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, hard))  # for the service to inherit
        try:
            service = stack.enter_context(Service())
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
        service.client.create_scene(scene([4], id="crowded"))
        for _ in range(150):
            link = stack.enter_context(connect(service.socket_url("crowded", "sensor")))
        link.send(json.dumps({"stage": 1, "measurements": None}))
        assert json.loads(link.recv())["stage"] == 1
