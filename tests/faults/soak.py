"""Sensors on two replicas, while replicas and Redis are killed at random. Bounded in frames."""

import random
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field

from darap.lab.radar import Outages
from tests.loops import Loop, scene
from tests.servers import Redis, Service

HISTORY = 100


@dataclass
class Outcome:
    frames: int = 0
    kills: list = field(default_factory=list)
    # (frames so far, bytes), for Redis's data and for the replica that is never killed.
    redis_memory: list = field(default_factory=list)
    service_memory: list = field(default_factory=list)


def soak(sensors, stages, kills, seed=0):
    """Raises unless every plan, and every final belief, equals that of an undisturbed twin.

    In the first half either replica may be killed. In the second the first one is spared, since a
    restart would hide a leak.
    """
    chance, outcome, total = random.Random(seed), Outcome(), sensors * stages
    with ExitStack() as stack:
        store = stack.enter_context(Redis())
        replicas = [
            stack.enter_context(Service(redis_url=store.url, history=HISTORY)) for _ in range(2)
        ]
        pool = ThreadPoolExecutor(sensors)
        stack.callback(pool.shutdown, wait=False)
        shapes, filters = ([300], [20, 25], [6, 8, 9]), ("joint", "cellwise")
        specs = [
            scene(shapes[i % 3], id=f"soak-{i}", filter=filters[i // 2 % 2]) for i in range(sensors)
        ]
        loops = [
            Loop(replicas[i % 2].client, spec, i, Outages(20, 2)) for i, spec in enumerate(specs)
        ]
        jobs = [pool.submit(loop.run, stages) for loop in loops]
        moments = sorted(chance.uniform(0.05, 0.9) * total for _ in range(kills))
        victims, deadline = [], time.monotonic() + 120 + total / 20
        while (state := wait(jobs, 0.1, FIRST_EXCEPTION)).not_done:
            for job in state.done:
                job.result()
            assert time.monotonic() < deadline, "the sensors are stuck"
            outcome.frames = sum(loop.state.stage for loop in loops)
            outcome.redis_memory.append(
                (outcome.frames, store.client.info("memory")["used_memory_dataset"])
            )
            outcome.service_memory.append((outcome.frames, replicas[0].memory()))
            if moments and outcome.frames >= moments[0]:
                moments.pop(0)
                victims = victims or chance.sample([store, *replicas], 3)
                victim = victims.pop()
                victim = (
                    replicas[1]
                    if victim is replicas[0] and outcome.frames > 0.4 * total
                    else victim
                )
                victim.kill()
                victim.start()
                outcome.kills.append("redis" if victim is store else "service")
        for index, (loop, job) in enumerate(zip(loops, jobs, strict=True)):
            job.result()
            loop.assert_matches_twin(replicas[1 - index % 2].client)
            kept = [event["stage"] for event in loop.client.history(loop.sensor.id)]
            assert kept == list(range(max(stages - HISTORY, 0) + 1, stages + 1))
        outcome.frames = sum(loop.state.stage for loop in loops)
    return outcome
