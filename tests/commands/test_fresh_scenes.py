"""Commands that start together never share a scene."""

import threading
from concurrent.futures import ThreadPoolExecutor

from darap_service.cli.connect import fresh_sensor
from darap_service.client import Client
from tests.faults.proxy import relay
from tests.loops import scene


def test_synchronised_starts_each_get_a_scene_of_their_own(service, name):
    start = threading.Barrier(4)

    def claim(starter):
        spec = scene(snr_db=starter // 3)  # three alike, and one that differs
        with Client(service.url) as client:
            claimed = []
            for attempt in range(5):
                start.wait(60)
                claimed.append(fresh_sensor(client, spec, f"{name}-try{attempt}").id)
            return claimed

    with ThreadPoolExecutor(4) as pool:
        assert len({id for claimed in pool.map(claim, range(4)) for id in claimed}) == 20


def test_a_lost_reply_does_not_make_another_s_scene_its_own(service, name):
    assert fresh_sensor(service.client, scene(), name).id == name
    with relay(service.port) as proxy, Client(f"http://127.0.0.1:{proxy.port}") as client:
        proxy.marks += [b"POST /v1/scenes "]
        assert (fresh_sensor(client, scene(), name).id, proxy.cuts) == (f"{name}-2", 1)
        # Its own first try made this scene, but it cannot know that. The scene expires.
        proxy.marks += [b"POST /v1/scenes "]
        assert fresh_sensor(client, scene(), f"{name}-new").id == f"{name}-new-2"
