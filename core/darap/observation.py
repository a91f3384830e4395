"""What a sensor sends for one stage, and what that comes to for its scene.

`Observation` is the one account of a frame's fields. `Planner.step` and the client take them as
keywords, and the service reads, fingerprints and documents them from here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self, cast

import numpy as np

from darap.arrays import NOTHING, Floats, Mask, Records
from darap.errors import InputError
from darap.kernels.jit import load
from darap.kernels.screening import count_numbers
from darap.plots import SCHEMA, most_plots, read_plots, too_many, write_plots
from darap.spec import Scene
from darap.spec.fields import FLOAT32_MAX, LARGEST_EFFORT, as_floats, as_mask, nested
from darap.spec.scene import LAST_STAGE
from darap.state import State

UNSAID: Any = object()
"""`measurements` that were left out. None says that there are none."""
LONGEST_GAP = 30 * 86_400.0
# Some 3,000 years. Milliseconds since 1970 are beyond it.
_LATEST, _EARLIEST = 1e11, -6e10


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


def _read_threshold(value: Any, path: str) -> float:
    if not _is_number(value) or not 0 < value <= FLOAT32_MAX:
        raise InputError("must be a finite number above 0", path)
    return float(value)


def _read_time(value: Any, path: str) -> float:
    try:
        value = datetime.fromisoformat(value) if isinstance(value, str) else value
        if isinstance(value, datetime):
            value = value.replace(tzinfo=value.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        value = None
    if not _is_number(value) or not _EARLIEST <= value <= _LATEST:
        cause = f"must be ISO 8601, or seconds (not milliseconds) from {_EARLIEST:g} to {_LATEST:g}"
        raise InputError(cause, path)
    return float(value)


class Part(NamedTuple):
    """One field of a frame."""

    path: str
    """Its place in a frame's body."""
    read: Callable[[Any, str], Any]
    schema: dict[str, Any]
    meaning: str
    write: Callable[[Any], Any] = lambda value: value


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
    plots: Records | None = _part(
        "plots",
        read_plots,
        SCHEMA,
        "In place of `measurements`: the returns above `threshold`. An empty list says that the "
        "lit cells held nothing.",
        write_plots,
    )
    threshold: float | None = _part(
        "threshold",
        _read_threshold,
        {"type": "number", "exclusiveMinimum": 0},
        "The power above which the sensor makes a plot, in the unit of `measurements`.",
    )
    time: float | None = _part(
        "time",
        _read_time,
        {"type": ["number", "string"]},
        "When it was measured, in seconds or ISO 8601 (UTC if it has no zone). It never goes back.",
    )
    effort: Floats | None = _part(
        "effort",
        as_floats,
        nested({"type": "number"}),
        "What the sensor really spent on each cell or beam; by default the plan. A frame that is "
        "ahead must state it.",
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
        if measurements is not None and measurements is not UNSAID:
            observation.measurements = as_floats(measurements, "measurements")
        for name, value in others.items():
            if name not in PARTS:
                raise TypeError(f"a frame has no field {name!r}")
            if value is not None:
                setattr(observation, name, PARTS[name].read(value, PARTS[name].path))
        if observation.plots is not None:
            if observation.measurements is not None:
                raise InputError("a frame holds plots or measurements, not both", "plots")
            if observation.threshold is None:
                raise InputError("is required with plots: it says what no plot means", "threshold")
        elif measurements is UNSAID:
            cause = "is required, or else plots; null says that the stage is missing"
            raise InputError(cause, "measurements")
        elif observation.threshold is not None and measurements is not None:
            raise InputError("goes with plots, not with measurements", "threshold")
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
        return self.measurements is not None or self.plots is not None

    def stated(self) -> dict[str, Any]:
        return {name: value for name in PARTS if (value := getattr(self, name)) is not None}

    def as_body(self) -> dict[str, Any]:
        """What `parse` takes back."""
        body: dict[str, Any] = {} if self.measured else {"measurements": None}
        for name, value in self.stated().items():
            section, _, key = PARTS[name].path.rpartition(".")
            (body.setdefault(section, {}) if section else body)[key] = PARTS[name].write(value)
        return body


PARTS: dict[str, Part] = {each.name: each.metadata["part"] for each in fields(Observation)}
_NAMES = {part.path.rpartition(".")[::2]: name for name, part in PARTS.items()}


def _name(section: str, key: Any) -> str:
    if (section, key) not in _NAMES:
        raise InputError("unknown field", f"{section}.{str(key)[:64]}".removeprefix("."))
    return _NAMES[section, key]


@dataclass(eq=False)
class Returns:
    """A frame that suits its scene, with all that it left out filled in."""

    stage: int
    values: Floats
    """Empty if no cell was measured."""
    effort: Floats
    """What counts as evidence. Sensing may lessen it, or give it by cell."""
    spent: Floats
    next_budget: float
    next_observable: Mask | None
    seconds: float
    """Since the stage that the belief describes. Negative if untimed stages were taken too long."""
    noted: dict[str, Any]
    """The fields of the next state that the frame settles."""
    # These have class defaults, so that a frame without them costs nothing for them.
    plots = cast(Records | None, None)
    threshold = 0.0


class Reader:
    """Holds frames against one scene. Every fault is an InputError."""

    def __init__(self, scene: Scene) -> None:
        load(count_numbers)
        self._scene, self._cells, self._looks = scene, scene.grid.cells, scene.looks
        self._budget, self._seconds = scene.stage_budget, scene.sensor.stage_seconds
        self._least = 0.0 if scene.model.measurement == "power" else -FLOAT32_MAX

    def read(self, frame: Observation, state: State) -> Returns:
        if state.finished:
            raise InputError(f"the scene finished at stage {state.stage}", "stage")
        values = NOTHING if frame.measurements is None else self._values(frame.measurements)
        effort = state.arrays["effort"] if frame.effort is None else self._effort(frame.effort)
        if len(effort) != self._looks:
            raise InputError("belongs to a scene with another grid", "state")
        budget = self._budget if frame.next_budget is None else frame.next_budget
        observable = frame.next_observable
        if observable is not None:
            observable = self._scene.per_cell(observable, "next.observable")
        stage, missing = frame.stage or state.stage + 1, frame.plots is None and not len(values)
        if stage != state.stage + 1:
            self._check_jump(state.stage + 1, stage, frame.effort is None and not missing)
        # The prior describes stage 1 itself.
        seconds = (stage - (state.stage or 1)) * self._seconds
        noted = {"missing": missing}
        returns = Returns(stage, values, effort, effort, budget, observable, seconds, noted)
        if frame.time is not None or state.last_time is not None:
            _keep_time(frame.time, state, returns)
        if frame.plots is not None:
            returns.plots, returns.threshold = self._plots(frame.plots), frame.threshold or 0.0
        return returns

    def _plots(self, plots: Records) -> Records:
        axes = len(self._scene.grid.shape)
        if self._least:
            raise InputError('are powers, so they need model.measurement "power"', "plots")
        if len(plots) > most_plots(self._cells):
            raise too_many(most_plots(self._cells))
        absent = np.isnan(plots["position"])
        if np.count_nonzero(absent) < absent.size:
            stated = 3 - absent.sum(axis=1)
            if (unfit := (stated != 0) & (stated != axes)).any():
                cause = f"needs a number for each of the {axes} axes"
                raise InputError(cause, f"plots.{unfit.argmax()}.position")
        return plots

    def _values(self, values: Floats) -> Floats:
        if values.ndim != 1 or len(values) != self._cells or not values.flags.c_contiguous:
            values = self._scene.per_cell(values, "measurements")
        count = count_numbers(values, self._least)
        if count < 0:
            _refuse(values, self._least, "measurements", "is negative, which no power is")
        return values if count else NOTHING

    def _effort(self, effort: Floats) -> Floats:
        effort = self._scene.per_look(effort, "effort")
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
        if (horizon := self._scene.horizon) is not None and stage > horizon:
            raise InputError(f"{stage} is beyond the horizon of {horizon}", "stage")
        if lacks_effort:
            raise InputError(f"must be stated, since stage {stage} has no plan", "effort")


def _keep_time(time: float | None, state: State, returns: Returns) -> None:
    if time is None:
        assumed = state.assumed_seconds + returns.seconds
        returns.noted |= {"last_time": state.last_time, "assumed_seconds": assumed}
        return
    if state.last_time is not None:
        gap = time - state.last_time
        if gap < 0:
            raise InputError(f"goes back, by {-gap:g} s from {state.last_time:.15g}", "time")
        if gap > LONGEST_GAP:
            cause = f"is {gap:g} s after the last; the limit is {LONGEST_GAP:.0f} s, or 30 days"
            raise InputError(cause, "time")
        returns.seconds = gap - state.assumed_seconds
    returns.noted |= {"time": time, "last_time": time}


def _refuse(values: Floats, least: float, path: str, too_low: str) -> None:
    cell = int((np.isinf(values) | (values < least)).argmax())
    raise InputError(f"cell {cell} {'is infinite' if np.isinf(values[cell]) else too_low}", path)
