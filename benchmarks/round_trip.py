"""A frame's round trip through the service, beside the floor, and where its time goes."""

import itertools
import sys
from contextlib import ExitStack

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.common import SHAPES, SIZES, duration, judged, report, scene_spec, spread, timed
from benchmarks.links import Http, WebSocket, frame_body
from benchmarks.stage import SETTLING, closed_loop_frames
from darap import Planner
from darap_service.metrics import PHASES
from tests.servers import Process, Service

WAYS = ("binary WebSocket", "binary HTTP", "JSON")
_TURNS = 10


class Floor(Process):
    def __init__(self, persistence):
        super().__init__()
        self.persistence = persistence

    def start(self):
        self.spawn(
            [sys.executable, "-m", "benchmarks.floor", self.port, self.folder, self.persistence]
        )
        return self.wait_until(
            lambda: httpx.post(f"http://127.0.0.1:{self.port}/1"), [httpx.TransportError]
        )


def link(way, port, socket_path, http_path):
    return (
        WebSocket(port, socket_path) if "WebSocket" in way else Http(port, http_path, way != "JSON")
    )


def sensor_link(way, service, name):
    return link(way, service.port, f"/v1/scenes/{name}/sensor", f"/v1/scenes/{name}/frames")


def phase_counts(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {
        (sample.labels["phase"], float(sample.labels["le"])): sample.value
        for family in families
        for sample in family.samples
        if sample.name == "darap_phase_seconds_bucket"
    }


def phase_times(before, after):
    """Median and 99th percentile of each phase, from the service's own histogram."""
    for phase in PHASES:
        edges = sorted(edge for name, edge in after if name == phase)[:-1]
        counts = [after[phase, edge] - before[phase, edge] for edge in edges]
        yield " / ".join(duration(np.interp(q * counts[-1], counts, edges), 2) for q in (0.5, 0.99))


def measure(service, floor, way, spec, frames):
    """The two take turns, so that a change in the machine's speed meets both."""
    name, cells = service.client.create_scene(spec)["id"], len(frames[0])
    with ExitStack() as stack:
        paths = [f"/{cells}", *[f"/{cells}/direct"] * (cells == 1000)]
        links = [sensor_link(way, service, name), *(link(way, floor.port, p, p) for p in paths)]
        times, numbered = (
            {stack.enter_context(each): [] for each in links},
            list(enumerate(frames, 1)),
        )
        size = -(-(len(frames) - SETTLING) // _TURNS)
        turns = [
            numbered[:SETTLING],
            *(numbered[i : i + size] for i in range(SETTLING, len(frames), size)),
        ]
        for turn in turns:
            if turn is turns[1]:
                before = phase_counts(service)
            bodies = [frame_body(stage, values, way != "JSON") for stage, values in turn]
            for each in times:
                times[each] += [
                    timed(each.exchange, request)[0] for request in map(each.wrap, bodies)
                ]
    assert service.client.scene(name)["stage"] == len(frames)
    service.client.delete_scene(name)
    split = list(phase_times(before, phase_counts(service)))
    return split, *(each[SETTLING:] for each in times.values())


def round_trips(sizes=SIZES, ways=WAYS, dimensions=(1, 2), persistence="second"):
    rows, phases = [], []
    with ExitStack() as stack:
        service = stack.enter_context(Service(persistence=persistence))
        floor = stack.enter_context(Floor(persistence))
        for axes, cells in itertools.product(dimensions, sizes):
            spec = scene_spec(SHAPES[axes][cells])
            frames = closed_loop_frames(
                Planner(spec), SETTLING + {1000: 5000, 65_536: 300}.get(cells, 50)
            )
            for way in ways:
                few = frames[: SETTLING + 20] if way == "JSON" and cells > 10**5 else frames
                split, ours, bare, *direct = measure(service, floor, way, spec, few)
                case, ratio = [f"{axes}-D", f"{cells:,}", way], np.median(ours) / np.median(bare)
                label, aimed = f"round trip, {' '.join(case)}", axes == 1 and way != "JSON"
                most = (2 if cells == 1000 else 2.5) if aimed else np.inf
                tail = np.percentile(ours, 99) / np.median(ours)
                tail = judged(f"tail of {label}", tail, most=3 if cells == 1000 else np.inf)
                rows.append(
                    [
                        *case,
                        spread(ours),
                        spread(bare),
                        judged(label, ratio, most=most, digits=2),
                        tail,
                    ]
                )
                rows[-1] += [f"{np.median(ours) / np.median(d):.2f}" for d in direct] or [""]
                phases.append([*case, *split])
    case = ["grid", "cells", "transport"]
    header = [*case, "round trip", "floor", "÷ floor", "99th ÷ median", "÷ direct floor"]
    report(f"The round trip (persistence: {persistence}): median / 99th percentile", header, rows)
    report("Its phases: median / 99th percentile", [*case, *PHASES], phases)
