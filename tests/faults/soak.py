"""Sensors on two replicas, while replicas and Redis are killed at random. Bounded in frames."""

import random
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from operator import truediv

from tests.faults.soak_sensors import HISTORY, SENSORS, Post
from tests.servers import Redis, Service

# How far a sensor may be ahead of the slowest, as a part of its frames.
_LEAD = 0.02
_STUCK_SECONDS = 180


@dataclass
class Outcome:
    frames: int = 0
    kills: list = field(default_factory=list)
    most_chunks: int = 0
    """In any scene's state. Only a staged commit writes more than one."""
    # (frames so far, bytes), for Redis's data and for the replica that is never killed.
    redis_memory: list = field(default_factory=list)
    service_memory: list = field(default_factory=list)


class _Pace:
    """Shares out the frames and keeps the sensors abreast, so that every kill meets them all."""

    def __init__(self, frames):
        shares = sum(sensor.share for sensor in SENSORS)
        self.quotas = [int(frames * sensor.share / shares) for sensor in SENSORS]
        self.quotas[0] += frames - sum(self.quotas)
        self.sent, self.ended = [0] * len(SENSORS), threading.Event()
        self._slowest = 0.0

    def take_stock(self):
        self._slowest = min(map(truediv, self.sent, self.quotas))

    def run(self, index, post):
        for _ in SENSORS[index].work(post, self.quotas[index]):
            self.sent[index] += 1
            while self._ahead(index) and not self.ended.is_set():
                time.sleep(0.05)
            if self.ended.is_set():
                return

    def _ahead(self, index):
        return self.sent[index] / self.quotas[index] > self._slowest + _LEAD


def soak(frames, kills, seed=0):
    """Raises unless every plan, and every final belief, equals that of an undisturbed twin.

    In the first half either replica may be killed. In the second the first one is spared, since a
    restart would hide a leak.
    """
    chance, outcome, pace = random.Random(seed), Outcome(), _Pace(frames)
    with ExitStack() as stack:
        store = stack.enter_context(Redis())
        replicas = [
            stack.enter_context(Service(redis_url=store.url, history=HISTORY)) for _ in range(2)
        ]
        pool = ThreadPoolExecutor(len(SENSORS))
        stack.callback(pool.shutdown, wait=False)
        stack.callback(pace.ended.set)
        posts = [
            Post(
                f"soak-{i}",
                seed + i,
                replicas[i % 2].port,
                replicas[i % 2].client,
                replicas[1 - i % 2].client,
                store.client,
            )
            for i in range(len(SENSORS))
        ]
        jobs = [pool.submit(pace.run, index, post) for index, post in enumerate(posts)]
        moments = sorted(chance.uniform(0.05, 0.9) * frames for _ in range(kills))
        victims, moved = [], time.monotonic()
        while (state := wait(jobs, 0.1, FIRST_EXCEPTION)).not_done:
            for job in state.done:
                job.result()
            pace.take_stock()
            if sum(pace.sent) > outcome.frames:
                outcome.frames, moved = sum(pace.sent), time.monotonic()
            assert time.monotonic() < moved + _STUCK_SECONDS, "the sensors are stuck"
            outcome.redis_memory.append(
                (outcome.frames, store.client.info("memory")["used_memory_dataset"])
            )
            outcome.service_memory.append((outcome.frames, replicas[0].memory()))
            if moments and outcome.frames >= moments[0]:
                moments.pop(0)
                victims = victims or chance.sample([store, *replicas], 3)
                victim = victims.pop()
                if victim is replicas[0] and outcome.frames > 0.4 * frames:
                    victim = replicas[1]
                victim.kill()
                victim.start()
                outcome.kills.append("redis" if victim is store else "service")
        for job in jobs:
            job.result()
        outcome.frames = sum(pace.sent)
        outcome.most_chunks = max(map(store.client.hlen, store.client.keys("*:state"))) - 2
    return outcome
