import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection

import msgpack
import psutil
import pytest
from websockets.exceptions import ConnectionClosedError
from websockets.sync.client import connect

from darap_service.client import Client, ServiceError
from tests.faults.proxy import relay
from tests.loops import Loop, events, scene
from tests.servers import Service, darap, is_running, until

pytestmark = pytest.mark.long


def stages_of(client, name):
    return [event["stage"] for event in client.history(name)]


def test_a_killed_service_starts_again_whatever_became_of_its_server(name):
    with Service() as service, ThreadPoolExecutor(1) as pool:
        loop = Loop(service.client, scene([40_000], id=name))
        for fate in (None, signal.SIGKILL, signal.SIGSTOP):  # left running, dead, hung
            reached, running = loop.state.stage, pool.submit(loop.run, 25)
            until(lambda reached=reached: loop.state.stage > reached + 5)
            (server,) = service.children()
            service.kill()
            if fate:
                server.send_signal(fate)
            service.start()
            running.result()
            assert not is_running(server)
        loop.assert_matches_twin()
        assert stages_of(service.client, name) == list(range(1, 76))

        # A new sensor remembers no frame, so these stages survive on their own.
        (server,) = service.children()
        server.kill()
        loop.sensor = service.client.sensor(name)
        loop.run(2).assert_matches_twin()

        refused = darap("serve", "--port", 0, "--data-dir", service.settings["data_dir"], status=2)
        assert "another darap is using" in refused.stderr
        loop.run()


def test_sigterm_finishes_the_frames_in_hand_and_closes_sockets_properly(tmp_path, name):
    folder = tmp_path / ("a long name, with 100% spaces " * 4)
    long_frame = {"stage": 200, "measurements": None}
    with Service(data_dir=folder, persistence="always") as service:
        loop = Loop(service.client, scene(id=name)).run(3)
        for each in "ab":
            service.client.create_scene(scene([500, 500], id=each))
        family, process = service.children(), psutil.Process(service.process.pid)
        with (
            connect(service.socket_url(name, "feed")) as feed,
            connect(service.socket_url("a", "sensor"), max_size=None) as sensor,
            closing(HTTPConnection("127.0.0.1", service.port)) as poster,
        ):
            events(feed, 1)
            poster.request("POST", "/v1/scenes/b/frames", json.dumps(long_frame))
            sensor.send(msgpack.packb(long_frame))
            sent = process.cpu_times().user
            until(lambda: process.cpu_times().user > sent + 0.05)
            service.signal(signal.SIGTERM)
            assert msgpack.unpackb(sensor.recv())["stage"] == 200
            assert json.load(poster.getresponse())["stage"] == 200
            for link in (feed, sensor):
                with pytest.raises(ConnectionClosedError) as closed:
                    link.recv()
                assert closed.value.rcvd.code == 1012
        assert service.process.wait() == 0
        assert not any(map(is_running, family))
        service.start()
        loop.sensor = service.client.sensor(name)
        loop.run(3).assert_matches_twin()
        assert service.client.scene("a")["stage"] == 200


def test_workers_share_the_scenes_sum_their_metrics_and_end_with_their_parent(name):
    with Service(workers=2) as service:
        until(lambda: service.log.count('"ready"') == 2, 120)
        loop = Loop(service.client, scene(id=name))
        for _ in range(12):  # new connections, so that either worker may get them
            with Client(service.url) as client:
                loop.sensor = client.sensor(name)
                loop.run()
        service.http.post(f"/v1/scenes/{name}/frames", json={"stage": 15, "measurements": None})
        service.http.post(f"/v1/scenes/{name}/frames", json={"stage": 1, "measurements": None})
        with connect(service.socket_url(name, "feed")), connect(service.socket_url(name, "feed")):
            expected = {
                "darap_frames_total": 13,
                "darap_missing_stages_total": 3,
                'darap_conflicts_total{kind="stage"}': 1,
                'darap_phase_seconds_count{phase="commit"}': 13,
                "darap_watchers": 2,
            }
            assert {metric: service.metric(metric) for metric in expected} == expected
        workers = [child for child in service.children() if "python" in child.name().lower()]
        service.kill()
        until(lambda: not any(map(is_running, workers)))


def test_a_reply_lost_on_its_way_to_the_sensor_is_asked_for_again(service, name):
    with relay(service.port) as proxy, Client(f"http://127.0.0.1:{proxy.port}") as client:
        loop = Loop(client, scene(id=name)).run(2)
        proxy.marks += [b"/frames"] * 2
        loop.run(3).assert_matches_twin()
        assert (proxy.cuts, stages_of(client, name)) == (2, [1, 2, 3, 4, 5])


@pytest.mark.parametrize("share", [0.5, 1])
def test_a_request_cancelled_midway_is_applied_once_or_not_at_all(service, name, share):
    loop = Loop(service.client, scene([100_000], id=name)).run()
    frame = {"stage": 2, "measurements": loop.next_frame().tobytes()}
    body = msgpack.packb(frame)
    head = f"POST /v1/scenes/{name}/frames HTTP/1.1\r\nHost: localhost\r\n"
    head += f"Content-Length: {len(body)}\r\n"
    with socket.create_connection(("127.0.0.1", service.port)) as raw:
        raw.sendall(
            f"{head}Content-Type: application/msgpack\r\n\r\n".encode()
            + body[: int(share * len(body))]
        )
    loop.sensor.send(frame["measurements"])
    loop.run().assert_matches_twin()
    assert stages_of(service.client, name) == [1, 2, 3]


def test_frames_in_flight_never_reach_a_scene_made_again_under_the_id(service, replica, name):
    spec = scene([50_000], id=name)
    with ThreadPoolExecutor(1) as pool:
        for seed in range(3):
            old = Loop(service.client, spec, seed)
            running = pool.submit(old.run, 10_000)
            until(lambda old=old: old.state.stage > 2)
            replica.client.delete_scene(name)
            new = Loop(replica.client, spec, seed + 10)
            with pytest.raises(ServiceError, match=r"made again|no scene"):
                running.result()
            new.sensor = service.client.sensor(name)
            new.run(3).assert_matches_twin()
            assert stages_of(service.client, name) == [1, 2, 3]
            service.client.delete_scene(name)
