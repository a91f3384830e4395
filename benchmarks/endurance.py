"""The long soak."""

import numpy as np

from benchmarks.common import judged, report
from tests.faults.soak import soak


def long_soak():
    outcome, rows = soak(sensors=20, stages=5000, kills=15), []
    for label, samples in (
        ("Redis's data", outcome.redis_memory),
        ("a replica", outcome.service_memory),
    ):
        frames, size = np.array(samples).T
        early, late = (
            np.median(size[abs(frames / outcome.frames - at) < 0.05]) for at in (0.55, 0.95)
        )
        ratio = judged(f"soak, memory of {label}", late / early, most=1.05, digits=3)
        rows.append([label, f"{early / 2**20:.1f} MiB", f"{late / 2**20:.1f} MiB", ratio])
    kills = "{} kills of a replica and {} of Redis"
    kills = kills.format(*map(outcome.kills.count, ("service", "redis")))
    title = f"{outcome.frames:,} frames, {kills}: every scene equals its twin"
    report(title, ["memory of", "at 55% of the frames", "at 95%", "ratio"], rows)
