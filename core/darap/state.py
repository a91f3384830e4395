"""What is known of a scene after a stage, and what its sensor should do next."""

from dataclasses import dataclass

from darap.arrays import Floats, Records
from darap.kernels.layout import EFFORT, MEAN, PROBABILITY, VARIANCE


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """The effort map of one stage."""

    stage: int
    kappa: float
    """The share of the budget that explores."""
    budget: float
    effort: Floats
    """Per cell, flat and row-major."""
    unspent: float = 0.0
    """The part of the budget that caps, blanked cells or whole quanta left over."""


@dataclass(slots=True, eq=False)
class State:
    """A planner's whole memory. Planners make states and never change one."""

    stage: int
    """The last finished stage; 0 before the first."""
    cells: Floats
    """Four rows: probability, mean, variance, and the effort planned for the next stage."""
    finished: bool
    kappa: float
    budget: float
    unspent: float
    level: float
    """The last water level, from which the next search starts."""
    missing: bool
    tracks: Records
    """This stage's detections, the strongest first, and then the coasting tracks."""
    next_track: int
    detection_count: int
    expected_targets: float

    @property
    def probability(self) -> Floats:
        """The chance that each cell holds a target."""
        return self._row(PROBABILITY)

    @property
    def mean(self) -> Floats:
        """That target's expected amplitude."""
        return self._row(MEAN)

    @property
    def variance(self) -> Floats:
        """The variance of its amplitude."""
        return self._row(VARIANCE)

    @property
    def plan(self) -> Plan | None:
        """The plan that awaits its frame; None after the horizon."""
        if self.finished:
            return None
        return Plan(self.stage + 1, self.kappa, self.budget, self._row(EFFORT), self.unspent)

    def _row(self, index: int) -> Floats:
        row: Floats = self.cells[index]
        row.flags.writeable = False
        return row
