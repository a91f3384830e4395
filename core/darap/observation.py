"""What a sensor sends for one stage, and what that comes to for its scene.

`Observation` is the one account of a frame's fields. `Planner.step` and the client take them as
keywords, and the service reads, fingerprints and documents them from here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from darap.arrays import NOTHING, Floats, Mask
from darap.errors import InputError
from darap.kernels.jit import load
from darap.kernels.screening import count_numbers
from darap.spec import Scene
from darap.spec.fields import FLOAT32_MAX, LARGEST_EFFORT, as_floats, as_mask, flatten, nested
from darap.spec.scene import LAST_STAGE
from darap.state import State

UNSAID: Any = object()
"""`measurements` that were left out. None says that there are none."""


def read_stage(value: Any, path: str, least: int = 1) -> int:
    if isinstance(value, np.integer) or (type(value) is float and value.is_integer()):
        value = int(value)
    if type(value) is not int or not least <= value <= LAST_STAGE:
        raise InputError(f"must be a whole number from {least} to {LAST_STAGE}", path)
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and type(value) is not bool


def _read_budget(value: Any, path: str) -> float:
    if not _is_number(value) or not (value == 0 or 1 / LARGEST_EFFORT <= value <= LARGEST_EFFORT):
        cause = f"must be 0, or a number from {1 / LARGEST_EFFORT:g} to {LARGEST_EFFORT:g}"
        raise InputError(cause, path)
    return float(value)


class Part(NamedTuple):
    """One field of a frame."""

    path: str
    """Its place in a frame's body."""
    read: Callable[[Any, str], Any]
    schema: dict[str, Any]
    meaning: str


def _part(*part: Any) -> Any:
    return field(default=None, metadata={"part": Part(*part)})


@dataclass(init=False, eq=False)
class Observation:
    """A frame, checked as far as it can be without its scene. None is a field that it lacks."""

    stage: int | None = _part(
        "stage",
        read_stage,
        {"type": "integer", "minimum": 1, "maximum": LAST_STAGE},
        "If it is ahead of the plan's, the stages between are missing.",
    )
    measurements: Floats | None = _part(
        "measurements",
        as_floats,
        nested({"type": ["number", "null"]}),
        "A return for each cell, or null (NaN) where none was taken. Null as a whole: every stage "
        "up to here is missing.",
    )
    effort: Floats | None = _part(
        "effort",
        as_floats,
        nested({"type": "number"}),
        "What the sensor really spent; by default the plan. A frame that is ahead must state it.",
    )
    next_budget: float | None = _part(
        "next.budget",
        _read_budget,
        {"type": "number", "minimum": 0, "maximum": LARGEST_EFFORT},
        "The budget of the coming stage alone.",
    )
    next_observable: Mask | None = _part(
        "next.observable",
        as_mask,
        nested({"enum": [True, False, 1, 0]}),
        "False for a cell that will be obscured in the coming stage. It gets no effort.",
    )

    @classmethod
    def of(cls, measurements: Any, others: Mapping[str, Any]) -> Self:
        """From a caller's keywords."""
        observation = cls()
        if measurements is UNSAID:
            raise InputError("is required; null says that the stage is missing", "measurements")
        if measurements is not None:
            observation.measurements = as_floats(measurements, "measurements")
        for name, value in others.items():
            if name not in PARTS:
                raise TypeError(f"a frame has no field {name!r}")
            if value is not None:
                setattr(observation, name, PARTS[name].read(value, PARTS[name].path))
        return observation

    @classmethod
    def parse(cls, body: Mapping[Any, Any]) -> Self:
        """From a frame's body."""
        given = {}
        for key, value in body.items():
            if key != "next":
                given[_name("", key)] = value
            elif isinstance(value, dict):
                given |= {_name("next", inner): item for inner, item in value.items()}
            elif value is not None:
                raise InputError("must be an object", "next")
        read_stage(given.get("stage"), "stage")
        return cls.of(given.pop("measurements", UNSAID), given)

    @property
    def measured(self) -> bool:
        return self.measurements is not None

    def stated(self) -> dict[str, Any]:
        return {name: value for name in PARTS if (value := getattr(self, name)) is not None}

    def as_body(self) -> dict[str, Any]:
        """What `parse` takes back."""
        body: dict[str, Any] = {"measurements": None}
        for name, value in self.stated().items():
            section, _, key = PARTS[name].path.rpartition(".")
            (body.setdefault(section, {}) if section else body)[key] = value
        return body


