"""One whole stage: predict, update, report, allocate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from darap.allocation.looks import LookPolicy
from darap.allocation.online import OnlineRollout
from darap.allocation.table import KappaTable
from darap.allocation.water import Decision, Schedule, WaterFilling
from darap.arrays import NOTHING, Arrays, Floats
from darap.beliefs.cells import CellFilter
from darap.beliefs.tracks import TrackFilter
from darap.errors import InputError
from darap.observation import UNSAID, Observation, Reader, Returns
from darap.sensing.checks import scene_warnings
from darap.sensing.coverage import Coverage
from darap.sensing.evidence import Sensing
from darap.sharing import side_by_side
from darap.spec import Scene
from darap.state import Report, State, Summary, describe, require

# Cells whose tracks take longer to follow than a thread takes to wake up.
_WORTH_A_HELPER = 300_000


class Planner:
    """The closed loop of one scene, in process. It keeps no state, and is safe among threads.

    `table` replaces the shipped κ table that the scene's policy would take.
    """

    def __init__(self, scene: Scene | Mapping[str, Any], table: KappaTable | None = None) -> None:
        self.scene = scene = scene if isinstance(scene, Scene) else Scene.parse(scene)
        coverage, tracks = Coverage(scene), scene.filter == "tracks"
        self._sensing = sensing = Sensing(scene, coverage)
        self._reader, self._schedule = Reader(scene), Schedule(scene, table)
        self._evidence = sensing.as_hits if tracks else sensing.by_cell
        self._filter: Any = (TrackFilter if tracks else CellFilter)(scene, coverage)
        self._by_cell = not tracks
        self._policy: WaterFilling | LookPolicy
        paper = scene.is_plain and scene.policy.kind != "information"
        if paper:
            online = scene.policy.kind == "online_rollout"
            rollout = OnlineRollout(scene).kappa if online else None
            self._policy = WaterFilling(scene, self._schedule, rollout)
        else:
            self._policy = LookPolicy(scene, coverage, self._schedule, self._filter.stakes)
        self._horizon, self._large = scene.horizon, paper and scene.grid.cells >= _WORTH_A_HELPER

    @property
    def table(self) -> KappaTable | None:
        """The κ table in use, if the policy has one."""
        return self._schedule.table

    def start(self) -> State:
        """The state before any frame: the prior, and the plan for stage 1."""
        belief, report = self._filter.start()
        budget, warnings = self.scene.stage_budget, scene_warnings(self.scene)
        noted = {"missing": False, "arrays": {}, "warnings": warnings or ()}
        nothing = Returns(0, NOTHING, NOTHING, NOTHING, budget, None, 0.0, noted)
        return self._state(belief, nothing, report, self._allocate(belief, nothing, None))

    def step(self, state: State, measurements: ArrayLike | None = UNSAID, **frame: Any) -> State:
        """The state after one more frame. Raises InputError if the frame is unusable.

        measurements: one return per cell, NaN where none was taken; None for a missing stage.
        frame: the other fields of an `Observation`: `plots` and `threshold` in place of
        measurements, `time`, `effort`, `stage`, `next_budget` and `next_observable`.
        """
        return self.advance(state, Observation.of(measurements, frame))

    def advance(self, state: State, observation: Observation) -> State:
        """`step`, for a frame that has been read already."""
        returns = self._reader.read(observation, state)
        evidence = self._evidence(returns, state)
        predicted = self._filter.predict(state, evidence)
        belief = self._filter.update(predicted, evidence)
        if self._large:
            decision, report = side_by_side(
                partial(self._allocate, belief, returns, state),
                partial(self._filter.report, belief, evidence, state),
            )
        else:
            report = self._filter.report(belief, evidence, state)
            decision = self._allocate(belief, returns, state)
        if self._by_cell:  # the filter `tracks` has a level for any amplitude
            self._filter.mend(belief, evidence, state)
        return self._state(belief, returns, report, decision)

    def detections(self, state: State) -> list[dict[str, Any]]:
        """The state's detections as the service reports them, the strongest first."""
        listed = state.tracks[: min(state.detection_count, self.scene.tracking.max_detections)]
        return describe(self.scene, listed)

    def mark(self, state: State, track: int, important: bool = True) -> State:
        """The state with this track marked, or no longer. Later plans give it more looks."""
        if self.scene.filter != "tracks":
            raise InputError("only the filter tracks can mark one as important", "track")
        if track not in state.tracks["track"].tolist():
            raise InputError(f"there is no track {track} now", "track")
        tracks, arrays = self._filter.mark(state, track, important)
        return replace(state, tracks=tracks, arrays=arrays)

    def unseen(self, state: State) -> Floats | None:
        """Under the filter `tracks`: by cell, the expected number of targets that have no track."""
        return self._filter.unseen(state) if self.scene.filter == "tracks" else None

    def restore(self, summary: Summary, arrays: Arrays) -> State:
        """A state that was stored. Raises InputError unless the kernels can trust it."""
        state = State(**summary.summary(), arrays=arrays, render=self._filter.render)
        self._filter.check(state)
        self._policy.check(state)
        self._sensing.check(state)
        require(state, "effort", np.float32, self.scene.looks)
        if ((state.tracks["cell"] < 0) | (state.tracks["cell"] >= self.scene.grid.cells)).any():
            raise InputError("one of its tracks is off the grid")
        return state

    def _allocate(self, belief: Any, returns: Returns, before: State | None) -> Decision:
        if belief.stage != self._horizon:
            return self._policy.plan(belief, returns, before)
        fields = dict.fromkeys(("kappa", "unspent", "level"), 0.0)
        return fields, {"effort": np.zeros(self.scene.looks, np.float32)}

    def _state(self, belief: Any, returns: Returns, report: Report, decision: Decision) -> State:
        tracks, next_track, detection_count, expected_targets = report
        return State(
            stage=belief.stage,
            finished=belief.stage == self._horizon,
            tracks=tracks,
            next_track=next_track,
            detection_count=detection_count,
            expected_targets=expected_targets,
            budget=returns.next_budget,
            arrays=belief.arrays() | decision[1] | returns.noted.pop("arrays"),
            render=self._filter.render,
            **decision[0],
            **returns.noted,
        )
