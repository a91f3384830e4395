"""What the service answers, with NumPy arrays. Fields that a later service adds are ignored."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from darap import Plan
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


@dataclass(frozen=True, slots=True, eq=False)
class Belief:
    stage: int
    probability: Floats
    mean: Floats
    variance: Floats


def _floats(data: bytes) -> Floats:
    return np.frombuffer(data, "<f4")


def read_plan(data: dict[str, Any]) -> Plan:
    return Plan(
        data["stage"], data["kappa"], data["budget"], _floats(data["effort"]), data["unspent"]
    )


def read_belief(data: dict[str, Any]) -> Belief:
    return Belief(data["stage"], *(_floats(data[n]) for n in ("probability", "mean", "variance")))


def read_result(data: dict[str, Any]) -> Result:
    detections = [Detection(*(item[n] for n in Detection.__slots__)) for item in data["detections"]]
    return Result(
        data["stage"],
        data["missing"],
        data["expected_targets"],
        data["detection_count"],
        detections,
        data["plan"] and read_plan(data["plan"]),
    )