PARTS: dict[str, Part] = {each.name: each.metadata["part"] for each in fields(Observation)}
_NAMES = {part.path.rpartition(".")[::2]: name for name, part in PARTS.items()}


def _name(section: str, key: Any) -> str:
    if (section, key) not in _NAMES:
        raise InputError("unknown field", f"{section}.{str(key)[:64]}".removeprefix("."))
    return _NAMES[section, key]


@dataclass(slots=True, eq=False)
class Returns:
    """A frame that suits its scene, with all that it left out filled in."""

    stage: int
    values: Floats
    """Empty if no cell was measured."""
    effort: Floats
    next_budget: float
    next_observable: Mask | None


class Reader:
    """Holds frames against one scene. Every fault is an InputError."""

    def __init__(self, scene: Scene) -> None:
        load(count_numbers)
        self._shape, self._cells = scene.grid.shape, scene.grid.cells
        self._budget, self._horizon = scene.stage_budget, scene.horizon
        self._least = 0.0 if scene.model.measurement == "power" else -FLOAT32_MAX

    def read(self, frame: Observation, state: State) -> Returns:
        if state.finished:
            raise InputError(f"the scene finished at stage {state.stage}", "stage")
        values = NOTHING if frame.measurements is None else self._values(frame.measurements)
        effort = state.arrays["effort"] if frame.effort is None else self._effort(frame.effort)
        budget = self._budget if frame.next_budget is None else frame.next_budget
        observable = frame.next_observable
        if observable is not None:
            observable = flatten(observable, self._shape, self._cells, "next.observable")
        stage = frame.stage or state.stage + 1
        if stage != state.stage + 1:
            self._check_jump(state.stage + 1, stage, frame.effort is None and len(values) > 0)
        return Returns(stage, values, effort, budget, observable)

    def _values(self, values: Floats) -> Floats:
        if values.ndim != 1 or len(values) != self._cells or not values.flags.c_contiguous:
            values = flatten(values, self._shape, self._cells, "measurements")
        count = count_numbers(values, self._least)
        if count < 0:
            _refuse(values, self._least, "measurements", "is negative, which no power is")
        return values if count else NOTHING

    def _effort(self, effort: Floats) -> Floats:
        effort = flatten(effort, self._shape, self._cells, "effort")
        count = count_numbers(effort, 0.0)
        if count < 0:
            _refuse(effort, 0.0, "effort", "is negative")
        if count < len(effort):
            cause = f"cell {np.isnan(effort).argmax()} is not a number; no effort is written 0"
            raise InputError(cause, "effort")
        return effort

    def _check_jump(self, awaited: int, stage: int, lacks_effort: bool) -> None:
        if stage < awaited:
            raise InputError(f"{stage} is past; stage {awaited} is next", "stage")
        if self._horizon is not None and stage > self._horizon:
            raise InputError(f"{stage} is beyond the horizon of {self._horizon}", "stage")
        if lacks_effort:
            raise InputError(f"must be stated, since stage {stage} has no plan", "effort")


def _refuse(values: Floats, least: float, path: str, too_low: str) -> None:
    cell = int((np.isinf(values) | (values < least)).argmax())
    raise InputError(f"cell {cell} {'is infinite' if np.isinf(values[cell]) else too_low}", path)
