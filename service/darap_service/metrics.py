"""Prometheus metrics, summed over all workers."""

import os
from pathlib import Path

from prometheus_client import (
    REGISTRY,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
)

frames = Counter("darap_frames_total", "Frames applied.")
repeats = Counter("darap_repeated_frames_total", "Frames answered from the stored result.")
reloads = Counter("darap_reloaded_frames_total", "Frames whose scene had to be read from Redis.")
warnings = Counter("darap_warnings_total", "Frames whose result carried a warning.", ["code"])
missing_stages = Counter("darap_missing_stages_total", "Stages that had no measurements.")
_conflicts = Counter("darap_conflicts_total", "Frames out of step, and commits redone.", ["kind"])
stage_conflicts, commit_conflicts = _conflicts.labels("stage"), _conflicts.labels("commit")
refusals = Counter("darap_refusals_total", "Problem documents sent.", ["status"])
for _status in (500, 503):  # from zero, so that an alert sees the first one
    refusals.labels(_status)
watchers = Gauge("darap_watchers", "Open feed sockets.", multiprocess_mode="livesum")
skips = Counter("darap_watcher_skips_total", "Times that a slow watcher was skipped ahead.")

PHASES = ("decode", "load", "compute", "commit", "encode")
_seconds = Histogram(
    "darap_phase_seconds",
    "Time that a frame spends in each phase.",
    ["phase"],
    buckets=[float(f"{1e-6 * 2 ** (step / 2):.2g}") for step in range(46)],
)
decode, load, compute, commit, encode = (_seconds.labels(phase) for phase in PHASES)


def exposition() -> bytes:
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    if not folder:
        return generate_latest(REGISTRY)
    for gauges in Path(folder).glob("gauge_live*.db"):
        pid = int(gauges.stem.rpartition("_")[2])
        try:
            os.kill(pid, 0)
        except ProcessLookupError:  # a killed worker's watchers are gone with it
            gauges.unlink(missing_ok=True)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
