"""The long soak."""

import numpy as np

from benchmarks.common import judged, report
from tests.faults.soak import soak


def long_soak(frames=1_000_000, kills=60):
    outcome, rows = soak(frames, kills), []
    for label, samples in (
        ("Redis's data", outcome.redis_memory),
        ("a replica", outcome.service_memory),
    ):
        sent, size = np.array(samples).T
        early, late = (
            np.median(size[abs(sent / outcome.frames - at) < 0.05]) for at in (0.55, 0.95)
        )
        ratio = judged(f"soak, memory of {label}", late / early, most=1.05, digits=3)
        rows.append([label, f"{early / 2**20:.1f} MiB", f"{late / 2**20:.1f} MiB", ratio])
    killed = "{} kills of a replica and {} of Redis"
    killed = killed.format(*map(outcome.kills.count, ("service", "redis")))
    title = f"{outcome.frames:,} frames, {killed}: every scene equals its twin"
    report(title, ["memory of", "at 55% of the frames", "at 95%", "ratio"], rows)
