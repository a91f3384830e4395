"""One whole stage: predict, update, report, allocate."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from darap.allocation.online import OnlineRollout
from darap.allocation.table import KappaTable
from darap.allocation.water import Allocator, Schedule
from darap.arrays import Arrays, Mask
from darap.beliefs.cells import CellBelief, CellFilter
from darap.errors import InputError
from darap.observation import UNSAID, Observation, Reader
from darap.recycling import memory_for
from darap.sharing import side_by_side
from darap.spec import Scene
from darap.state import Report, State, Summary, describe, require

# κ, the budget, what is left of it, the water level, and the plan's arrays.
Decision = tuple[float, float, float, float, Arrays]
# Cells whose tracks take longer to follow than a thread takes to wake up.
_WORTH_A_HELPER = 300_000


class Planner:
    """The closed loop of one scene, in process. It keeps no state, and is safe among threads.

    `table` replaces the shipped κ table that the scene's policy would take.
    """

    def __init__(self, scene: Scene | Mapping[str, Any], table: KappaTable | None = None) -> None:
        self.scene = scene = scene if isinstance(scene, Scene) else Scene.parse(scene)
        self._reader = Reader(scene)
        self._allocator = Allocator(scene)
        self._schedule = Schedule(scene, table)
        self._filter = CellFilter(scene)
        online = scene.policy.kind == "online_rollout"
        self._rollout = OnlineRollout(scene) if online else None
        self._effort = memory_for(scene.grid.cells)
        self._horizon, self._large = scene.horizon, scene.grid.cells >= _WORTH_A_HELPER

    @property
    def table(self) -> KappaTable | None:
        """The κ table in use, if the policy has one."""
        return self._schedule.table

    def start(self) -> State:
        """The state before any frame: the prior, and the plan for stage 1."""
        belief, report = self._filter.start()
        decision = self._allocate(belief, self.scene.stage_budget, None, 0.0)
        return self._state(belief, False, report, decision)

    def step(self, state: State, measurements: ArrayLike | None = UNSAID, **frame: Any) -> State:
        """The state after one more frame. Raises InputError if the frame is unusable.

        measurements: one return per cell, NaN where none was taken; None for a missing stage.
        frame: the other fields of an `Observation`, such as `effort`, `stage` or `next_budget`.
        """
        return self.advance(state, Observation.of(measurements, frame))

    def advance(self, state: State, observation: Observation) -> State:
        """`step`, for a frame that has been read already."""
        returns = self._reader.read(observation, state)
        predicted = self._filter.predict(state, returns)
        belief = self._filter.update(predicted, returns)
        coming = returns.next_budget, returns.next_observable, state.level
        if self._large:
            decision, report = side_by_side(
                partial(self._allocate, belief, *coming),
                partial(self._filter.report, belief, returns, state),
            )
        else:
            report = self._filter.report(belief, returns, state)
            decision = self._allocate(belief, *coming)
        return self._state(belief, len(returns.values) == 0, report, decision)

    def detections(self, state: State) -> list[dict[str, Any]]:
        """The state's detections as the service reports them, the strongest first."""
        listed = state.tracks[: min(state.detection_count, self.scene.tracking.max_detections)]
        return describe(self.scene, listed)

    def restore(self, summary: Summary, arrays: Arrays) -> State:
        """A state that was stored. Raises InputError unless the kernels can trust it."""
        state = State(**summary.summary(), arrays=arrays, render=self._filter.render)
        self._filter.check(state)
        require(state, "effort", np.float32, self.scene.grid.cells)
        if ((state.tracks["cell"] < 0) | (state.tracks["cell"] >= self.scene.grid.cells)).any():
            raise InputError("one of its tracks is off the grid")
        return state

    def _allocate(
        self, belief: CellBelief, budget: float, observable: Mask | None, level: float
    ) -> Decision:
        stage, effort = belief.stage + 1, self._effort()
        if belief.stage == self._horizon:
            effort[:] = 0.0
            return 0.0, budget, 0.0, 0.0, {"effort": effort}
        if self._rollout is None:
            kappa = self._schedule.kappa(stage, budget)
        else:
            kappa = self._rollout.kappa(stage, budget, belief.rows, belief.prospects, observable)
        level, unspent = self._allocator.allocate(
            belief.prospects, stage, budget, kappa, level, observable, effort
        )
        return kappa, budget, unspent, level, {"effort": effort}

    def _state(
        self, belief: CellBelief, missing: bool, report: Report, decision: Decision
    ) -> State:
        tracks, next_track, detection_count, expected_targets = report
        kappa, budget, unspent, level, planned = decision
        return State(
            stage=belief.stage,
            finished=belief.stage == self._horizon,
            missing=missing,
            tracks=tracks,
            next_track=next_track,
            detection_count=detection_count,
            expected_targets=expected_targets,
            kappa=kappa,
            budget=budget,
            unspent=unspent,
            level=level,
            arrays=belief.arrays() | planned,
            render=self._filter.render,
        )
