"""What is known of a scene after a stage, and what its sensor should do next.

This is the one account of a state. The service stores a summary's fields and a state's arrays by
their names, whatever they are. A field that a release adds needs a default, for what is stored.
"""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from darap.arrays import Arrays, Floats, Records
from darap.errors import InputError
from darap.kernels.layout import MEAN, PROBABILITY, VARIANCE
from darap.kernels.tracking.records import SIGHTING
from darap.sightings import describe_sightings, with_places
from darap.spec import Scene

PURPOSES = ("search", "confirm", "track")
# A filter's word on a stage: `tracks`, `next_track`, `detection_count` and `expected_targets`.
Report = tuple[Records, int, int, float]
# A per-cell filter's track without its counters. NumPy takes several times as long to turn
# records into numbers.
_DESCRIBED = struct.Struct("<q3di3f12xi")


@dataclass(frozen=True, slots=True)
class Job:
    """One dwell of one beam."""

    beam: int
    pointing: list[float]
    """The beam's centre along the axes that it does not light whole, in their units."""
    effort: float
    start: float
    """Seconds from the stage's start."""
    duration: float
    """Its overhead included."""
    purpose: str
    """`search`, `confirm` or `track`: whichever gives most of its worth."""
    tracks: list[int]
    """The tracks that may be in the beam."""


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """The effort map of one stage."""

    stage: int
    kappa: float
    """The share of the budget that explores."""
    budget: float
    effort: Floats
    """For each cell or beam, flat and row-major."""
    unspent: float = 0.0
    """The part of the budget that caps, blanked cells or whole quanta left over."""
    jobs: Sequence[Job] = ()
    """With beams: the plan as a timeline."""


@dataclass(eq=False, kw_only=True)
class Summary:
    """A state but for its large arrays: what a scene's history keeps of each stage."""

    stage: int
    """The last finished stage; 0 before the first."""
    finished: bool
    missing: bool
    tracks: Records
    """This stage's detections, the strongest first, and then the coasting tracks."""
    next_track: int
    detection_count: int
    expected_targets: float
    kappa: float
    budget: float
    unspent: float
    level: float
    """The last water level, from which the next search starts."""
    time: float | None = None
    """The frame's own, if it had one."""
    last_time: float | None = None
    """The last that any frame had."""
    assumed_seconds: float = 0.0
    """The usual length of the stages since then."""
    threshold: float = 0.0
    """The sensor's, against the noise, if it last sent plots. The plan expects it again."""
    warnings: Sequence[dict[str, str]] = ()
    """Each has a stable `code` and a `detail`."""
    split: Sequence[float] = ()
    """With beams: the effort that the plan gives to each of PURPOSES."""

    def summary(self) -> dict[str, Any]:
        return dict(zip(_SUMMARY, _summarise(self), strict=True))


_SUMMARY = [field.name for field in fields(Summary)]
_summarise = attrgetter(*_SUMMARY)


@dataclass(eq=False, kw_only=True)
class State(Summary):
    """A planner's whole memory. Planners make states and never change one."""

    arrays: Arrays
    """The belief's own, and the `effort` that is planned for the next stage."""
    render: "Callable[[State], Floats] | None" = None
    """Gives probability, mean and variance by cell, where the belief is not kept that way."""

    @property
    def probability(self) -> Floats:
        """The chance that each cell holds a target."""
        return self.maps[PROBABILITY]  # type: ignore[no-any-return]

    @property
    def mean(self) -> Floats:
        """That target's expected amplitude."""
        return self.maps[MEAN]  # type: ignore[no-any-return]

    @property
    def variance(self) -> Floats:
        """The variance of its amplitude."""
        return self.maps[VARIANCE]  # type: ignore[no-any-return]

    @property
    def maps(self) -> Floats:
        """Those three, a row each."""
        return _read_only(self.render(self) if self.render else self.arrays["belief"])

    @property
    def cells(self) -> Floats:
        """Without beams: a copy of those rows, with the planned effort as a fourth."""
        return np.vstack([self.maps, self.arrays["effort"]])

    @property
    def plan(self) -> Plan | None:
        """The plan that awaits its frame; None after the horizon."""
        if self.finished:
            return None
        effort = _read_only(self.arrays["effort"])
        jobs = [Job(**job) for job in self.jobs() or ()]
        return Plan(self.stage + 1, self.kappa, self.budget, effort, self.unspent, tuple(jobs))

    def jobs(self) -> list[dict[str, Any]] | None:
        """The plan's jobs as plain data; None without beams."""
        if "jobs" not in self.arrays:
            return None
        jobs, tracks = self.arrays["jobs"], iter(self.arrays["job_tracks"].tolist())
        return [
            {
                "beam": beam,
                "pointing": pointing,
                "effort": effort,
                "start": start,
                "duration": duration,
                "purpose": PURPOSES[purpose],
                "tracks": list(islice(tracks, count)) if count else [],
            }
            for (start, duration, effort, beam, purpose, count), pointing in zip(
                jobs.tolist(), self.arrays["pointing"].tolist(), strict=True
            )
        ]


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


def require(state: State, name: str, kind: Any, *shape: int) -> Any:
    """One of a stored state's arrays, if it has this type and shape. -1 is any length."""
    array = state.arrays.get(name)
    if (
        array is None
        or (array.dtype, array.ndim) != (kind, len(shape))
        or any(size not in (-1, its) for size, its in zip(shape, array.shape, strict=True))
    ):
        raise InputError(f"its {name} has the wrong size")
    return array


def describe(scene: Scene, tracks: Records) -> list[dict[str, Any]]:
    """Tracks as plain data, with positions in the grid's units."""
    if tracks.dtype == SIGHTING:
        return describe_sightings(scene, tracks)
    grid = scene.grid
    skip = 3 - len(grid.shape)
    described = [
        {
            "cell": cell,
            "track": number,
            "probability": probability,
            "amplitude": amplitude,
            "amplitude_std": math.sqrt(variance),
            "position": [x, y, z][skip:],
            "confirmed": confirmed != 0,
        }
        for number, x, y, z, cell, probability, amplitude, variance, confirmed in (
            _DESCRIBED.iter_unpack(tracks.tobytes())
        )
    ]
    if grid.axes is not None:
        positions = grid.in_units(tracks["position"][:, skip:]).tolist()
        for track, position in zip(described, positions, strict=True):
            track["position"] = position
    return with_places(scene, described) if scene.sensor.site else described
