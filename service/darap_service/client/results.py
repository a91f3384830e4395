"""What the service answers, with NumPy arrays. Fields that a later service adds are ignored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from darap import Job, Plan
from darap.arrays import Floats


@dataclass(frozen=True, slots=True)
class Detection:
    cell: int
    track: int
    probability: float
    amplitude: float
    amplitude_std: float
    position: list[float]
    confirmed: bool
    position_std: list[float] | None = None
    """This and the rest come with the filter `tracks`."""
    velocity: list[float] | None = None
    unseen: int | None = None
    important: bool | None = None
    latitude: float | None = None
    """This and the rest need `sensor.site`. They are in degrees, metres and metres a second."""
    longitude: float | None = None
    altitude: float | None = None
    speed: float | None = None
    course: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    stage: int
    missing: bool
    expected_targets: float
    detection_count: int
    detections: list[Detection]
    plan: Plan | None
    """None after the horizon."""
    applied: bool = True
    """False if another sender had finished this stage. Only `plan` then means anything."""
    time: float | None = None
    """The frame's own, in seconds."""
    warnings: Sequence[dict[str, str]] = ()
    """Each has a stable `code` and a `detail`."""


@dataclass(frozen=True, slots=True, eq=False)
class Belief:
    stage: int
    probability: Floats
    mean: Floats
    variance: Floats


def _floats(data: bytes) -> Floats:
    return np.frombuffer(data, "<f4")


def _known(kind: Any, data: dict[str, Any]) -> Any:
    return kind(**{name: data[name] for name in kind.__slots__ if name in data})


def read_plan(data: dict[str, Any]) -> Plan:
    jobs = tuple(_known(Job, job) for job in data.get("jobs", ()))
    plan: Plan = _known(Plan, data | {"effort": _floats(data["effort"]), "jobs": jobs})
    return plan


def read_belief(data: dict[str, Any]) -> Belief:
    return Belief(data["stage"], *(_floats(data[n]) for n in ("probability", "mean", "variance")))


def read_result(data: dict[str, Any]) -> Result:
    detections = [_known(Detection, item) for item in data["detections"]]
    plan = data["plan"] and read_plan(data["plan"])
    result: Result = _known(Result, data | {"detections": detections, "plan": plan})
    return result
