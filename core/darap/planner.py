"""One whole stage: update the belief, follow the tracks, predict, and allocate."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from darap.allocation import Allocator
from darap.arrays import Floats, Mask, Records
from darap.errors import InputError
from darap.filters import NOTHING, Filter
from darap.frames import FrameReader
from darap.kappa.online import OnlineRollout
from darap.kappa.schedule import Schedule
from darap.kappa.table import KappaTable
from darap.kernels.layout import EFFORT, PROBABILITY
from darap.recycling import StateMemory
from darap.sharing import side_by_side
from darap.spec import Scene
from darap.state import State
from darap.tracks import NO_TRACKS, Tracker, describe

# Cells whose tracks take longer to follow than a thread takes to wake up.
_WORTH_A_HELPER = 300_000


class Planner:
    """The closed loop of one scene, in process. It keeps no state, and is safe among threads.

    `table` replaces the shipped κ table that the scene's policy would take.
    """

    def __init__(self, scene: Scene | Mapping[str, Any], table: KappaTable | None = None) -> None:
        self.scene = scene = scene if isinstance(scene, Scene) else Scene.parse(scene)
        self._cells, self._budget, self._horizon = (
            scene.grid.cells,
            scene.stage_budget,
            scene.horizon,
        )
        self._reader = FrameReader(scene)
        self._allocator = Allocator(scene)
        self._schedule = Schedule(scene, table)
        self._filter = Filter(scene, threaded=True)
        self._tracker = Tracker(scene)
        online = scene.policy.kind == "online_rollout"
        self._rollout = OnlineRollout(scene) if online else None
        self._memory = StateMemory(self._cells)
        self._idle: list[tuple[Floats, Records]] = []

    @property
    def table(self) -> KappaTable | None:
        """The κ table in use, if the policy has one."""
        return self._schedule.table

    def start(self) -> State:
        """The state before any frame: the prior, and the plan for stage 1."""
        prospects, _ = self._scratch()
        cells = self._memory.take()
        self._filter.advance(0, self._filter.prior(), NOTHING, NOTHING, cells, prospects)
        kappa, level, unspent = self._plan(1, cells, prospects, self._budget, 0.0, None)
        expected = float(cells[PROBABILITY].sum(dtype=np.float64))
        return State(
            0, cells, False, kappa, self._budget, unspent, level, False, NO_TRACKS, 1, 0, expected
        )

    def step(
        self,
        state: State,
        measurements: ArrayLike | None,
        *,
        effort: ArrayLike | None = None,
        stage: int | None = None,
        next_budget: float | None = None,
        next_observable: ArrayLike | None = None,
    ) -> State:
        """The state after one more frame. Raises InputError if the frame is unusable.

        measurements: one return per cell, NaN where none was taken; None for a missing stage.
        effort: what the sensor really spent, if not the plan.
        stage: the frame's stage, if it is ahead of the plan's. The stages between are missing.
        next_budget, next_observable: for the coming stage alone.
        """
        awaited, reader = state.stage + 1, self._reader
        if state.finished:
            raise InputError(f"the scene finished at stage {state.stage}", "stage")
        if state.cells.shape != (4, self._cells):
            raise InputError("belongs to a scene with another grid", "state")
        values = reader.measurements(measurements)
        spent = state.cells[EFFORT] if effort is None else reader.effort(effort)
        budget = self._budget if next_budget is None else reader.budget(next_budget)
        observable = None if next_observable is None else reader.observable(next_observable)

        scratch = prospects, heap = self._scratch()
        belief = state.cells
        if stage is None or stage == awaited:
            stage = awaited
        else:
            self._check_jump(awaited, stage, effort is None and len(values) > 0)
            for skipped in range(awaited, stage):
                belief, before = self._memory.take(), belief
                self._filter.advance(skipped, before, NOTHING, NOTHING, belief, prospects)
        cells = self._memory.take()
        self._filter.advance(stage, belief, values, spent, cells, prospects)
        follow = partial(
            self._tracker.follow,
            cells, values, spent, state.tracks, state.next_track, stage - state.stage, heap,
        )  # fmt: skip
        plan = partial(self._plan, stage + 1, cells, prospects, budget, state.level, observable)
        finished = stage == self._horizon
        if finished:
            cells[EFFORT] = 0.0
            planned, followed = (0.0, 0.0, 0.0), follow()
        elif self._cells >= _WORTH_A_HELPER:
            planned, followed = side_by_side(plan, follow)
        else:
            planned, followed = plan(), follow()
        (kappa, level, unspent), (tracks, next_track, detections, expected) = planned, followed
        self._idle.append(scratch)
        missing = len(values) == 0
        return State(
            stage, cells, finished, kappa, budget, unspent, level, missing,
            tracks, next_track, detections, expected,
        )  # fmt: skip

    def detections(self, state: State) -> list[dict[str, Any]]:
        """The state's detections as the service reports them, the strongest first."""
        listed = state.tracks[: min(state.detection_count, self.scene.tracking.max_detections)]
        return describe(self.scene.grid, listed)

    def _plan(
        self,
        stage: int,
        cells: Floats,
        prospects: Floats,
        budget: float,
        level: float,
        observable: Mask | None,
    ) -> tuple[float, float, float]:
        if self._rollout is None:
            kappa = self._schedule.kappa(stage, budget)
        else:
            kappa = self._rollout.kappa(stage, budget, cells, prospects, observable)
        level, unspent = self._allocator.allocate(
            prospects, stage, budget, kappa, level, observable, cells[EFFORT]
        )
        return kappa, level, unspent

    def _check_jump(self, awaited: int, stage: int, lacks_effort: bool) -> None:
        if stage < awaited:
            raise InputError(f"{stage} is past; stage {awaited} is next", "stage")
        if self._horizon is not None and stage > self._horizon:
            raise InputError(f"{stage} is beyond the horizon of {self._horizon}", "stage")
        if lacks_effort:
            raise InputError(f"must be stated, since stage {stage} has no plan", "effort")

    def _scratch(self) -> tuple[Floats, Records]:
        try:
            return self._idle.pop()
        except IndexError:
            return np.empty((2, self._cells), np.float32), np.empty(self._cells, np.int32)
