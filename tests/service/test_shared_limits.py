"""Limits on what adds up over many requests: their rate, their bodies, the cache and the tables."""

import json
import select
import socket
from contextlib import ExitStack

import pytest
from websockets.sync.client import connect

from darap_service.scenes.tables import MOST_TABLES
from tests.loops import Loop, scene
from tests.servers import Service

SECRETS = "first-0123456789abcdef", "second-0123456789abcdef"


def test_wrong_tokens_and_frames_on_a_socket_count_against_the_rate(service, store, name):
    service.client.create_scene(scene([4], id=name))
    tokens = " ".join(f"sensor:{secret}" for secret in SECRETS)
    first, second, wrong = ({"Authorization": f"Bearer {each}"} for each in (*SECRETS, "wrong"))
    with Service(redis_url=store.url, tokens=tokens, max_request_rate=0.001) as slow:
        tries = [slow.http.get("/v1/tables", headers=each) for each in (wrong, wrong, first)]
        assert [reply.status_code for reply in tries] == [401, 429, 200]
        with connect(slow.socket_url(name, "sensor"), additional_headers=second) as link:
            link.send(json.dumps({"stage": 1, "measurements": None}))
            assert json.loads(link.recv())["limit"] == "max_request_rate"


@pytest.fixture(scope="module")
def tight():
    with Service(max_body_bytes=2**22, cache_bytes=5_000_000, persistence="none") as running:
        yield running


def test_a_third_large_body_finds_no_room(tight):
    head = b"POST /v1/scenes HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % 2**22
    with ExitStack() as stack:
        senders = [socket.create_connection(("127.0.0.1", tight.port), 60) for _ in range(3)]
        for raw in map(stack.enter_context, senders):
            raw.sendall(head + b" " * (2**22 - 1))
        answered = select.select(senders, [], [], 20)[0]
        assert {raw.recv(12) for raw in answered} == {b"HTTP/1.1 503"}


def test_a_full_cache_forgets_the_scene_that_has_waited_longest(tight):
    def reloads(*loops):
        before = tight.metric("darap_reloaded_frames_total")
        for loop in loops:
            loop.run()
        return tight.metric("darap_reloaded_frames_total") - before

    a, b, c = (Loop(tight.client, scene([25_000], id=name)) for name in "abc")  # two fit
    assert [reloads(b, c), reloads(a), reloads(c, a), reloads(b)] == [0, 1, 0, 1]


def test_only_so_many_tables_are_stored_but_any_can_be_replaced(tight):
    table = tight.http.get(f"/v1/tables/{tight.client.tables()[0]['name']}").json()
    names = [*range(MOST_TABLES + 1), 0]
    statuses = [tight.http.put(f"/v1/tables/t{name}", json=table).status_code for name in names]
    assert statuses == [201] * MOST_TABLES + [409, 200]


def test_a_large_scene_may_jump_fewer_stages(service, name):
    service.client.create_scene(scene([500, 500], id=name))
    frame = {"stage": 2000, "measurements": None}
    refused = service.http.post(f"/v1/scenes/{name}/frames", json=frame).json()
    assert refused["limit"] == "max_stage_jump"
    assert 100 < refused["allowed"] < 2000
