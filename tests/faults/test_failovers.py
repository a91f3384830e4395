"""The primary changes behind one address, and some of those who know the way fall silent."""

import asyncio
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from darap_service.problems import Problem
from darap_service.store.connection import Connection
from tests.faults.cluster import QUICK_SYNC, Sentinel, cluster
from tests.faults.proxy import relay
from tests.loops import Loop, scene
from tests.servers import Redis, Service, until


def addresses(*ports):
    return ",".join(f"127.0.0.1:{port}" for port in ports)


@pytest.fixture(scope="module")
def behind_one_address():
    with (
        Redis() as first,
        relay(first.port) as proxy,
        Service(redis_url=f"redis://{addresses(proxy.port)}", redis_timeout=1) as service,
    ):
        first.kill()  # or a connection to it would take a test's scene
        yield proxy, service


@pytest.fixture
def failed_over(behind_one_address, name):
    """The address leads to a new primary, and the service has many connections to the old one."""
    proxy, service = behind_one_address
    with Redis(*QUICK_SYNC) as old, Redis("--replicaof", "127.0.0.1", old.port) as new:
        proxy.target = old.port
        new.await_replication(master_link_status="up")
        loop = Loop(service.client, scene([40_000], id=name)).run(2)
        with ThreadPoolExecutor(8) as pool:
            old.client.client_pause(200)
            list(pool.map(service.client.scene, [name] * 8))
        assert len(old.client.client_list("normal")) > 4
        version = f"darap:{{{name}}}:state", "version"
        until(lambda: new.client.hget(*version) == old.client.hget(*version))
        new.client.replicaof("NO", "ONE")
        proxy.target = new.port
        yield service, loop, old, new


@pytest.mark.parametrize("fate", ["follows", "is cut off", "hangs"])
def test_frames_resume_at_once_when_the_old_primary(failed_over, name, fate):
    service, loop, old, new = failed_over
    if fate == "hangs":
        old.signal(signal.SIGSTOP)
    elif fate == "is cut off":
        old.client.config_set("replica-serve-stale-data", "no")
        old.client.config_set("masterauth", "wrong")
    if fate != "hangs":
        old.client.replicaof("127.0.0.1", new.port)
    frame = {"stage": 3, "measurements": loop.next_frame().tolist()}
    statuses = [
        service.http.post(f"/v1/scenes/{name}/frames", json=frame).status_code for _ in range(2)
    ]
    assert statuses == [503 if fate == "hangs" else 200, 200]
    assert service.ready()
    loop.sensor = service.client.sensor(name)
    loop.run(2).assert_matches_twin()
    assert new.client.xlen(f"darap:{{{name}}}:feed") == 6


def test_a_replica_that_only_reads_leaves_an_old_primary_too(failed_over, name):
    service, _, old, new = failed_over
    old.client.config_set("masterauth", "wrong")  # so that its data stands still
    old.client.replicaof("127.0.0.1", new.port)
    new.client.delete(f"darap:{{{name}}}:state")
    until(lambda: service.http.get(f"/v1/scenes/{name}").status_code == 404, 10)


@pytest.mark.long
def test_two_silent_sentinels_of_five_stop_nothing_and_the_rest_take_a_user(name):
    user = "user asker on >hunter2 +sentinel|masters", "user default on >theirs ~* &* +@all"
    with ExitStack() as stack:
        primary = stack.enter_context(Redis())
        sentinels = [
            stack.enter_context(Sentinel(primary.port, *user, quorum=3, password="theirs"))
            for _ in range(5)
        ]
        for sentinel in sentinels[:2]:
            sentinel.signal(signal.SIGSTOP)
        url = f"redis+sentinel://{addresses(*(each.port for each in sentinels))}/radar/3"
        login = "sentinel_username=asker&sentinel_password=hunter2"
        service = stack.enter_context(Service(redis_url=f"{url}?{login}"))
        Loop(service.client, scene([40_000], id=name)).run(2).assert_matches_twin()
        assert service.metric('darap_refusals_total{status="503"}') == 0
        assert list(primary.client.info("keyspace")) == ["db3"]
        assert "hunter2" not in service.log
        with pytest.raises(Problem, match="credentials"):
            asked(f"{url}?{login}x", "TIME")


def asked(url, *command, tries=1):
    async def ask():
        connection = Connection(url, 0.5)
        try:
            for left in reversed(range(tries)):
                try:
                    return await connection.call(*command)
                except Problem:
                    if not left:
                        raise
        finally:
            await connection.close()

    return asyncio.run(ask())


def test_a_sentinel_that_missed_a_failover_is_outvoted_by_a_later_one():
    with (
        Redis() as old,
        Redis() as new,
        Sentinel(old.port) as behind,
        Sentinel(new.port, "sentinel config-epoch radar 1") as ahead,
    ):
        new.client.set("darap:which", "new")
        url = f"redis+sentinel://{addresses(behind.port, ahead.port)}/radar"
        assert asked(url, "GET", "darap:which") == b"new"


@pytest.mark.long
def test_a_cluster_is_found_past_silent_addresses():
    with cluster(primaries=1) as (nodes, _), ExitStack() as stack:
        silent = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        ports = [*(each.getsockname()[1] for each in silent), nodes[0].port]
        assert asked(f"redis+cluster://{addresses(*ports)}", "SET", "darap:key", 1, tries=30)
