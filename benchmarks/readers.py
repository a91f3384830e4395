"""What one reader of the largest scene costs a small scene."""

import itertools
from contextlib import closing
from http.client import HTTPConnection

import numpy as np

from benchmarks.common import duration, judged, report, scene_spec, spread
from benchmarks.load import beside, sensing
from benchmarks.stage import SETTLING, closed_loop_frames
from darap import Planner
from tests.servers import Redis, Service

_FRAMES = 800


def _reading(begun, stop, port, route, accept):
    with closing(HTTPConnection("127.0.0.1", port)) as link:
        while not stop.is_set():
            begun.set()
            link.request("GET", f"/v1/scenes/largest/{route}", headers={"Accept": accept})
            reply = link.getresponse()
            assert reply.status == 200
            while reply.read(2**20):
                pass


def large_reader():
    small, largest = scene_spec([1000], id="small"), scene_spec([2048, 2048], id="largest")
    frames, rows = enumerate(closed_loop_frames(Planner(small), 5 * _FRAMES), 1), []
    with (
        Redis() as store,
        Service(redis_url=store.url) as service,
        Service(redis_url=store.url, cache_bytes=0) as forgetful,
    ):

        def round_trips():
            stages, some = zip(*itertools.islice(frames, _FRAMES), strict=True)
            return list(sensing(service.port, "small", some, stages[0], rate=200))[SETTLING:]

        service.client.create_scene(small)
        sensor = service.client.sensor(largest)
        for values in closed_loop_frames(Planner(largest), 2):
            sensor.send(values)
        alone = round_trips()
        for label, port, route, kind in (
            ("belief in JSON", service.port, "belief", "json"),
            ("belief in MessagePack", service.port, "belief", "msgpack"),
            ("belief, on a replica that must load it", forgetful.port, "belief", "msgpack"),
            ("backup", service.port, "backup", "octet-stream"),
        ):
            with beside(_reading, port, route, f"application/{kind}"):
                shared = round_trips()
            ratio = np.percentile(shared, 99) / np.percentile(alone, 99)
            ratio = judged(f"beside a reader of the {label}", ratio, most=5)
            rows.append([label, spread(alone), spread(shared), duration(max(shared)), ratio])
    header = ["read", "alone", "beside the reader", "longest", "ratio of 99th percentiles"]
    report("A 1,000-cell scene while the largest one is read over and over", header, rows)
